import { describe, expect, it } from "vitest";
import { CancelledError, InvalidArgumentError, type WorkflowContext } from "../../src/index.js";
import { range, signal } from "../support/signals.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";

const echo = async (_, value) => value;
const fail = async (_, message) => {
  throw new Error(message);
};
const hang = (ctx) => new Promise((_, reject) => ctx.signal.addEventListener("abort", () => reject(ctx.signal.reason)));

describe.each(FEATURE_MODES)("branches on $name", (mode) => {
  const run = async (workflow, activities: unknown[] = []) =>
    (
      await startStack(mode, { workflows: [workflow], activities: [echo, fail, hang, ...activities] })
    ).client.runWorkflow(workflow);

  it("run several steps each, beside the rest, and begin in the order of their spawning", async () => {
    const met = signal();
    const meet = async (_, who) => (who === "second" ? met.fire() : met.fired);
    async function* workflow(ctx: WorkflowContext) {
      const began: string[] = [];
      async function* line(name: string) {
        began.push(name);
        yield* ctx.callActivity(meet, name);
        return yield* ctx.callActivity(echo, `${name} done`);
      }
      const branches = [ctx.spawn(() => line("first")), ctx.spawn(() => line("second"))];
      began.push("root");
      return [began, yield* ctx.whenAll(branches), yield* ctx.spawn(() => ctx.callActivity(echo, "a task"))];
    }
    expect(await run(workflow, [meet])).toEqual([["root", "first", "second"], ["first done", "second done"], "a task"]);
  });

  it("throw their own errors at the yield, and fail the workflow if nobody looks", async () => {
    function* workflow(ctx: WorkflowContext) {
      const throwing = (message: string) =>
        ctx.spawn(function* () {
          throw new RangeError(message);
        });
      try {
        yield* throwing("seen");
      } catch (error) {
        if (error instanceof RangeError) throwing("overlooked");
      }
      yield* ctx.callActivity(echo, 1);
    }
    await expect(run(workflow)).rejects.toThrow("RangeError: overlooked");
  });

  it("are cancelled, and clean up, when the code that spawned them ends", async () => {
    const log: unknown[] = [];
    const note = (_, what) => void log.push(what);
    function* workflow(ctx: WorkflowContext) {
      ctx.spawn(function* () {
        try {
          yield* ctx.createTimer("1h");
        } finally {
          yield* ctx.callActivity(note, "cleaned up");
        }
      });
      return yield* ctx.callActivity(echo, "done");
    }
    expect([await run(workflow, [note]), log]).toEqual(["done", ["cleaned up"]]);
  });

  it("wake each other through conditions, which can time out", async () => {
    function* workflow(ctx: WorkflowContext) {
      let count = 0;
      ctx.spawn(function* () {
        for (;;) count += yield* ctx.callActivity(echo, 1);
      });
      const reached = yield* ctx.waitUntil(() => count === 3, { timeout: "1h" });
      return [reached, count, yield* ctx.waitUntil(() => count < 0, { timeout: "1ms" })];
    }
    expect(await run(workflow)).toEqual([true, 3, false]);
  });

  it("of a loop keep to its bound, and give their results in the order of the items", async () => {
    const [full, seen] = [signal(), { now: 0, most: 0 }];
    async function work(_, n) {
      seen.most = Math.max(seen.most, ++seen.now);
      if (seen.now === 3) full.fire();
      await full.fired;
      seen.now--;
      return n;
    }
    function* workflow(ctx: WorkflowContext) {
      function* body(item: number, index: number) {
        return (yield* ctx.callActivity(work, item)) + (yield* ctx.callActivity(echo, index));
      }
      return [yield* ctx.forEach(new Set(range(10)), body, { concurrency: 3 }), yield* ctx.forEach([], body)];
    }
    expect([await run(workflow, [work]), seen.most]).toEqual([[range(10).map((n) => 2 * n), []], 3]);
  });

  it("of a loop are cancelled at the first failure, or go on and are collected", async () => {
    function* workflow(ctx: WorkflowContext) {
      const log: string[] = [];
      function* body(item: string) {
        try {
          return yield* ctx.callActivity(item, "broken");
        } catch (error) {
          if (error instanceof CancelledError) log.push(yield* ctx.callActivity(echo, `${item} undone`));
          throw error;
        }
      }
      try {
        yield* ctx.forEach(["hang", "fail", "never begun"], body, { concurrency: 2 });
      } catch (error) {
        log.push(error.details.message);
      }
      const collected = yield* ctx.forEach(["fail", "echo"], body, { onFailure: "collect", concurrency: 1 });
      return [log, collected.map(({ status }) => status)];
    }
    expect(await run(workflow)).toEqual([
      ["hang undone", "broken"],
      ["rejected", "fulfilled"],
    ]);
  });

  it("share events without losing one, also when a wait is cancelled", async () => {
    function* workflow(ctx: WorkflowContext) {
      const [first, second] = range(2).map(() => ctx.spawn(() => ctx.waitForExternalEvent("e")));
      yield* ctx.callActivity(echo, 1);
      first.cancel();
      ctx.setCustomStatus("ready");
      return [yield* second, yield* ctx.waitForExternalEvent("e"), first.getException().name];
    }
    const { client, outputOf, untilCustomStatus } = await startStack(mode, {
      workflows: [workflow],
      activities: [echo],
    });
    const id = await client.scheduleNewWorkflow(workflow);
    await untilCustomStatus(id, "ready");
    for (const n of [1, 2]) await client.raiseEvent(id, "e", n);
    expect(await outputOf(id)).toEqual([1, 2, "CancelledError"]);
  });

  it("refuse bad arguments, and misuse inside one fails the workflow", async () => {
    async function* workflow(ctx: WorkflowContext) {
      const body = () => ctx.createTimer(0);
      const mistakes = [
        () => ctx.spawn(body() as never),
        () => ctx.forEach(5 as never, body),
        () => ctx.forEach([1], body, { concurrency: 0 }),
        () => ctx.forEach([1], body, { onFailure: "ignore" as never }),
      ];
      for (const mistake of mistakes) expect(mistake).toThrow(InvalidArgumentError);
      yield* ctx.whenAllSettled([
        ctx.spawn(async function* () {
          yield 5;
        }),
      ]);
    }
    await expect(run(workflow)).rejects.toThrow("MisuseError: The workflow yielded 5");
  });
});
