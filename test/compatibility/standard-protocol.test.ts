import { readFileSync } from "node:fs";
import { Server, ServerCredentials, status } from "@grpc/grpc-js";
import { describe, expect, it, onTestFinished } from "vitest";
import {
  AlreadyExistsError,
  defineWorkflow,
  NotFoundError,
  TimeoutError,
  UnsupportedError,
  type WorkflowContext,
  WorkflowFailedError,
} from "../../src/index.js";
import { runProcess } from "../support/owned.js";
import { range, signal } from "../support/signals.js";
import { inspect, newClient, startRuntime, startStack, startTestSidecar } from "../support/stack.js";
import { DATABASES } from "../support/stores.js";
import { startKillable } from "./killable.js";
import { type Fields, textsAt, valuesAt, write } from "./raw-calls.js";

// Our SDK, on a server that has no native stream.

const OFF = { nativeStream: "off" } as const;

function flaky(ctx, failures: number) {
  if (ctx.attempt <= failures) throw new RangeError(ctx.idempotencyKey);
  return ctx.idempotencyKey;
}
async function* child(ctx: WorkflowContext, failures: number) {
  const keys: string[] = [];
  const retryIf = ({ message }) => keys.push(message) > 0;
  keys.push(yield* ctx.callActivity(flaky, failures, { retry: { maxAttempts: 3, initialDelay: "1ms", retryIf } }));
  return [keys.length, new Set(keys).size];
}
async function* collector(ctx: WorkflowContext, seen: unknown[]) {
  ctx.setCustomStatus(`round ${seen.length}`);
  const missed = yield* ctx.waitForExternalEvent("never", { timeout: "1ms" });
  const all = [...seen, missed ?? (yield* ctx.waitForExternalEvent("item"))];
  if (all.length < 3) return ctx.continueAsNew(all, true);
  return [all, yield* ctx.whenAll([ctx.callChildWorkflow(child, 2), ctx.callChildWorkflow(child, 0)])];
}
async function* stamped(ctx: WorkflowContext) {
  const stamp = [ctx.newGuid(), ctx.random(), ctx.getCurrentUtcDateTime()];
  ctx.setCustomStatus(stamp);
  for (const _ of range(2)) yield* ctx.waitForExternalEvent("go", { timeout: "1h" });
  return stamp;
}
async function* sender(ctx: WorkflowContext) {
  yield* ctx.sendEvent("other", "go");
}
const code = { workflows: [child, collector, stamped, sender], activities: [flaky] };

describe.each(DATABASES)("our SDK over the standard protocol, on %s", (db) => {
  it("runs and manages workflows", async () => {
    const { client, outputOf, statusOf, untilCustomStatus, history } = await startStack({ db }, code, OFF);
    const id = await client.scheduleNewWorkflow(collector, []);
    await untilCustomStatus(id, "round 0");
    await expect(client.scheduleNewWorkflow(collector, [], id)).rejects.toThrow(AlreadyExistsError);
    await expect(client.waitForWorkflowCompletion(id, true, "20ms")).rejects.toThrow(TimeoutError);
    await client.suspendWorkflow(id);
    for (const item of [0, "", null]) await client.raiseEvent(id, "item", item);
    expect(await statusOf(id)).toBe("SUSPENDED");
    await client.resumeWorkflow(id);
    expect(await outputOf(id)).toEqual([
      [0, "", null],
      [
        [3, 1],
        [1, 1],
      ],
    ]);
    expect((await client.getWorkflowState(id))?.customStatus).toBe("round 2");
    const types = (await history(id)).map(({ type }) => type);
    expect([types[0], types[1], types.at(-1)]).toEqual(["executionStarted", "turnStarted", "executionEnded"]);

    const failing = client.runWorkflow(child, 3);
    await expect(failing).rejects.toThrow(WorkflowFailedError);
    await expect(failing).rejects.toMatchObject({ details: { cause: { errorType: "RangeError" } } });
    const later = await client.scheduleNewWorkflow(child, 0, undefined, new Date(Date.now() + 3_600_000));
    expect(await statusOf(later)).toBe("PENDING");
    await client.terminateWorkflow(later, "stop");
    expect((await client.getWorkflowState(later))?.serializedOutput).toBe('"stop"');
    expect([await client.purgeWorkflow(later), await client.purgeWorkflow(later)]).toEqual([true, false]);
    await expect(client.raiseEvent(later, "go")).rejects.toThrow(NotFoundError);
  });

  it("goes on across a killed sidecar", async () => {
    const { address, killAndRestart } = await startKillable(db, { PERDURE_NATIVE_STREAM: "off" });
    await startRuntime(code, { address });
    const client = newClient({ address });
    const id = await client.scheduleNewWorkflow(stamped);
    await client.raiseEvent(id, "go");
    const output = inspect(client).outputOf(id);
    await killAndRestart();
    await client.raiseEvent(id, "go");
    expect(await output).toHaveLength(3);
  });
});

describe("our SDK over the standard protocol", () => {
  it("says which features need our sidecar", async () => {
    const { client } = await startStack({ db: "sqlite" }, code, OFF);
    const calls = [
      () => client.listWorkflows(),
      () => client.purgeWorkflows({ name: "child" }),
      () => client.raiseEvent("id", "go", 1, { requestId: "once" }),
      () => client.getWorkflowHistory("id", { execution: 1 }).next(),
      () => client.publishEvent("go"),
      () => client.userTasks.list(),
      () => client.scheduleNewWorkflow(child, 0, { tags: { a: "b" } }),
      () => client.cancelWorkflow("id"),
      () => client.rewindWorkflow("id"),
      () => client.forkWorkflow("id", 1),
      () => client.queryWorkflow("id", "query"),
      () => client.updateWorkflow("id", "update"),
      () => client.getWorkflowStream("id").next(),
      () => client.raiseOrStart("id", "go", 1, { workflow: "child" }),
      () => client.signalEntity({ id: "@a@b" }, "add" as never),
      () => client.getEntityState({ id: "@a@b" }),
      () => client.scheduleNewWorkflow(child, 0, { workflowTimeout: "1h" }),
      () => client.scheduleNewWorkflow(child, 0, { priority: 1 }),
    ];
    for (const call of calls) await expect(call()).rejects.toThrow(UnsupportedError);
    await expect(client.runWorkflow(sender)).rejects.toThrow(/UnsupportedError: ctx.sendEvent needs a Perdure sidecar/);
  });

  it("takes a running workflow from the native stream, and hands it back", async () => {
    const { client, sidecar, store, address, outputOf, untilEvents } = await startStack({ db: "sqlite" }, code);
    const id = await client.scheduleNewWorkflow(stamped);
    const stamp = (await client.waitForWorkflowStart(id))?.customStatus;
    const grpcPort = Number(address.split(":")[1]);
    await sidecar.stop();
    const standard = await startTestSidecar(store, { ...OFF, grpcPort });
    await client.raiseEvent(id, "go");
    await untilEvents(id, "eventRaised", 1);
    await standard.stop();
    await startTestSidecar(store, { grpcPort });
    await newClient({ address }).raiseEvent(id, "go", 1, { requestId: "native again" });
    expect(JSON.stringify(await outputOf(id))).toBe(stamp);
  });

  it("stalls on changed code, and lets a running activity finish when it stops", async () => {
    const [running, mayEnd] = [signal(), signal()];
    let runs = 0;
    async function slow() {
      running.fire();
      await mayEnd.fired;
      return ++runs;
    }
    const calling = (name: string) =>
      defineWorkflow("changing", function* (ctx) {
        return yield* ctx.callActivity(name);
      });
    const { client, address, startWorker, outputOf } = await startStack({ db: "sqlite" }, undefined, OFF);
    const first = await startWorker({ workflows: [calling("slow")], activities: [slow] });
    const id = await client.scheduleNewWorkflow("changing");
    await running.fired;
    const stopping = first.stop();
    mayEnd.fire();
    await stopping;

    const warning = signal<string>();
    const service = { info() {}, debug() {}, error() {}, warn: warning.fire };
    await startRuntime({ workflows: [calling("other")] }, { address, logger: { service } });
    expect(await warning.fired).toContain('the history has activity "slow"');
    await startWorker({ workflows: [calling("slow")] });
    expect(await outputOf(id)).toBe(1);
  });

  it("suspends and terminates by itself, as Dapr expects", async () => {
    const [opened, answers] = [signal<{ write(item: Buffer): void }>(), [] as Buffer[]];
    const server = new Server();
    const serve = (path, type, handle) =>
      server.register(
        path,
        handle,
        (bytes) => bytes,
        (bytes) => bytes,
        type,
      );
    serve("/perdure.v1.Sidecar/Work", "bidi", (call) =>
      call.emit("error", { code: status.INTERNAL, details: "no app id" }),
    );
    serve("/TaskHubSidecarService/Hello", "unary", (_, done) => done(null, write({})));
    serve("/TaskHubSidecarService/GetWorkItems", "serverStream", opened.fire);
    serve("/TaskHubSidecarService/CompleteOrchestratorTask", "unary", ({ request }, done) => {
      answers.push(request);
      done(null, write({}));
    });
    const port = await new Promise((resolve) =>
      server.bindAsync("127.0.0.1:0", ServerCredentials.createInsecure(), (_, bound) => resolve(bound)),
    );
    onTestFinished(() => server.forceShutdown());
    async function* waiting(ctx: WorkflowContext) {
      return yield* ctx.waitForExternalEvent("go");
    }
    await startRuntime({ workflows: [waiting] }, { address: `127.0.0.1:${port}` });

    const history: Fields[] = [];
    async function turn(...kinds: Fields[]) {
      const events = [{ 14: {} }, ...kinds].map((kind) => ({
        1: -1,
        2: { 1: 1_800_000_000 },
        30: { 1: "app" },
        ...kind,
      }));
      (await opened.fired).write(write({ 1: { 1: "id", 3: history, 4: events, 7: { 1: "app" } } }));
      history.push(...events, { 1: -1, 15: {} });
      await expect.poll(() => answers.length).toBe(1);
      const answer = answers.pop();
      return [...valuesAt(answer, 2, 6, 1), ...textsAt(answer, 2, 6, 2, 1)];
    }
    expect(await turn({ 3: { 1: "waiting", 4: { 1: "id", 2: { 1: crypto.randomUUID() } } } }, { 21: {} })).toEqual([]);
    expect(await turn({ 17: { 1: "go", 2: { 1: "7" } } }, { 21: {} }, { 31: {} })).toEqual([]);
    const suspended = history.length;
    expect(await turn({ 22: {} })).toEqual([1, "7"]);
    history.length = suspended;
    expect(await turn({ 5: { 1: { 1: '"stop"' } } })).toEqual([5, '"stop"']);
  });
});

describe("a Dapr program", () => {
  const source = readFileSync(new URL("programs/dapr-program.js", import.meta.url), "utf8");

  it.each([
    ["@dapr/dapr", "on"],
    ["perdure", "on"],
    ["perdure", "off"],
  ] as const)("sees the same when it imports %s, with the native stream %s", async (name, nativeStream) => {
    const { address } = await startStack({ db: "sqlite" }, undefined, { nativeStream });
    const args = ["--input-type=module", "--eval", source.replace('"@dapr/dapr"', `"${name}"`)];
    const program = runProcess(args, { env: { DAPR_GRPC_PORT: address.split(":")[1] } });
    const output = { total: 700, counted: "zero", approved: { by: "manager" }, caught: true };
    expect(JSON.parse((await program.line(/^seen /)).slice(5))).toEqual({
      order: ["order", '["tea","milk"]', output, "approving", "SUSPENDED"],
      failed: ["FAILED", true],
      later: ["TERMINATED", true, null],
    });
    if (name === "perdure") expect((await program.exited).code).toBe(0);
  });
});
