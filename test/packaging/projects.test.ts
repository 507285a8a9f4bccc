// The packed file, installed and used as applications do. Their files and the versions of their tools are in project/.
import { cpSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type BuildOptions, build } from "esbuild";
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { runProcess } from "../support/owned.js";
import { freePort } from "../support/ports.js";
import { ROOT, startProcess, startSidecarProcess } from "../support/processes.js";
import { tempFolder } from "../support/stores.js";
import { install, manifestIn, QUIET, succeed } from "./install.js";

// An install may meet an empty cache.
vi.setConfig({ testTimeout: 600_000, hookTimeout: 1_200_000 });

const NO_REQUIRE_ESM = "--no-experimental-require-module";
const RESULTS = ["NonRetryableError", 42, "first round", "end of 1", "end of 2"];
const EMBEDDED = { results: RESULTS, studio: [200, 404], form: "INVALID_ARGUMENT", process: 4, traces: true };

let [home, app, tarball, address, prebuilt] = ["", "", "", "", {}];
let sidecar: ReturnType<typeof startSidecarProcess> | undefined;

beforeAll(async () => {
  home = realpathSync(mkdtempSync(join(tmpdir(), "perdure-test-")));
  ({ app, tarball, prebuilt } = await install(home));
  sidecar = startSidecarProcess({ cwd: home }, ["--db", ":memory:"]);
  ({ address } = await sidecar.ready());
});
afterAll(async () => {
  await sidecar?.kill();
  rmSync(home, { recursive: true, force: true });
});

const tool = (name: string) => join(app, "node_modules/.bin", name);
const node = (args: string[], cwd = app) => succeed(args, { cwd, env: { PERDURE_ADDRESS: address } });

/** The JSON that a program prints. It must have no warning to give. */
async function outputOf(args: string[], cwd = app) {
  const { lines, stderr } = await node(args, cwd);
  expect(stderr).toBe("");
  return JSON.parse(lines.join("\n"));
}

async function bundle(entry: string, folder: string, options: BuildOptions) {
  const outfile = join(folder, options.format === "esm" ? "bundle.mjs" : "bundle.cjs");
  const common = { bundle: true, platform: "node", logLevel: "silent" } as const;
  const { warnings } = await build({ ...common, entryPoints: [join(app, entry)], outfile, ...options });
  expect(warnings).toEqual([]);
  return outfile;
}

function copyOfPackage(to: string) {
  cpSync(join(app, "node_modules/perdure"), to, { recursive: true });
  return to;
}

describe("the packed file", () => {
  it("passes publint and arethetypeswrong", async () => {
    await node([tool("publint"), tarball, "--strict"]);
    expect((await node([tool("attw"), tarball])).lines.join("\n")).toContain("No problems found");
  });

  it.each([
    ["studio", ["react", "react-dom", "@xyflow/react", "lucide-react", "openid-client"]],
    ["cjs", ["@marcbachmann/cel-js", "jose", "js-tokens", "p-retry"]],
  ])("has the notice of each library that is copied into dist/%s", (folder, some) => {
    const text = readFileSync(join(app, "node_modules/perdure/dist", folder, "licenses.md"), "utf8");
    const notices = text.split(/^## /m).slice(1);
    const nameOf = (notice: string) => notice.split(" ")[0];
    expect(notices.map(nameOf)).toEqual(expect.arrayContaining(some));
    expect(notices.filter((notice) => !/copyright/i.test(notice)).map(nameOf)).toEqual([]);
  });
});

describe("modules", () => {
  it("can be imported", async () => {
    expect(await outputOf(["embedded.mjs"])).toEqual(EMBEDDED);
  });

  it("can be required where ES modules cannot", async () => {
    const program = await bundle("embedded.mjs", app, { format: "cjs", packages: "external" });
    expect(await outputOf([NO_REQUIRE_ESM, program])).toEqual(EMBEDDED);
  });

  it("are one copy for import and require where they can, and add no global require", async () => {
    const program = `
      import { createRequire } from "node:module";
      import { Task } from "perdure";
      console.log(JSON.stringify([Task === createRequire(import.meta.url)("perdure").Task, typeof require]));`;
    expect(await outputOf(["--input-type=module", "--eval", program])).toEqual([true, "undefined"]);
  });

  it.each([
    ["5", "node16", "node16"],
    ["5", "preserve", "bundler"],
    ["7", "node16", "node16"],
    ["7", "preserve", "bundler"],
  ])("have types in TypeScript %s with module %s and resolution %s", async (version, module, resolution) => {
    const tsc = join(version === "5" ? app : ROOT, "node_modules/typescript/bin/tsc");
    const flags = `--noEmit --strict --target es2022 --types node --module ${module} --moduleResolution ${resolution}`;
    // Version 5 is slow, so it checks the declaration files themselves only once.
    const skip = version === "5" && resolution === "bundler" ? ["--skipLibCheck"] : [];
    expect((await node([tsc, ...flags.split(" "), ...skip, "types/app.mts"])).lines).toEqual([]);
  });
});

describe("copies in one process", () => {
  beforeAll(() => {
    const version = join(copyOfPackage(join(app, "node_modules/perdure-later")), "dist/src/common/version.js");
    writeFileSync(version, 'export const VERSION = "99.0.0";');
  });
  const check = (name: string) => [NO_REQUIRE_ESM, "copies.mjs", name];

  it("know each other's errors", () => node(check("errors")));
  it("run each other's definitions", async () => expect(await outputOf(check("definitions"))).toEqual(RESULTS));
  it("wait for each other's tasks", () => node(check("tasks")));
  it("each catch their own stray errors, and leave the process as they found it", () => node(check("hooks")));
});

describe("test runners", () => {
  it("Jest needs no configuration, and may fake timers", async () => {
    const { stderr } = await node([tool("jest"), "--runInBand", "--no-cache", "jest/"]);
    expect(stderr).toMatch(/Tests: +10 passed, 10 total/);
  });

  it("Vitest may fake timers", async () => {
    const vitest = join(ROOT, "node_modules/vitest/vitest.mjs");
    const { lines } = await node([vitest, "run", "--globals", "--maxWorkers=1", "vitest/"]);
    expect(lines.join("\n")).toMatch(/Tests +8 passed \(8\)/);
  });
});

describe("a bundle by esbuild", () => {
  const KINDS = [
    { format: "esm", minify: false },
    { format: "esm", minify: true },
    { format: "cjs", minify: true },
  ] as const;

  it.each(KINDS)("needs nothing beside it for a worker and a client (%o)", async (options) => {
    const folder = tempFolder();
    expect(await outputOf([await bundle("sdk.mjs", folder, options)], folder)).toEqual(RESULTS);
  });

  it.each(KINDS.slice(1))("runs the engine beside the installed package (%o)", async (options) => {
    expect(await outputOf([await bundle("embedded.mjs", app, options)])).toEqual(EMBEDDED);
  });

  it("says that the engine needs the installed package", async () => {
    const program = await bundle("embedded.mjs", tempFolder(), { format: "esm" });
    await expect(node([program])).rejects.toThrow('Install the package "perdure" beside the bundle.');
  });

  it.each(["bundle", "external"] as const)(
    "warns once of each name that was minified (packages: %s)",
    async (packages) => {
      const { stderr } = await node([await bundle("unnamed.mjs", app, { format: "esm", minify: true, packages })]);
      expect(stderr.trim().split("\n")).toEqual([
        expect.stringMatching(/^The workflow ".{1,3}" seems to have its name from a minifier.*defineWorkflow/),
        expect.stringMatching(/^The activity ".{1,3}" seems to have its name from a minifier.*defineActivity/),
        expect.stringMatching(/^An error is recorded with the errorType ".{1,3}"/),
      ]);
    },
  );

  it("does not warn if the minifier keeps names", async () => {
    const program = await bundle("unnamed.mjs", app, { format: "esm", minify: true, keepNames: true });
    expect((await node([program])).stderr).toBe("");
  });
});

describe("the SQLite driver", () => {
  const startSidecar = (command: string) =>
    runProcess([command, "sidecar", "--db", ":memory:"], { env: { PERDURE_GRPC_PORT: 0, PERDURE_HTTP_PORT: 0 } });

  it("is not loaded if it does not fit this Node", async () => {
    const modules = join(app, "misfit/node_modules");
    for (const name of ["better-sqlite3", "better-sqlite3-13"]) {
      mkdirSync(join(modules, name), { recursive: true });
      writeFileSync(join(modules, name, "package.json"), '{ "version": "99.0.0", "engines": { "node": ">=99" } }');
      writeFileSync(join(modules, name, "index.js"), "process.exit(139);");
    }
    const installed = copyOfPackage(join(modules, "perdure"));
    expect(await startSidecar(join(installed, manifestIn(installed).bin.perdure)).exited).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/better-sqlite3 99.0.0 needs Node >=99, .* npm install better-sqlite3@1[23]/),
    });
  });

  it("works with pnpm, which is told to build it where it needs that", async () => {
    const cwd = join(home, "with-pnpm");
    mkdirSync(cwd);
    writeFileSync(join(cwd, "package.json"), "{}");
    for (const file of ["embedded.mjs", "workflows.mjs"]) cpSync(join(app, file), join(cwd, file));
    const env = { ...prebuilt, npm_config_store_dir: join(home, "store"), npm_config_update_notifier: "false" };
    const pnpm = (...args: string[]) => succeed([tool("pnpm"), ...args], { cwd, env });

    await pnpm("add", "--prefer-offline", tarball);
    if (Number.parseInt(process.versions.node, 10) < 22) {
      const { code, stderr } = await startSidecar(join(cwd, "node_modules/perdure", manifestIn(ROOT).bin.perdure))
        .exited;
      expect([code, stderr]).toEqual([1, expect.stringMatching(/better-sqlite3 12.* "pnpm approve-builds"/)]);
      await pnpm("approve-builds", "--all");
    }
    expect(await outputOf(["embedded.mjs"], cwd)).toEqual(EMBEDDED);
  });
});

describe("Next.js", () => {
  const next = (...args: string[]) => [tool("next"), ...args];

  /** Gives the function that asks the route. */
  async function serve(command: "start" | "dev") {
    const port = await freePort();
    const env = { ...QUIET, PERDURE_ADDRESS: address, NODE_ENV: command === "dev" ? "development" : "production" };
    const server = startProcess(next(command, "-H", "127.0.0.1", "-p", String(port)), { cwd: join(app, "next"), env });
    // Not SIGKILL, which would leave its own child running.
    onTestFinished(async () => void (await server.kill("SIGTERM")));
    await server.line(/Ready/);
    return async () => (await fetch(`http://127.0.0.1:${port}/greet`, { method: "POST" })).json();
  }

  it("runs a worker in a production build", async () => {
    await succeed(next("build"), { cwd: join(app, "next"), env: { NODE_ENV: "production" } });
    const greet = await serve("start");
    expect(await greet()).toEqual({ greeting: "Hello, Ada.", isKnownError: true });
  });

  it("runs only the new code after an edit in development", async () => {
    const greet = await serve("dev");
    expect(await greet()).toEqual({ greeting: "Hello, Ada.", isKnownError: true });
    const file = join(app, "next/lib/workflows.js");
    for (const [word, mark] of [
      ["Welcome", "!"],
      ["Goodbye", "?"],
    ]) {
      writeFileSync(file, readFileSync(file, "utf8").replace(/`\w+,/, `\`${word},`).replace(/\}.`/, `}${mark}\``));
      const edited = { greeting: `${word}, Ada${mark}`, isKnownError: true };
      await expect.poll(greet, { timeout: 120_000, interval: 250 }).toEqual(edited);
      // An old worker would get its share of these.
      expect(await Promise.all(Array.from({ length: 10 }, greet))).toEqual(Array(10).fill(edited));
    }
  });
});
