import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { runProcess } from "../support/owned.js";
import { ROOT } from "../support/processes.js";
import { tempFolder } from "../support/stores.js";

const PROGRAM = `
async function main() {
  const sidecar = await startSidecar({ db: ":memory:", grpcPort: 0, httpPort: 0, logLevel: "silent" });
  const double = defineActivity("double", (_, n: number) => 2 * n);
  const twice = defineWorkflow("twice", async function* (ctx, n: number) {
    return yield* ctx.callActivity(double, n);
  });
  const runtime = new WorkflowRuntime({ address: sidecar.address }).registerWorkflow(twice).registerActivity(double);
  await runtime.start();
  const output: number = await new WorkflowClient({ address: sidecar.address }).runWorkflow(twice, 21);
  console.log(String(output));
  await runtime.stop();
  await sidecar.stop();
  const test = createTestEnvironment();
  test.runtime.registerWorkflow(twice).registerActivity(double);
  console.log(String(await test.client.runWorkflow(twice, 2)));
  await test.stop();
}
main();`;
const IMPORTS = `
import { defineActivity, defineWorkflow, WorkflowClient, WorkflowRuntime } from "perdure";
import { startSidecar } from "perdure/sidecar";
import { createTestEnvironment } from "perdure/testing";`;

/** Unpacks the package beside links to its declared dependencies alone, which needs no registry and no compiler. */
function install() {
  const app = tempFolder();
  const installed = join(app, "node_modules/perdure");
  mkdirSync(installed, { recursive: true });
  const [{ filename }] = JSON.parse(
    execFileSync("npm", ["pack", "--json", "--ignore-scripts", "--pack-destination", app], {
      cwd: ROOT,
      encoding: "utf8",
    }),
  );
  execFileSync("tar", ["-xzf", join(app, filename), "-C", installed, "--strip-components=1"]);
  const manifest = JSON.parse(readFileSync(join(installed, "package.json"), "utf8"));
  for (const name of [...Object.keys(manifest.dependencies), "better-sqlite3", "@types/node"]) {
    mkdirSync(dirname(join(app, "node_modules", name)), { recursive: true });
    symlinkSync(join(ROOT, "node_modules", name), join(app, "node_modules", name));
  }
  return { app, command: join(installed, manifest.bin.perdure), version: manifest.version };
}

it("works once packed: the command, the types, import and require", async () => {
  const { app, command, version } = install();
  const run = (args: string[], program?: string) => runProcess(args, { cwd: app, program }).exited;
  expect((await run(["--version"], command)).lines).toEqual([version]);

  for (const file of ["app.mts", "app.cts"]) writeFileSync(join(app, file), IMPORTS + PROGRAM);
  const flags = ["--strict", "--module", "nodenext", "--target", "es2022", "--types", "node"];
  expect(await run([join(ROOT, "node_modules/typescript/bin/tsc"), ...flags, "app.mts", "app.cts"])).toMatchObject({
    lines: [],
  });
  expect(readFileSync(join(app, "app.cjs"), "utf8")).toContain('require("perdure")');
  for (const file of ["app.mjs", "app.cjs"])
    expect(await run([file])).toEqual({ code: 0, lines: ["42", "4"], stderr: "" });

  const loaded = await run(["--print", 'require("perdure"); Object.keys(require.cache).join()']);
  expect(loaded.lines[0]).toContain("grpc-js");
  expect(loaded.lines[0]).not.toMatch(/sqlite|node_modules\/(pg|fastify|pino)\//);
});
