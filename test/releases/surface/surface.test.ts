import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { ROOT, startProcess } from "../../support/processes.js";
import { breaksInDeclarations } from "./compare/declarations.js";
import { breaksInOpenApi } from "./compare/openapi.js";
import { breaksInProto } from "./compare/proto.js";
import { breaksInReport } from "./compare/reports.js";

const CURRENT = join(import.meta.dirname, "current");
const RELEASED = join(import.meta.dirname, "released");
const textOf = (folder: string, name: string) => readFileSync(join(folder, name), "utf8");
const jsonOf = (folder: string, name: string) => JSON.parse(textOf(folder, name));

let built: string;
beforeAll(async () => {
  built = mkdtempSync(join(tmpdir(), "perdure-surface-"));
  const main = join(import.meta.dirname, "main.ts");
  const { code, stderr } = await startProcess(["--import", "tsx", main, "--to", built]).exited;
  expect(code, stderr).toBe(0);
});
afterAll(() => rmSync(built, { recursive: true }));

it.each(readdirSync(CURRENT))("current/%s shows what was built", (name) => {
  expect(textOf(built, name), "If this change is meant, run: npm run api-report").toBe(textOf(CURRENT, name));
});

describe.each(readdirSync(RELEASED))("nothing of release %s is removed or narrowed", (version) => {
  const released = join(RELEASED, version);

  it("in the types", () => {
    expect(breaksInDeclarations(textOf(released, "api.d.ts"), textOf(built, "api.d.ts"))).toEqual([]);
  });

  it.each(["exports", "commands", "settings", "metrics"])("in the %s", (name) => {
    expect(breaksInReport(jsonOf(released, `${name}.json`), jsonOf(built, `${name}.json`))).toEqual([]);
  });

  it("in the REST API", () => {
    expect(breaksInOpenApi(jsonOf(released, "openapi.json"), jsonOf(built, "openapi.json"))).toEqual([]);
  });

  it("in the protos", async () => {
    expect(await breaksInProto(join(released, "proto.binpb"), ROOT)).toEqual([]);
  });
});
