import { execFileSync } from "node:child_process";
import { chmodSync, rmSync } from "node:fs";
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
