import { describe, expect, it } from "vitest";
import { defineEntity, defineWorkflow } from "../../src/index.js";
import { startSecured } from "../support/secured.js";
import { findEntryPoints } from "./entry-points.js";

const ROLES = ["admin", "operator", "viewer", "worker", "participant"];
const [OPEN, ANY, READ, CHANGE, ADMIN] = ["open", String(ROLES), "admin,operator,viewer", "admin,operator", "admin"];

/** Who gets in where. It is kept apart from the sidecar's own table. A missing entry point fails the test. */
const EXPECTED: [who: string, entryPoints: string][] = [
  [OPEN, "GET /health|GET /health/ready|GET /v1.0/healthz|GET /v1.0/healthz/outbound|GET /openapi.json|OPTIONS *"],
  [OPEN, "rpc Check|rpc Watch|OPTIONS /events|OPTIONS hook"],
  [ANY, "GET /me|GET /v1.0/metadata|rpc Hello|rpc Call|rpc CreateTaskHub"],
  ["admin,worker", "rpc Work|rpc GetWorkItems|rpc CompleteOrchestratorTask|rpc CompleteWorkflowTask"],
  ["admin,worker", "rpc CompleteActivityTask|rpc CompleteEntityTask|rpc AbandonTaskOrchestratorWorkItem"],
  ["admin,worker", "rpc AbandonTaskActivityWorkItem|rpc AbandonTaskEntityWorkItem"],
  [
    READ,
    "GET /instances|GET /instances/:|GET /instances/:/history|GET /instances/:/stream|GET /instances/:/unread-events|POST /instances/:/queries/:",
  ],
  [READ, "GET /live/instances|GET /live/instances/:|GET /live/instances/:/history|GET /live/instances/:/stream"],
  [READ, "GET /entities|GET /entities/:/:|GET /triggers|GET /triggers/:|GET /workers|GET /overview|GET dapr"],
  [READ, "rpc GetInstance|rpc WaitForInstanceStart|rpc WaitForInstanceCompletion|rpc QueryInstances|rpc GetWorkflow"],
  [READ, "rpc ListInstanceIds|rpc ListInstanceIDs|rpc StreamInstanceHistory|rpc GetInstanceHistory"],
  [READ, "rpc GetEntity|rpc QueryEntities|native get|native wait|native list|native history|native stream"],
  [READ, "native query|native getEntity|GET /instances/:/calls"],
  [`${READ},participant`, "GET /tasks|GET /tasks/:|GET /live/tasks"],
  [`${CHANGE},participant`, "POST /tasks/:/claim|POST /tasks/:/release|POST /tasks/:/complete"],
  [CHANGE, "POST /instances|POST /instances/bulk|DELETE /instances/:|POST /instances/:/events/:|POST /events"],
  [CHANGE, "POST /instances/:/updates/:|POST /instances/:/suspend|POST /instances/:/resume|POST /instances/:/cancel"],
  [CHANGE, "POST /instances/:/terminate|POST /instances/:/rewind|POST /instances/:/fork|POST /links/use"],
  [CHANGE, "POST /links/revoke|POST /entities/:/:/signals/:|POST /triggers/:/pause|POST /triggers/:/resume"],
  [CHANGE, "POST /triggers/:/run|POST dapr/start|POST dapr/raiseEvent/:|POST dapr/pause|POST dapr/resume"],
  [CHANGE, "POST dapr/terminate|POST dapr/purge|rpc StartWorkflow|rpc RaiseEventWorkflow|rpc PauseWorkflow"],
  [CHANGE, "rpc ResumeWorkflow|rpc TerminateWorkflow|rpc PurgeWorkflow|rpc StartInstance|rpc RaiseEvent"],
  [CHANGE, "rpc TerminateInstance|rpc SuspendInstance|rpc ResumeInstance|rpc RestartInstance|rpc RewindInstance"],
  [CHANGE, "rpc RerunWorkflowFromEvent|rpc SkipGracefulOrchestrationTerminations|rpc PurgeInstances"],
  [CHANGE, "rpc SignalEntity|rpc CleanEntityStorage|native start|native raise|native suspend|native resume"],
  [CHANGE, "native terminate|native purge|native purgeMatching|native cancel|native rewind|native fork"],
  [CHANGE, "native update|native signalEntity|native publish|hook|POST /instances/:/migrate"],
  [READ, "GET /outbox"],
  [CHANGE, "POST /outbox/retry|POST /outbox/discard"],
  [ADMIN, "PUT /triggers/:|DELETE /triggers/:|POST /keys|GET /keys|DELETE /keys/:|GET /audit|rpc DeleteTaskHub"],
  [OPEN, "GET /definition.schema.json|GET /|GET /studio/*|GET /studio/sign-in.json"],
  [READ, "GET /definitions|GET /definitions/:|GET /steps"],
  [ADMIN, "POST /definitions/check|POST /definitions/:/publish|PUT /definitions/:/draft|DELETE /definitions/:/draft"],
  [ADMIN, "DELETE /definitions/:"],
  // These keys are each for one tenant, and the metrics are of all.
  ["", "GET /metrics"],
  // The link is the credential, and this is none.
  ["link", "GET /resume/*|POST /resume/*"],
];

function expectedOf(entryPoint: string): string | undefined {
  const name = entryPoint
    .replace(/^HEAD/, "GET")
    .replace(/(\/tenants\/:tenant)?\/hooks.*/, "hook")
    .replace(/^(?!OPTIONS)\w+ hook$/, "hook")
    .replace(/\/v1\.0[\w-]*\/workflows\/:\w+\/:\w+/, "dapr")
    .replace(/\/api\/v1|(Alpha|Beta)1$/, "")
    .replace(/:\w+/g, ":");
  return EXPECTED.find(([, entryPoints]) => entryPoints.split("|").includes(name))?.[0];
}

const bearer = ({ apiKey }) => ({ authorization: `Bearer ${apiKey}` });

describe("every RPC and route", () => {
  it("lets in just those that its rule names", async () => {
    const { entryPoints, root, caller } = await findEntryPoints(() =>
      startSecured("sqlite", { limits: { linkRefusals: 999 } }),
    );
    for (const method of ["GET", "POST", "PUT", "PATCH", "DELETE"]) {
      await root.api(`PUT /triggers/${method}`, { workflow: "hooked", http: { method, path: "/*", timeout: 0 } });
    }
    const callers: Record<string, Record<string, string>> = { nobody: {}, guesser: { "dapr-api-token": "wrong" } };
    for (const role of ROLES) callers[role] = bearer(await caller(role));
    callers.neighbour = { ...bearer(await caller("admin", { tenant: "other" })), "perdure-tenant": "default" };
    expect(entryPoints.length).toBeGreaterThan(200);
    expect(entryPoints.map(({ name }) => name).filter((name) => expectedOf(name) === undefined)).toEqual([]);

    const [found, wanted] = [[], []];
    for (const [index, { name, call }] of entryPoints.entries()) {
      // No trigger can have this method, so there is nothing behind it.
      const who = /^HEAD .*hooks/.test(name) ? OPEN : expectedOf(name);
      const calls = Object.entries(callers).map(async ([callerName, headers]) => {
        const isKnown = callerName !== "nobody" && callerName !== "guesser" && who !== "link";
        const refusal = isKnown ? "forbidden" : "unauthenticated";
        const { outcome } = await call({ headers, id: `id${index}${callerName}` });
        found.push(`${name}, ${callerName}: ${outcome}`);
        wanted.push(`${name}, ${callerName}: ${who === OPEN || who.split(",").includes(callerName) ? "in" : refusal}`);
      });
      await Promise.all(calls);
    }
    expect(found).toEqual(wanted);
  });

  it.each(["sqlite", "postgres"] as const)("shows and changes nothing of another tenant, on %s", async (db) => {
    const { entryPoints, caller, store } = await findEntryPoints(() => startSecured(db));
    const owner = await caller("admin", { tenant: "acme", name: "CLASSIFIED" });
    const entity = defineEntity("theirs", () => ({}), { set: (ctx, text) => Object.assign(ctx.state, { text }) });
    const triggers = [
      { id: "theirs", schedule: { every: "30d", input: "CLASSIFIED" } },
      { event: "theirs" },
      { http: { method: "POST", path: "/theirs" } },
      { form: { title: "CLASSIFIED" } },
    ];
    async function* classified(ctx) {
      yield* ctx.callEntity(entity.withKey("theirs"), "set", "CLASSIFIED");
      ctx.emit(yield* ctx.createResumeLink("CLASSIFIED"));
      ctx.callActivity("CLASSIFIED");
      yield* ctx.userTask({ title: "CLASSIFIED" });
    }
    await owner.work({ workflows: [defineWorkflow("CLASSIFIED", classified, { triggers })], entities: [entity] });
    await owner.client.scheduleNewWorkflow("CLASSIFIED", "CLASSIFIED", "theirs", { correlationId: "theirs" });
    const source = { name: "theirs", title: "CLASSIFIED", steps: {}, edges: [{ from: "start", to: "end" }] };
    expect((await owner.api("POST /definitions/theirs/publish", { source })).status).toBe(201);
    await owner.api("PUT /definitions/theirs/draft", { source });
    const tasks = async () => (await owner.api("GET /tasks?instanceId=theirs")).body.tasks;
    await expect.poll(tasks).toHaveLength(1);
    const link = (await owner.api("GET /instances/theirs/stream")).body.items[0].value;
    const ids = { id: "theirs", taskId: (await tasks())[0].id, keyId: owner.id, link };
    const tables = ["instances", "history", "inbox", "stream", "lookups", "user_tasks", "api_keys", "definitions"];
    const rows = () => Promise.all(tables.map((table) => store.query(`select * from ${table} where tenant = 'acme'`)));
    const before = await rows();

    const neighbour = await caller("admin", { tenant: "other" });
    const headers = bearer(neighbour);
    for (const { name, call } of entryPoints) {
      const { text } = await call({ headers, ...ids });
      expect(text, name).not.toContain("CLASSIFIED");
      // A start has made an instance of its own with this id, on which a later call would wait.
      if (/start/i.test(name))
        await neighbour.client.terminateWorkflow("theirs").then(
          () => neighbour.client.purgeWorkflow("theirs"),
          () => {},
        );
    }
    expect(await rows()).toEqual(before);
    expect((await owner.api("GET /instances/theirs")).body.waitingFor).toHaveLength(2);
  });
});
