import { describe, expect, it, onTestFinished } from "vitest";
import { defineWorkflow, type WorkflowContext } from "../../src/index.js";
import { releasedSdk } from "../releases/sdks.js";
import { runProxy } from "../support/owned.js";
import { range, signal } from "../support/signals.js";
import { FEATURE_MODES, startRuntime, startStack } from "../support/stack.js";

const FINAL = { finalOnly: true };
const retry = { maxAttempts: 3, initialDelay: "1ms" } as const;

async function all(items) {
  const read = [];
  for await (const item of items) read.push(item);
  return read;
}
const valuesOf = async (items) => (await all(items)).map(({ value }) => value);
const countOf = (items, field) => new Set(items.map((item) => item[field])).size;

async function speak(ctx, failures = 0) {
  await ctx.emit(`attempt ${ctx.attempt}`);
  if (ctx.attempt <= failures) throw new Error("cut off");
  await ctx.emit(ctx.idempotencyKey);
}
function* once(ctx: WorkflowContext) {
  yield* ctx.callActivity("speak");
  ctx.emit("end");
}

describe.each(FEATURE_MODES)("the runs in an output stream on $name", (mode) => {
  it.each(["step", "wait", { steps: 1 }] as const)(
    "tells attempts from calls, with the commit strategy %o",
    async (commit) => {
      const rounds = defineWorkflow(
        "rounds",
        function* (ctx: WorkflowContext, round: number) {
          yield* ctx.callActivity(speak, 1, { retry });
          yield* ctx.callActivity(speak, 0);
          if (round === 1) ctx.continueAsNew(2);
        },
        { commit },
      );
      const { client, api, store } = await startStack(mode, { workflows: [rounds], activities: [speak] });
      await client.scheduleNewWorkflow(rounds, 1, "id");
      const live = api.follow("/live/instances/id/stream?finalOnly=true", "item");
      const [items, final] = await Promise.all(
        [{}, FINAL].map((options) => all(client.getWorkflowStream("id", options))),
      );

      expect(items.map(({ attempt }) => attempt)).toEqual([1, 2, 2, 1, 1, 1, 2, 2, 1, 1]);
      expect([countOf(items, "callId"), countOf(items, "runId")]).toEqual([4, 6]);
      expect(items[0].callId).toBe(items[2].value);
      expect(final).toEqual(items.filter(({ offset }) => offset !== 0 && offset !== 5));
      for (const from of range(11))
        expect(await all(client.getWorkflowStream("id", { ...FINAL, from }))).toEqual(
          final.filter(({ offset }) => offset >= from),
        );
      await live.ended;
      expect(live.seen).toEqual(final);
      expect((await api("GET /instances/id/stream?finalOnly=true")).body.items).toEqual(final);
      await client.purgeWorkflow("id");
      expect(await store.countAll()).toBe(0);
    },
  );

  it("holds items back until their run counts, and gives none of a cancelled call", async () => {
    const [slowSpoke, stuckSpoke, mayEnd] = [signal(), signal(), signal()];
    async function slow(ctx) {
      await ctx.emit("slow");
      slowSpoke.fire();
      await mayEnd.fired;
    }
    async function stuck(ctx) {
      await slowSpoke.fired;
      await ctx.emit("stuck");
      stuckSpoke.fire();
      if (!ctx.signal.aborted) await new Promise((resolve) => ctx.signal.addEventListener("abort", resolve));
    }
    function* both(ctx: WorkflowContext) {
      ctx.emit("first");
      const loser = ctx.callActivity(stuck);
      yield* ctx.callActivity(slow);
      loser.cancel();
      ctx.emit("last");
      yield* ctx.waitForExternalEvent("never");
    }
    const { client, api } = await startStack(mode, { workflows: [both], activities: [slow, stuck] });
    await client.scheduleNewWorkflow(both, undefined, "id");
    await stuckSpoke.fired;
    expect((await api("GET /instances/id/stream?finalOnly=true")).body.items).toEqual([{ offset: 0, value: "first" }]);
    const seen = [];
    for await (const { value } of client.getWorkflowStream("id", FINAL)) {
      seen.push(value);
      if (value === "first") mayEnd.fire();
      if (value === "last") await client.terminateWorkflow("id");
    }
    expect(seen).toEqual(["first", "slow", "last"]);
  });

  it.each(["step", "wait"] as const)(
    "marks what a rewind drops and keeps the call's id, with commit %s",
    async (commit) => {
      let failures = 2;
      async function flaky(ctx) {
        await ctx.emit("try");
        if (failures-- > 0) throw new Error("down");
      }
      function* steps(ctx: WorkflowContext) {
        yield* ctx.callActivity(prepare);
        ctx.emit("begin");
        try {
          yield* ctx.callActivity(flaky);
        } finally {
          ctx.emit("cleaning");
          yield* ctx.callActivity(tidy);
        }
      }
      const repaired = defineWorkflow("repaired", steps, { commit });
      const prepare = () => {};
      const tidy = async (ctx) => ctx.emit("tidy");
      const { client } = await startStack(mode, { workflows: [repaired], activities: [prepare, flaky, tidy] });
      await client.scheduleNewWorkflow(repaired, undefined, "id");
      for (const _ of range(2)) {
        // Under a loose strategy, the workflow's own items are stored with the commit, after its activities'.
        expect((await valuesOf(client.getWorkflowStream("id", FINAL))).sort()).toEqual(["begin", "cleaning", "tidy"]);
        await client.rewindWorkflow("id");
      }
      expect(await valuesOf(client.getWorkflowStream("id", FINAL))).toEqual(
        commit === "step" ? ["begin", "try", "cleaning", "tidy"] : ["begin", "try", "tidy", "cleaning"],
      );
      const items = await all(client.getWorkflowStream("id"));
      const named = (value) => items.filter((item) => item.value === value);
      expect([countOf(named("try"), "callId"), countOf(named("try"), "runId")]).toEqual([1, 3]);
      expect(named("cleaning").map(({ rewinds, rewound }) => [rewinds, rewound])).toEqual([
        [undefined, true],
        [1, true],
        [2, undefined],
      ]);
    },
  );

  it("passes over more failed items than a page holds, and keeps to the stream's retention", async () => {
    async function chatty(ctx) {
      if (ctx.attempt > 1) return ctx.emit("kept");
      await Promise.all(range(4_500).map((n) => ctx.emit(n)));
      throw new Error("cut off");
    }
    function* talk(ctx: WorkflowContext) {
      yield* ctx.callActivity(speak);
      yield* ctx.callActivity(chatty, undefined, { retry });
    }
    const code = { workflows: [talk], activities: [speak, chatty] };
    const { client, store } = await startStack(mode, code, { retention: { streamItems: 4_400 } });
    await client.runWorkflow(talk, undefined, { instanceId: "id" });
    expect(await all(client.getWorkflowStream("id", FINAL))).toMatchObject([{ offset: 4_502, value: "kept" }]);
    expect(await store.count("stream_runs")).toBe(1);
  });
});

describe("an attempt that runs twice", () => {
  const startOldRuntime = async (activity, address) => {
    const { WorkflowRuntime, LogLevel } = releasedSdk("0.1.0");
    const runtime = new WorkflowRuntime({ address, logger: { level: LogLevel.Disable } });
    onTestFinished(() => runtime.stop({ timeout: 0 }));
    await runtime.registerActivity(activity).start();
    return runtime;
  };
  const WORKERS = [
    ["today's workers", (activity, address) => startRuntime({ activities: [activity] }, { address })],
    ["workers of release 0.1.0", startOldRuntime],
  ] as const;

  function speaker(name: string) {
    const [spoke, mayEnd] = [signal(), signal()];
    async function speak(ctx) {
      await ctx.emit(name);
      spoke.fire();
      await mayEnd.fired;
    }
    return { speak, spoke, mayEnd };
  }

  it.each(WORKERS)("counts only the run that replaced a lost one, on %s", async (_, start) => {
    const { client, address } = await startStack({ db: "sqlite" }, { workflows: [once] });
    const [first, second] = [speaker("first"), speaker("second")];
    const lost = await start(first.speak, address);
    await client.scheduleNewWorkflow(once, undefined, "id");
    await first.spoke.fired;
    await lost.stop({ timeout: 0 });
    second.mayEnd.fire();
    await start(second.speak, address);
    expect(await valuesOf(client.getWorkflowStream("id", FINAL))).toEqual(["second", "end"]);
    const [before, after] = await all(client.getWorkflowStream("id"));
    expect(after).toMatchObject({ callId: expect.stringMatching(/:1$/), attempt: 1 });
    expect(before.callId).toBe(after.callId);
    expect(before.runId).not.toBe(after.runId);
  });

  it.each(WORKERS)("counts the earlier run if its result comes first, on %s", async (_, start) => {
    const { client, address } = await startStack({ db: "sqlite" }, { workflows: [once] });
    const [first, second] = [speaker("first"), speaker("second")];
    const proxy = await runProxy(address);
    await start(first.speak, proxy.address);
    await client.scheduleNewWorkflow(once, undefined, "id");
    await first.spoke.fired;
    await start(second.speak, address);
    proxy.silenceNewConnections(true);
    proxy.cut();
    await second.spoke.fired;
    first.mayEnd.fire();
    proxy.silenceNewConnections(false);
    proxy.cut();
    expect(await valuesOf(client.getWorkflowStream("id", FINAL))).toEqual(["first", "end"]);
    expect(await valuesOf(client.getWorkflowStream("id"))).toEqual(["first", "second", "end"]);
  });
});
