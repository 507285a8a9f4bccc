// Writes the reports of a built checkout's public surface. It patches modules, so it runs as a process of its own.
//   npm run api-report                 updates current/
//   npm run api-report -- --release    also freezes them, under the version in package.json
// --from names another checkout, and --to another folder.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { ROOT } from "../../support/processes.js";
import { formatJson } from "./format-json.js";
import { loadProgram, readCommands } from "./read/commands.js";
import { readDeclarations } from "./read/declarations.js";
import { openPackage, readExports } from "./read/package.js";
import { readRunning } from "./read/running.js";
import { readSettings } from "./read/settings.js";

const { values: flags } = parseArgs({
  options: {
    from: { type: "string", default: ROOT },
    to: { type: "string", default: join(import.meta.dirname, "current") },
    release: { type: "boolean" },
  },
});
const built = openPackage(resolve(flags.from));
const frozen = join(import.meta.dirname, "released", built.version);
if (flags.release && existsSync(frozen))
  throw new Error(`Release ${built.version} is already frozen. Raise the version in package.json first.`);

const program = await loadProgram(built);
const { openApi, metrics, exitCodes } = await readRunning(built);
const reports = {
  "api.d.ts": readDeclarations(built),
  "exports.json": formatJson(await readExports(built)),
  "commands.json": formatJson({ commands: await readCommands(program), exitCodes }),
  "settings.json": formatJson(await readSettings(built, program)),
  "metrics.json": formatJson(metrics),
  "openapi.json": formatJson(openApi),
};

for (const folder of flags.release ? [flags.to, frozen] : [flags.to]) {
  mkdirSync(folder, { recursive: true });
  for (const [name, text] of Object.entries(reports)) writeFileSync(join(folder, name), text);
}
if (flags.release) {
  const image = ["build", built.root, "--exclude-source-info", "--output", join(frozen, "proto.binpb")];
  execFileSync(process.execPath, [join(ROOT, "node_modules/@bufbuild/buf/bin/buf"), ...image], { stdio: "inherit" });
}
