// Makes a fresh clone ready to run: installs the dependencies if they are missing or out of date, then builds.
import { execSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";

function readPackages(lockfile) {
  return existsSync(lockfile) ? JSON.parse(readFileSync(lockfile, "utf8")).packages : {};
}

const installed = readPackages("node_modules/.package-lock.json");
const isCurrent = Object.entries(readPackages("package-lock.json")).every(
  ([path, { version, optional }]) => path === "" || optional || installed[path]?.version === version,
);

if (isCurrent) {
  await import("./build.js");
} else {
  console.log("Installing dependencies. Without a prebuilt SQLite driver for this machine, it takes a few minutes.");
  // This builds too.
  execSync("npm ci --include=dev --no-audit --no-fund", { stdio: "inherit" });
}
