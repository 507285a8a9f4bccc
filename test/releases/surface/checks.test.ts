// Each check is shown a changed copy of release 0.1.0, whose reports never change.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { breaksInDeclarations } from "./compare/declarations.js";
import { breaksInOpenApi } from "./compare/openapi.js";
import { breaksInReport } from "./compare/reports.js";

const textOf = (name: string) => readFileSync(join(import.meta.dirname, "released/0.1.0", name), "utf8");

/** Replaces the first `from` that follows `after`. */
type Edit = [after: string, from: string, to: string];

function edited(text: string, edits: Edit[]): string {
  return edits.reduce((result, [after, from, to]) => {
    const start = result.indexOf(after);
    if (start < 0 || !result.includes(from, start)) throw new Error(`There is no "${from}" after "${after}".`);
    return result.slice(0, start) + result.slice(start).replace(from, () => to);
  }, text);
}

describe("the check of the types", () => {
  const released = textOf("api.d.ts");
  const BREAKS: [found: string, ...Edit][] = [
    ["perdure.createAesCodec was removed", "namespace perdure {", "export { createAesCodec };", ""],
    ["perdure.StopOptions was removed", "namespace perdure {", "export { StopOptions };", ""],
    ["WorkflowContext.newGuid was removed", "class WorkflowContext ", "newGuid(): string;", ""],
    ["RetryPolicy.jitter was removed", "interface RetryPolicy ", "jitter?: number;", ""],
    ["RetryPolicy.backoff is now required", "interface RetryPolicy ", "backoff?:", "backoff:"],
    ["AesCodecOptions.salt is now required", "interface AesCodecOptions ", "{", "{ salt: string;"],
    ["createTimer() argument 1 has lost Date", "createTimer(", "Duration | Date", "Duration"],
    ["setCustomStatus() argument 1 was unknown", "setCustomStatus(", "unknown", "string"],
    ["isPatched() argument 2 is now required", "isPatched(", ")", ", since: number)"],
    ["continueAsNew() argument 2 was removed", "continueAsNew(", ", saveEvents?: boolean", ""],
    ["callActivity() argument 2", "callActivity<Input = unknown", "input?:", "input:"],
    ["whenAny() result", "whenAny<", "Task<T>", "Task<unknown>"],
    ["userTask() type parameter 1", "userTask<Data = unknown>", "<Data = unknown", "<Data extends object = object"],
    ["getErrorType() result may now be undefined", "getErrorType(", "string", "string | undefined"],
    ["Sidecar.httpUrl is now optional", "interface Sidecar ", "httpUrl:", "httpUrl?:"],
    ["EntityContext.state is now readonly", "interface EntityContext<", "state:", "readonly state:"],
    ["RetryPolicy.retryIf() argument 2 was removed", "retryIf?:", ", attempt: number", ""],
    ['onFailure has lost "collect"', "interface ForEachOptions ", ' | "collect"', ""],
    ["SidecarOptions.postgres.poolSize was removed", "interface SidecarOptions ", "poolSize?: number;", ""],
    ["STALLED was removed", "enum WorkflowRuntimeStatus ", "STALLED = 8", ""],
    ["PENDING was", "enum WorkflowRuntimeStatus ", "PENDING = 6", "PENDING = 16"],
    ["NotFoundError no longer extends PerdureError", "class NotFoundError ", "PerdureError", "Error"],
    [
      "new perdure.WorkflowRuntime() is no longer public",
      "class WorkflowRuntime ",
      "constructor",
      "private constructor",
    ],
    ["taskId was removed", "type Awaiting ", "taskId: number;", ""],
    ["_WorkflowClient_triggers.pause was removed", "class _WorkflowClient_triggers ", "pause(", "halt("],
    ["Sendable was T", "type Sendable<", "? T :", "? never :"],
  ];
  let found: string[];
  beforeAll(() => {
    const edits = BREAKS.map(([, ...edit]) => edit);
    found = breaksInDeclarations(released, edited(released, edits));
  });

  it.each(BREAKS)("finds: %s", (expected) => {
    expect(found).toContainEqual(expect.stringContaining(expected));
  });

  it("allows additions, wider arguments, narrower results and other names for what is not exported", () => {
    const current = edited(released, [
      ["class WorkflowContext ", "{", "{ now(): Date; random(below: number): number;"],
      ["class Task<", "{", "{ readonly id: number;"],
      ["interface RetryPolicy ", "{", "{ maxTime?: Duration;"],
      ["interface AesCodecOptions ", "activeKey:", "activeKey?:"],
      ["interface StopOptions ", "Duration", "Duration | Date"],
      ["interface WorkflowPage ", "{", "{ total: number;"],
      ["isPatched(", "string)", "string | number, since?: number)"],
      ["getParentInstanceId(", "string | undefined", "string"],
      ["retryIf?:", "attempt: number", "attempt: number, elapsed?: number"],
      ["type ErrorCode ", "=", '= "NEW_CODE" |'],
      ["type Awaiting ", "=", '= { type: "lock" } |'],
      ["enum WorkflowRuntimeStatus ", "STALLED = 8", "STALLED = 8, PARKED = 9"],
    ]);
    expect(breaksInDeclarations(released, current.replace(/\b_(?=[A-Z])/g, "_Other"))).toEqual([]);
  });
});

/** What a check finds after `change` has been applied to a copy of a report. */
function breaksAfter(name: string, change: (report) => unknown) {
  const [released, current] = [JSON.parse(textOf(`${name}.json`)), JSON.parse(textOf(`${name}.json`))];
  change(current);
  return name === "openapi" ? breaksInOpenApi(released, current) : breaksInReport(released, current);
}

const { assign } = Object;
const list = (report) => report.commands["perdure list"];
const search = (document) => document.paths["/api/v1/instances"].get;
const start = (document) => document.paths["/api/v1/instances"].post;
const startBody = (document) => start(document).requestBody.content["application/json"].schema;
const instance = (document) => document.components.schemas.Instance;
const statuses = (document) => document.components.schemas.Status.enum;

it.each([
  ["exports", "startEmbedded: was removed", (it) => delete it["perdure/embedded"].startEmbedded],
  ["commands", "perdure fork: was removed", (it) => delete it.commands["perdure fork"]],
  ["commands", "key was removed", (it) => it.commands["perdure keys"].aliases.pop()],
  ["commands", "--all: was removed", (it) => delete list(it).flags["--all"]],
  ["commands", "--tag > required: is new", (it) => assign(list(it).flags["--tag"], { required: true })],
  ["commands", "1: is new, and required", (it) => assign(list(it).arguments, { 1: { required: true } })],
  ["commands", "conflicts: now has tag", (it) => list(it).flags["--all"].conflicts.push("tag")],
  ["commands", "running was removed", (it) => assign(list(it).flags["--status"], { accepts: "pending" })],
  ["commands", "done: was 0, is now 9", (it) => assign(it.exitCodes, { done: 9 })],
  ["settings", "PERDURE_DB_FROM_FILE was removed", (it) => it.settings.db.variables.pop()],
  ["settings", "most: was 65535, is now 9", (it) => assign(it.settings.grpcPort.numbers, { most: 9 })],
  ["settings", "least: was 0, is now 1", (it) => assign(it.settings.grpcPort.numbers, { least: 1 })],
  ["metrics", "version was removed", (it) => it.perdure_queue_depth.labels.pop()],
  ["metrics", 'type: was "gauge"', (it) => assign(it.perdure_queue_depth, { type: "counter" })],
  ["openapi", "GET /api/v1/instances was removed", (it) => delete it.paths["/api/v1/instances"].get],
  ["openapi", "is closed to viewer", (it) => assign(search(it), { description: "Roles: admin." })],
  ["openapi", "is now required", (it) => assign(search(it).parameters[0], { required: true })],
  ["openapi", "no longer answers 200", (it) => delete search(it).responses[200]],
  ["openapi", "body.tags was removed", (it) => delete startBody(it).properties.tags],
  ["openapi", "body.tags is now required", (it) => startBody(it).required.push("tags")],
  ["openapi", "maxLength was absent", (it) => assign(startBody(it).properties.workflow, { maxLength: 9 })],
  ["openapi", "is no longer required", (it) => instance(it).required.pop()],
  ["openapi", "status has lost the value", (it) => statuses(it).pop()],
  ["openapi", "instanceId: type was", (it) => assign(instance(it).properties.instanceId, { type: ["string", "null"] })],
])("the check of the %s finds: %s", (name, expected, change) => {
  expect(breaksAfter(name, change)).toContainEqual(expect.stringContaining(expected));
});

it.each([
  [
    "commands",
    "a new command with a required argument",
    (it) => assign(it.commands, { new: it.commands["perdure get"] }),
  ],
  ["commands", "a new flag", (it) => assign(list(it).flags, { "--new": { conflicts: ["all"] } })],
  [
    "commands",
    "a flag that takes anything",
    (it) => assign(list(it).flags, { "--tag": { takesValue: true, acceptsAnyText: true } }),
  ],
  ["settings", "a wider range", (it) => assign(it.settings["postgres.poolSize"].numbers, { least: 1, most: 9999 })],
  ["openapi", "a new field in a request", (it) => assign(startBody(it).properties, { new: {} })],
  ["openapi", "a field that is no longer required", (it) => startBody(it).required.pop()],
  ["openapi", "a new promise in a response", (it) => instance(it).required.push("new")],
  ["openapi", "a new status", (it) => statuses(it).push("NEW")],
])("the check of the %s allows %s", (name, _, change) => {
  expect(breaksAfter(name, change)).toEqual([]);
});
