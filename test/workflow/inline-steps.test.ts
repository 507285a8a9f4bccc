import { once } from "node:events";
import { describe, expect, it, onTestFinished } from "vitest";
import { replayHistory } from "../../sidecar/testing/index.js";
import { defineWorkflow, type WorkflowContext, WorkflowRuntime } from "../../src/index.js";
import { releasedSdk } from "../releases/sdks.js";
import { codec } from "../support/codec.js";
import { range, signal } from "../support/signals.js";
import { FEATURE_MODES, newClient, startStack } from "../support/stack.js";

const SQLITE = { db: "sqlite" } as const;
const ID = { instanceId: "id" };
const retry = { maxAttempts: 3, initialDelay: "1ms" } as const;
const hangAfter = (begun) => () => new Promise(() => begun.fire());
const aborted = ({ signal }) => signal.aborted || once(signal, "abort");

describe.each(FEATURE_MODES)("inline steps on $name", (mode) => {
  it("runs each function once, records its result under its name, and stores no input", async () => {
    const ran = [];
    function* chain(ctx: WorkflowContext, first: number) {
      let value = first;
      for (const round of range(3)) value = yield* ctx.run("double", async () => ran.push(round) && value * 2);
      return [value, yield* ctx.run("date", () => new Date(0))];
    }
    const { client, eventsOf, history } = await startStack(mode, { workflows: [chain] });
    expect(await client.runWorkflow(chain, 1, ID)).toEqual([8, "1970-01-01T00:00:00.000Z"]);
    expect(ran).toEqual([0, 1, 2]);
    const [first] = await eventsOf("id", "activityScheduled");
    expect(first).toMatchObject({ name: "double", inline: true, serializedInput: undefined });
    await replayHistory(new WorkflowRuntime().registerWorkflow(chain), JSON.parse(JSON.stringify(await history("id"))));
  });

  it.each(["step", "wait"] as const)("retries under one idempotency key, with the strategy %s", async (commit) => {
    const seen = [];
    function* body(ctx: WorkflowContext) {
      const flaky = (step) => {
        seen.push([step.attempt, step.idempotencyKey, step.getHeartbeatDetails()]);
        step.heartbeat(step.attempt);
        step.emit(step.attempt);
        if (step.attempt < 3) throw new Error("not yet");
      };
      yield* ctx.run("flaky", flaky, { retry });
      yield* ctx.run("broken", () => Promise.reject(new RangeError("no")));
    }
    const tries = defineWorkflow("tries", body, { commit });
    const { client } = await startStack(mode, { workflows: [tries] });
    await expect(client.runWorkflow(tries, undefined, ID)).rejects.toThrow('The inline step "broken" failed: no');
    const key = seen[0][1];
    expect(seen).toEqual([
      [1, key, undefined],
      [2, key, 1],
      [3, key, 2],
    ]);
    const kept = [];
    for await (const { value } of client.getWorkflowStream("id", { finalOnly: true })) kept.push(value);
    expect(kept).toEqual([3]);
  });

  it("goes on at another worker when its own is lost, in a later execution too", async () => {
    const [keys, begun] = [[], signal()];
    const on = (answer) =>
      function* pay(ctx: WorkflowContext, round: number) {
        if (round === 1) return ctx.continueAsNew(2);
        const price = yield* ctx.run("price", () => keys.push("price") && 20 * round);
        return yield* ctx.run("charge", (step) => keys.push(step.idempotencyKey) && answer(price));
      };
    const { client, startWorker, outputOf } = await startStack(mode);
    const first = await startWorker({ workflows: [on(hangAfter(begun))] });
    const id = await client.scheduleNewWorkflow("pay", 1);
    await begun.fired;
    await first.stop({ timeout: 0 });
    await expect
      .poll(async () => (await client.getWorkflowState(id)).blockedReason)
      .toBe('No connected worker has registered workflow "pay".');
    await startWorker({ workflows: [on((price) => price + 2)] });
    expect(await outputOf(id)).toBe(42);
    expect(keys).toEqual(["price", keys[1], keys[1]]);
  });

  it("aborts the function on a timeout and on a cancel, and a saga waits for it to stop", async () => {
    const [log, begun] = [[], signal()];
    function* booking(ctx: WorkflowContext) {
      for (const options of [{ attemptTimeout: "10ms" }, { timeout: "10ms" }] as const) {
        const [late] = yield* ctx.whenAllSettled([ctx.run("slow", aborted, options)]);
        yield* ctx.run("note", () => void log.push(late.status));
      }
      yield* ctx.saga(function* (compensate) {
        compensate(() => ctx.run("undo", () => void log.push("undone")));
        yield* ctx.run("book", async (step) => {
          begun.fire();
          await aborted(step);
          await new Promise((resolve) => setTimeout(resolve, 20));
          log.push("stopped");
        });
      });
    }
    const { client, statusOf } = await startStack(mode, { workflows: [booking] });
    const id = await client.scheduleNewWorkflow(booking);
    await begun.fired;
    await client.cancelWorkflow(id);
    await expect.poll(() => statusOf(id)).toBe("CANCELLED");
    expect(log).toEqual(["rejected", "rejected", "stopped", "undone"]);
  });

  it("runs the steps that an execution leaves behind", async () => {
    const ran = [];
    function* leaves(ctx: WorkflowContext, round: number) {
      ctx.run("left", () => void ran.push(round));
      if (round === 1) ctx.continueAsNew(2);
    }
    const { client } = await startStack(mode, { workflows: [leaves] });
    await client.runWorkflow(leaves, 1);
    await expect.poll(() => ran.toSorted()).toEqual([1, 2]);
  });

  it("keeps its key through a rewind, and has another in a fork", async () => {
    const keys = [];
    function* save(ctx: WorkflowContext) {
      const word = yield* ctx.run("read", () => "kept");
      return yield* ctx.run("write", (step) => (keys.push(step.idempotencyKey) > 1 ? word : Promise.reject("down")));
    }
    const { client, outputOf } = await startStack(mode, { workflows: [save] });
    await expect(client.runWorkflow(save, undefined, ID)).rejects.toThrow("down");
    await client.rewindWorkflow("id");
    expect(await outputOf("id")).toBe("kept");
    expect(await outputOf(await client.forkWorkflow("id", 2))).toBe("kept");
    expect(keys.map((key) => key === keys[0])).toEqual([true, true, false]);
    await expect(client.forkWorkflow("id", 2, { input: 1 })).rejects.toThrow("takes no input");
  });
});

describe("the function of an inline step", () => {
  it("costs one commit and no replay, and is counted under its name", async () => {
    let runs = 0;
    function* chain(ctx: WorkflowContext) {
      runs++;
      for (const round of range(50)) yield* ctx.run("next", () => round);
    }
    const { client, api } = await startStack(SQLITE, { workflows: [chain] });
    const metric = async (name) =>
      Number(new RegExp(`^${name} (\\d+)`, "m").exec((await api("GET /metrics")).body)?.[1]);
    await client.runWorkflow(chain);
    const count = 'perdure_activity_duration_seconds_count{tenant="default",activity="next"}';
    await expect.poll(() => metric(count)).toBe(50);
    expect(await metric("perdure_commit_duration_seconds_count")).toBeLessThan(55);
    expect(runs).toBe(1);
  });

  it.each([1000, 0])("shares a replay with the rest of its fan-out, with a cache of %i", async (maxCachedWorkflows) => {
    const [begun, ran] = [signal(), []];
    let replays = 0;
    const on = (answer) =>
      function* wide(ctx: WorkflowContext) {
        replays++;
        return yield* ctx.whenAll(range(1_000).map((item) => ctx.run("item", () => answer(item))));
      };
    const { client, startWorker, outputOf } = await startStack(SQLITE);
    const first = await startWorker({ workflows: [on(hangAfter(begun))] });
    const id = await client.scheduleNewWorkflow("wide");
    await begun.fired;
    await first.stop({ timeout: 0 });
    replays = 0;
    await startWorker({ workflows: [on((item) => ran.push(item) && item)] }, { maxCachedWorkflows });
    expect(await outputOf(id)).toEqual(range(1_000));
    expect(ran).toHaveLength(1_000);
    expect(replays).toBeLessThanOrEqual(maxCachedWorkflows ? 1 : 100);
  });

  it("runs only on a worker of its workflow's version, and is shown as awaited", async () => {
    const [begun, release] = [signal(), signal()];
    const inVersion = (version: string, answer: () => unknown) =>
      defineWorkflow(
        "job",
        function* (ctx: WorkflowContext) {
          return yield* ctx.run("work", answer);
        },
        { version },
      );
    const { client, startWorker, outputOf, api } = await startStack(SQLITE);
    const first = await startWorker({ workflows: [inVersion("1", hangAfter(begun))] });
    const id = await client.scheduleNewWorkflow("job");
    await begun.fired;
    expect(JSON.stringify((await api(`GET /instances/${id}`)).body)).toContain('"name":"work"');
    await startWorker({ workflows: [inVersion("2", () => 2)], activities: [function work() {}] });
    await first.stop({ timeout: 0 });
    await expect.poll(async () => (await client.getWorkflowState(id)).blockedReason).toContain('in version "1"');
    await startWorker({ workflows: [inVersion("1", () => release.fired.then(() => 1))] });
    release.fire();
    expect(await outputOf(id)).toBe(1);
  });

  it("can follow what release 0.1.0 began, and is not given to that release's workers", async () => {
    const begun = signal();
    const on = (answer) =>
      function* job(ctx: WorkflowContext) {
        yield* ctx.waitForExternalEvent("go");
        return yield* ctx.run("work", answer);
      };
    const { address, client, startWorker, outputOf, untilEvents } = await startStack(SQLITE);
    const old = new (releasedSdk("0.1.0").WorkflowRuntime)({ address }).registerWorkflow(on(undefined));
    onTestFinished(() => old.stop());
    await old.start();
    const id = await client.scheduleNewWorkflow("job");
    await untilEvents(id, "turnStarted", 1);
    await old.stop();
    const first = await startWorker({ workflows: [on(hangAfter(begun))] });
    await client.raiseEvent(id, "go");
    await begun.fired;
    await old.start();
    await first.stop({ timeout: 0 });
    await expect.poll(async () => (await client.getWorkflowState(id)).blockedReason).toContain("of a later release");
    await old.stop();
    await startWorker({ workflows: [on(() => "done")] });
    expect(await outputOf(id)).toBe("done");
  });

  it("stalls the instance while no worker's code leads to it", async () => {
    const begun = signal();
    const withStep = (step) =>
      function* job(ctx: WorkflowContext) {
        return yield* step(ctx);
      };
    const { client, startWorker, outputOf, statusOf } = await startStack(SQLITE);
    const first = await startWorker({ workflows: [withStep((ctx) => ctx.run("work", hangAfter(begun)))] });
    const id = await client.scheduleNewWorkflow("job");
    await begun.fired;
    await first.stop({ timeout: 0 });
    const changed = await startWorker({ workflows: [withStep((ctx) => ctx.callActivity("work"))] });
    await expect.poll(() => statusOf(id)).toBe("STALLED");
    expect((await client.getWorkflowState(id)).blockedReason).toContain(
      'the history has inline step "work", but the code now asks for activity "work"',
    );
    await changed.stop();
    await startWorker({ workflows: [withStep((ctx) => ctx.run("work", () => "done"))] });
    expect(await outputOf(id)).toBe("done");
  });

  it("is given up with a warning once its history is gone", async () => {
    const [begun, warnings, ran] = [signal(), [], []];
    const on = (answer) =>
      function* leaves(ctx: WorkflowContext, round: number) {
        ctx.run("left", () => answer(round));
      };
    const { client, startWorker, outputOf } = await startStack(SQLITE, undefined, { retention: { executions: 1 } });
    const first = await startWorker({ workflows: [on(hangAfter(begun))] });
    await client.runWorkflow("leaves", 1, ID);
    await begun.fired;
    await first.stop({ timeout: 0 });
    await client.scheduleNewWorkflow("leaves", 2, "id");
    const service = { error() {}, warn: (text) => warnings.push(text), info() {}, debug() {} };
    await startWorker({ workflows: [on((round) => ran.push(round))] }, { logger: { service } });
    await outputOf("id");
    await expect.poll(() => warnings.join()).toContain('The inline step "left" cannot be run.');
    await expect.poll(() => ran).toEqual([2]);
  });

  it("passes through the codec and the middleware", async () => {
    const calls = [];
    function* secret(ctx: WorkflowContext) {
      const word = yield* ctx.run("read", () => "swordfish");
      return yield* ctx.run("measure", () => word.length);
    }
    const { address, startWorker, eventsOf } = await startStack({ ...SQLITE, cache: "off" });
    const middleware = [{ activity: ({ name, input }, next) => calls.push([name, input]) && next() }];
    await startWorker({ workflows: [secret] }, { codec, middleware });
    expect(await newClient({ address, codec }).runWorkflow(secret, undefined, ID)).toBe(9);
    expect(calls).toEqual([
      ["read", undefined],
      ["measure", undefined],
    ]);
    expect(JSON.stringify(await eventsOf("id", "taskCompleted"))).not.toContain("swordfish");
  });

  it("makes a rewind refuse to repeat it under another key", async () => {
    function* both(ctx: WorkflowContext) {
      const failing = ctx.run("charge", () => Promise.reject(new Error("declined")));
      yield* ctx.whenAllSettled([failing]);
      yield* ctx.run("charge", () => "charged");
      yield* failing;
    }
    const { client } = await startStack(SQLITE, { workflows: [both] });
    await expect(client.runWorkflow(both, undefined, ID)).rejects.toThrow("declined");
    await expect(client.rewindWorkflow("id")).rejects.toThrow(/inline step "charge".*another idempotency key/);
  });

  it("is refused over the standard protocol", async () => {
    function* job(ctx: WorkflowContext) {
      yield* ctx.run("work", () => 1);
    }
    const { client } = await startStack(SQLITE, { workflows: [job] }, { nativeStream: "off" });
    await expect(client.runWorkflow(job)).rejects.toThrow("ctx.run needs a Perdure sidecar");
  });

  it.each([
    [(ctx) => ctx.run("outer", () => ctx.run("inner", () => 1)), /ctx.run was called .* the function of ctx.run/],
    [(ctx) => ctx.run("outer", async () => (await 0) || ctx.newGuid()), /ctx.newGuid was called from outside/],
    [(ctx) => ctx.run("branch", function* () {}), /is a generator/],
    [(ctx) => ctx.run(() => 1), /The step's name/],
    [(ctx) => ctx.run("eager", Promise.resolve(1)), /run takes a function/],
    [(ctx) => ctx.run("far", () => 1, { appId: "other" }), /appId/],
  ])("is refused when it is misused: %s", async (step, message) => {
    function* misuse(ctx: WorkflowContext) {
      yield* step(ctx);
    }
    const { client } = await startStack(SQLITE, { workflows: [misuse] });
    await expect(client.runWorkflow(misuse)).rejects.toThrow(message);
  });
});
