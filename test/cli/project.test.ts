import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { runProcess } from "../support/owned.js";
import { freePort } from "../support/ports.js";
import { ROOT } from "../support/processes.js";
import { tempFolder } from "../support/stores.js";
import { commandFor, launch } from "./support.js";

const RUN = ["run", "--db", ":memory:", "--grpc-port", "0", "--http-port", "0", "--"];
const readJson = (path: string) => JSON.parse(readFileSync(path, "utf8"));

/** Unpacks the project's own copy of Perdure beside links to what the two declare, which needs no registry. */
function install(project: string): void {
  const { dependencies, devDependencies } = readJson(join(project, "package.json"));
  const installed = join(project, "node_modules/perdure");
  mkdirSync(installed, { recursive: true });
  const tarball = join(project, dependencies.perdure.replace("file:", ""));
  execFileSync("tar", ["-xzf", tarball, "-C", installed, "--strip-components=1"]);
  const manifest = readJson(join(installed, "package.json"));
  const link = (target: string, name: string) => {
    mkdirSync(dirname(join(project, "node_modules", name)), { recursive: true });
    symlinkSync(target, join(project, "node_modules", name));
  };
  for (const name of [...Object.keys({ ...manifest.dependencies, ...devDependencies }), "better-sqlite3"])
    link(join(ROOT, "node_modules", name), name);
  link(join(installed, manifest.bin.perdure), ".bin/perdure");
}

it("writes a project that compiles and runs, and whose history replays until its code changes", async () => {
  const cwd = tempFolder();
  writeFileSync(join(cwd, "README.md"), "mine");
  expect(await launch(["init"], { cwd }).exited).toMatchObject({ code: 0, stderr: "" });
  expect(readFileSync(join(cwd, "README.md"), "utf8")).toBe("mine");
  install(cwd);
  expect(await runProcess(["node_modules/typescript/bin/tsc"], { cwd }).exited).toMatchObject({ code: 0, lines: [] });

  const [grpcPort, httpPort] = [await freePort(), await freePort()];
  const env = {
    PERDURE_GRPC_PORT: grpcPort,
    PERDURE_HTTP_PORT: httpPort,
    PATH: `${cwd}/node_modules/.bin:${process.env.PATH}`,
  };
  const app = runProcess(["-c", `exec ${readJson(join(cwd, "package.json")).scripts.start}`], {
    cwd,
    env,
    program: "sh",
  });
  await app.line(/^Hello, world!$/);
  const read = async (path: string) => (await fetch(`http://127.0.0.1:${httpPort}/api/v1${path}`)).json();
  const [{ instanceId }] = (await read("/instances")).instances;
  const { run, perdure } = commandFor(`127.0.0.1:${grpcPort}`);
  expect(await perdure(`replay src/workflows.ts ${instanceId}`, { cwd })).toMatch(/^Workflow "hello" fits/);
  // As the Studio exports it.
  const { events } = await read(`/instances/${instanceId}/history`);
  writeFileSync(join(cwd, "history.json"), JSON.stringify(events));
  expect(await app.kill("SIGINT")).toMatchObject({
    code: 0,
    stderr: expect.stringContaining(`http://127.0.0.1:${httpPort}/`),
  });

  const changed = `import { WorkflowRuntime } from "perdure";
    setInterval(() => {}, 1000);
    export default new WorkflowRuntime().registerWorkflowWithName("hello", async function* (ctx) {
      yield* ctx.callActivity("wave");
    });`;
  writeFileSync(join(cwd, "changed.js"), changed);
  expect(await run("replay changed.js --file history.json", { cwd })).toMatchObject({
    code: 7,
    stderr: expect.stringMatching(/"greet".*"wave"/),
  });
});

it("writes nothing into a folder that has a project", async () => {
  const folder = tempFolder();
  writeFileSync(join(folder, "package.json"), "{}");
  expect(await launch(["init", folder]).exited).toMatchObject({
    code: 4,
    stderr: expect.stringContaining("package.json"),
  });
  expect(readdirSync(folder)).toEqual(["package.json"]);
});

// What these programs start holds the command's output open, so `exited` also shows that nothing is left behind.

it("gives the program its variables and arguments, exits with its code, and ends what it left running", async () => {
  const script = 'sleep 300 & echo "$PERDURE_ADDRESS $DAPR_GRPC_PORT $DAPR_GRPC_ENDPOINT$0"; exit 42';
  const env = { PERDURE_ADDRESS: "stale", DAPR_GRPC_ENDPOINT: "stale" };
  const { code, stdout, stderr } = await launch([...RUN, "sh", "-c", script, "--help"], { env }).exited;
  const port = /^Sidecar +127\.0\.0\.1:(\d+)$/m.exec(stderr)?.[1];
  expect([code, stdout]).toEqual([42, `127.0.0.1:${port} ${port} --help\n`]);
});

it("takes the program along when it is killed", async () => {
  const port = await freePort();
  const running = launch([...RUN.with(-2, String(port)), "sh", "-c", "sleep 300 & echo up; wait"]);
  await running.until(/^up$/m);
  // The program may speak before the call that started it has returned.
  await fetch(`http://127.0.0.1:${port}/health/ready`);
  running.child.kill("SIGKILL");
  expect((await running.exited).code).toBeNull();
});
