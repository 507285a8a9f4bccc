import { spawnSync } from "node:child_process";
import { cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { ROOT } from "../support/processes.js";
import { tempFolder } from "../support/stores.js";

const WRONG = [
  ["src/client/a.ts", 'import "../../sidecar/engine/decide.js";', "src/client may not import sidecar/engine"],
  ["src/client/b.ts", 'export * from "../worker/worker.js";', "src/client may not import src/worker"],
  ["src/client/c.ts", 'import "../api/operations.js";', "src/client may import only types from src/api"],
  ["src/worker/a.ts", 'await import("better-sqlite3");', "src/worker may not import the package better-sqlite3"],
  ["src/workflow/a.ts", 'import "node:fs/promises";', "src/workflow may not import the package node:fs"],
  ["src/common/a.ts", 'type A = import("../workflow/task.js").Task<1>;', "src/common may not import src/workflow"],
  ["src/authoring/a.ts", 'import { Task } from "../workflow/task.js";', "only types from src/workflow"],
  ["sidecar/engine/a.ts", 'import "../../src/wire/connection.js";', "sidecar/engine may not import src/wire"],
  ["sidecar/store/a.ts", 'import type { A } from "../auth/guard.js";', "sidecar/store may not import sidecar/auth"],
  ["sidecar/runtime/a.ts", 'require("fastify");', "sidecar/runtime may not import the package fastify"],
  ["sidecar/http/a.ts", 'import "../store/store.js";', "sidecar/http may not import sidecar/store"],
  ["sidecar/engine/b.ts", 'import "../support/stack.js";', "is in no layer"],
  ["samples/a.ts", 'import "../src/index.js";', "samples may not import src/index.ts"],
  ["sidecar/engine/c.ts", 'import "../../src/index.js";', "sidecar/engine may not import src/index.ts"],
  ["src/client/d.ts", "await import(`node:http`);", "src/client may not import the package node:http"],
  ["src/loose.ts", "", "it is in no layer"],
];

it("reports each import that breaks the layers, and no other", () => {
  const copy = tempFolder();
  for (const folder of ["src", "sidecar", "samples"])
    cpSync(join(ROOT, folder), join(copy, folder), { recursive: true });
  for (const [file, code] of WRONG) writeFileSync(join(copy, file), code);

  const { status, stderr } = spawnSync(process.execPath, ["scripts/check-layers.js", copy], { cwd: ROOT });
  const faults = String(stderr).trim().split("\n").slice(0, -1);

  expect(status).toBe(1);
  for (const [file, , message] of WRONG) expect(faults.find((fault) => fault.startsWith(file))).toContain(message);
  expect(faults).toHaveLength(WRONG.length);
});
