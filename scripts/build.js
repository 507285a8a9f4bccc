import { execFileSync } from "node:child_process";
import { chmodSync, readdirSync, rmSync, statSync } from "node:fs";
import { fileURLToPath } from "node:url";

const inProject = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

// The compiler leaves the output of deleted sources behind, and it would be packed.
if (process.argv.includes("--clean")) rmSync(inProject("dist"), { recursive: true, force: true });
execFileSync(
  process.execPath,
  [inProject("node_modules/typescript/bin/tsc"), "--project", inProject(""), "--incremental"],
  {
    stdio: "inherit",
  },
);
chmodSync(inProject("dist/sidecar/cli/main.js"), 0o755);

const changedAt = (path) => statSync(inProject(path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
const filesIn = (folder) => readdirSync(inProject(folder), { recursive: true }).map((name) => `${folder}/${name}`);
const builtAt = changedAt("dist/studio/index.html");
if (["package-lock.json", ...filesIn("sidecar/studio"), ...filesIn("src")].some((path) => changedAt(path) >= builtAt)) {
  const { build } = await import("vite");
  await build({
    root: inProject("sidecar/studio"),
    configFile: false,
    logLevel: "error",
    // Relative, so that it also works below a proxy's path.
    base: "./",
    build: {
      outDir: inProject("dist/studio"),
      emptyOutDir: true,
      assetsDir: "studio",
      assetsInlineLimit: 0,
      target: ["chrome123", "firefox121", "safari17.5"],
      license: { fileName: "licenses.md" },
    },
  });
}
