import { describe, expect, it, onTestFinished } from "vitest";
import {
  defineActivity,
  defineWorkflow,
  InvalidArgumentError,
  type WorkflowContext,
  WorkflowRuntimeStatus,
} from "../../src/index.js";
import { startProxy } from "../support/proxy.js";
import { frozenClock, range, signal } from "../support/signals.js";
import { FEATURE_MODES, startRuntime, startStack } from "../support/stack.js";

function* fanOut(ctx: WorkflowContext, items: [unknown, number?][]) {
  return yield* ctx.whenAllSettled(items.map(([item, priority]) => ctx.callActivity("work", item, { priority })));
}

/** An activity that goes on only when the test lets it. */
function heldWork(limits?: object) {
  const began: unknown[] = [];
  const running = new Map<unknown, () => void>();
  const hold = (ctx, item) =>
    new Promise<void>((resolve) => {
      const end = () => running.delete(item) && resolve();
      began.push(item);
      running.set(item, end);
      ctx.signal.addEventListener("abort", end);
    });
  const untilRunning = (...items: unknown[]) => expect.poll(() => [...running.keys()].sort()).toEqual(items);
  return {
    work: defineActivity("work", hold, { limits }),
    began,
    running,
    untilRunning,
    end: (item) => running.get(item)(),
  };
}

describe.each(FEATURE_MODES)("flow control on $name", (mode) => {
  /** One worker on each sidecar. */
  async function begin(code: object, settings = {}) {
    const stack = await startStack(mode, code, settings);
    await startRuntime(code, { address: stack.address });
    const untilParked = (count: number) => expect.poll(() => stack.store.count("work where stage < 2")).toBe(count);
    return { ...stack, untilParked };
  }

  it("does not begin an admitted activity on a worker that has since lost its sidecar", async () => {
    const { client, address } = await startStack(mode);
    const proxy = await startProxy(address);
    onTestFinished(proxy.close);
    const { work, began, untilRunning, end } = heldWork({ concurrency: 1 });
    const [isBusy, mayGoOn, isCutOff] = [signal(), signal(), signal()];
    function busy() {
      isBusy.fire();
      return mayGoOn.fired;
    }
    function* ahead(ctx: WorkflowContext) {
      yield* ctx.callActivity(busy);
    }
    // It comes twice: to have its limits found, and with its permit.
    let deliveries = 0;
    function decode(text: string) {
      if (text === '"a"') deliveries++;
      return text;
    }
    const codec = { encode: (text: string) => text, decode };
    const service = { debug() {}, info() {}, error() {}, warn: () => isCutOff.fire() };
    await startRuntime(
      { workflows: [fanOut, defineWorkflow("ahead", ahead, { commit: "wait" })], activities: [work, busy] },
      { address: proxy.address, codec, logger: { service }, maxConcurrentActivities: 1 },
    );
    // A step that runs ahead takes the only slot, unknown to the sidecar.
    await client.scheduleNewWorkflow("ahead");
    await isBusy.fired;
    const id = await client.scheduleNewWorkflow(fanOut, [["a"]]);
    await expect.poll(() => deliveries).toBe(2);

    proxy.refuseNewConnections(true);
    proxy.cut();
    await isCutOff.fired;
    await startRuntime({ workflows: [fanOut], activities: [work] }, { address, codec });
    await untilRunning("a");
    mayGoOn.fire();
    await client.getWorkflowState(id, false);
    expect(began).toEqual(["a"]);
    end("a");
    expect((await client.waitForWorkflowCompletion(id, false)).runtimeStatus).toBe(WorkflowRuntimeStatus.COMPLETED);
  });

  it("bounds an activity across workflows, workers and sidecars", async () => {
    const seen = { now: 0, most: 0 };
    const full = signal();
    async function count(_, n) {
      seen.most = Math.max(seen.most, ++seen.now);
      if (seen.now === 3) full.fire();
      await full.fired;
      await new Promise((resolve) => setTimeout(resolve, 5));
      seen.now--;
      return n;
    }
    const work = defineActivity("work", count, { limits: { concurrency: 3 } });
    const { client, store } = await begin({ workflows: [fanOut], activities: [work] });
    const outputs = await Promise.all(
      range(4).map(() =>
        client.runWorkflow(
          fanOut,
          range(15).map((n) => [n]),
        ),
      ),
    );
    expect(outputs.flat().map(({ value }) => value)).toEqual(range(60).map((n) => n % 15));
    expect([seen.most, await store.count("work")]).toEqual([3, 0]);
  });

  it("bounds each key and the name, lets other keys pass, and admits by priority", async () => {
    const { work, untilRunning, end } = heldWork({
      concurrency: 2,
      perKey: { key: (item) => item[0], concurrency: 1 },
    });
    const { client, untilParked, outputOf } = await begin({ workflows: [fanOut], activities: [work] });
    await client.scheduleNewWorkflow(fanOut, [["a1"]]);
    await untilRunning("a1");
    const id = await client.scheduleNewWorkflow(fanOut, [["a2"], ["a3", 5], ["b1"]]);
    await untilRunning("a1", "b1");
    await client.scheduleNewWorkflow(fanOut, [["c1", -1]]);
    await untilParked(3);
    end("b1");
    await untilRunning("a1", "c1");
    end("a1");
    await untilRunning("a3", "c1");
    end("a3");
    await untilRunning("a2", "c1");
    end("a2");
    expect(await outputOf(id)).toHaveLength(3);
  });

  it("frees the places of work that is cancelled or terminated, and follows a deploy", async () => {
    const { work, untilRunning } = heldWork({ concurrency: 1 });
    const { client, startWorker, store } = await startStack(mode, { workflows: [fanOut], activities: [work] });
    const ids = [];
    for (const item of ["a", "b", "c", "d"]) {
      ids.push(await client.scheduleNewWorkflow(fanOut, [[item]]));
      await expect.poll(() => store.count("work where stage is not null")).toBe(ids.length);
    }
    await client.cancelWorkflow(ids[0]);
    await untilRunning("b");
    await client.terminateWorkflow(ids[1]);
    await untilRunning("c");
    await startWorker({ activities: [defineActivity("work", work.implementation, { limits: { concurrency: 2 } })] });
    await untilRunning("c", "d");
  });

  it("lets only so many begin in any window, by name and by key", async () => {
    const clock = frozenClock();
    const began: string[] = [];
    const perKey = { key: (item) => item[0], rate: { count: 2, per: "1m" } } as const;
    const work = defineActivity("work", (_, item: string) => void began.push(item), {
      limits: { rate: { count: 3, per: "1m" }, perKey },
    });
    const { client, untilParked, outputOf } = await begin({ workflows: [fanOut], activities: [work] }, { clock });
    const first = await client.scheduleNewWorkflow(fanOut, [["a1"], ["a2"], ["a3"]]);
    await Promise.all([untilParked(1), expect.poll(() => began.length).toBe(2)]);
    const second = await client.scheduleNewWorkflow(fanOut, [["b1"], ["b2"]]);
    await Promise.all([untilParked(2), expect.poll(() => began.length).toBe(3)]);
    clock.advance(59_000);
    await client.runWorkflow(fanOut, []);
    expect(began.map(([key]) => key)).toEqual(["a", "a", "b"]);
    clock.advance(2_000);
    await Promise.all([outputOf(first), outputOf(second)]);
  });

  it("bounds a workflow from its first step to its end, whoever starts it", async () => {
    function* job(ctx: WorkflowContext, { key, rounds = 1 }) {
      if (rounds > 1) return ctx.continueAsNew({ key, rounds: rounds - 1 });
      yield* ctx.waitForExternalEvent("end");
    }
    const limited = defineWorkflow("job", job, { limits: { perKey: { key: ({ key }) => key, concurrency: 1 } } });
    const { client, statusOf, untilParked, store } = await begin({ workflows: [limited] });
    await client.waitForWorkflowStart(await client.scheduleNewWorkflow("job", { key: "a", rounds: 3 }, "first"));
    await client.scheduleNewWorkflow("job", { key: "a" }, "cancelled");
    await client.scheduleNewWorkflow("job", { key: "a" }, "plain");
    await client.scheduleNewWorkflow("job", { key: "a" }, "urgent", { priority: 1 });
    await client.waitForWorkflowStart(await client.scheduleNewWorkflow("job", { key: "b" }, "other"));
    await untilParked(3);
    expect((await client.getWorkflowState("plain")).blockedReason).toContain("waits for the limits");
    await client.cancelWorkflow("cancelled");
    await client.raiseEvent("first", "end");
    await client.waitForWorkflowStart("urgent");
    expect([await statusOf("plain"), await statusOf("cancelled")]).toEqual(["PENDING", "CANCELLED"]);
    await client.terminateWorkflow("urgent");
    for (const id of ["plain", "other"]) await client.raiseEvent(id, "end");
    for (const id of ["plain", "other"]) await client.waitForWorkflowCompletion(id);
    expect(await store.count("work")).toBe(0);
  });

  it("gives a busy worker the most urgent work first, as inherited through children", async () => {
    function* parent(ctx: WorkflowContext) {
      yield* ctx.callChildWorkflow(fanOut, [["inherited"], ["own", -5]], "child");
    }
    const { work, began, untilRunning, end } = heldWork();
    const { client, startWorker, untilEvents } = await startStack(
      { ...mode, cluster: false },
      { workflows: [fanOut, parent] },
    );
    await startWorker({ activities: [work] }, { maxConcurrentActivities: 1 });
    await client.scheduleNewWorkflow(fanOut, [["first"], ["plain"]]);
    await untilRunning("first");
    await client.scheduleNewWorkflow(parent, undefined, { priority: 3 });
    await untilEvents("child", "activityScheduled", 2);
    for (const count of range(3)) {
      end(began[count]);
      await expect.poll(() => began.length).toBe(count + 2);
    }
    expect(began).toEqual(["first", "inherited", "plain", "own"]);
  });

  it("fails only the call whose key cannot be had", async () => {
    const work = defineActivity("work", (_, item) => item, {
      limits: { perKey: { key: (item) => item.key, concurrency: 1 } },
    });
    const { client } = await startStack(mode, { workflows: [fanOut], activities: [work] });
    const results = await client.runWorkflow(fanOut, [
      [null],
      [{ key: [] }],
      [{ key: 5 }],
      [{}],
      [{ key: "é\t".repeat(500) }],
    ]);
    expect(results.map(({ status }) => status)).toEqual([
      "rejected",
      "rejected",
      "fulfilled",
      "fulfilled",
      "fulfilled",
    ]);
  });
});

it.each([{ concurrency: 0 }, { rate: { count: 1 } }, { rate: 5 }, { perKey: { concurrency: 1 } }, { concurency: 1 }])(
  "a definition refuses the limits %o",
  (limits) => expect(() => defineActivity("a", () => 1, { limits } as never)).toThrow(InvalidArgumentError),
);
