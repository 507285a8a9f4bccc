import { describe, expect, it } from "vitest";
import {
  defineActivity,
  defineWorkflow,
  NonRetryableError,
  TaskFailedError,
  type WorkflowActivityContext,
  type WorkflowContext,
} from "../../src/index.js";
import { range, signal } from "../support/signals.js";
import { MODES, startStack } from "../support/stack.js";

const increment = (_: WorkflowActivityContext, n: number) => n + 1;
const echo = (_: WorkflowActivityContext, value: unknown) => value;

describe.each(MODES)("activities on $db, cache $cache", (mode) => {
  it("run in sequence, with yield* and with a bare yield", async () => {
    async function* chain(ctx: WorkflowContext, start: number) {
      const one = yield* ctx.callActivity(increment, start);
      const two = yield ctx.callActivity("increment", one);
      return yield* ctx.callActivity(increment, two);
    }
    const { client, history } = await startStack(mode, { workflows: [chain], activities: [increment] });
    expect(await client.runWorkflow(chain, 10, { instanceId: "chain" })).toBe(13);
    const step = ["activityScheduled", "turnStarted", "taskCompleted"];
    expect((await history("chain")).map((event) => event.type)).toEqual(
      ["executionStarted", "turnStarted", step, step, step, "executionEnded"].flat(),
    );
  });

  it("start when they are created, not when they are yielded", async () => {
    const started = signal();
    const announce = () => started.fire();
    async function* eager(ctx: WorkflowContext) {
      const task = ctx.callActivity(announce);
      yield* ctx.waitForExternalEvent("go");
      yield* task;
      return "done";
    }
    const { client, outputOf } = await startStack(mode, { workflows: [eager], activities: [announce] });
    const id = await client.scheduleNewWorkflow(eager);
    await started.fired;
    await client.raiseEvent(id, "go");
    expect(await outputOf(id)).toBe("done");
  });

  it("are called through a declaration that holds no implementation", async () => {
    const double = defineActivity<number, number>("math/double");
    const twice = defineWorkflow("math/twice", async function* (ctx: WorkflowContext, n: number) {
      return yield* ctx.callActivity(double, n);
    });
    const implementation = defineActivity("math/double", (_, n: number) => 2 * n);
    const { client } = await startStack(mode, { workflows: [twice], activities: [implementation] });
    expect(await client.runWorkflow(defineWorkflow<number, number>("math/twice"), 21)).toBe(42);
  });

  it("open a barrier at which 20 of them wait", async () => {
    const open = signal();
    let waiting = 0;
    async function meet(_: WorkflowActivityContext, n: number) {
      if (++waiting === 20) open.fire();
      await open.fired;
      return n;
    }
    async function* meeting(ctx: WorkflowContext) {
      return yield* ctx.whenAll(range(20).map((n) => ctx.callActivity(meet, n)));
    }
    const { client } = await startStack(mode, { workflows: [meeting], activities: [meet] });
    expect(await client.runWorkflow(meeting)).toEqual(range(20));
  });

  it("keep each outcome readable after whenAll has failed", async () => {
    const runs: number[] = [];
    function picky(_: WorkflowActivityContext, n: number) {
      runs.push(n);
      if (n % 2 === 1) throw new RangeError(`odd ${n}`);
      return n;
    }
    async function* five(ctx: WorkflowContext) {
      const tasks = range(5).map((n) => ctx.callActivity(picky, n));
      const seen: unknown[] = [];
      try {
        yield* ctx.whenAll(tasks);
      } catch (error) {
        seen.push(error instanceof TaskFailedError && error.details.errorType);
      }
      for (const task of tasks) {
        try {
          seen.push(yield* task);
        } catch (error) {
          seen.push(error.details.message);
        }
      }
      return seen;
    }
    const { client } = await startStack(mode, { workflows: [five], activities: [picky] });
    expect(await client.runWorkflow(five)).toEqual(["RangeError", 0, "odd 1", 2, "odd 3", 4]);
    expect(runs.sort()).toEqual(range(5));
  });

  it("are all waited for by whenAllSettled, while whenAll fails at the first failure", async () => {
    const release = signal<string>();
    const slow = () => release.fired;
    const broken = () => Promise.reject(new Error("no"));
    async function* both(ctx: WorkflowContext) {
      const tasks = [ctx.callActivity(slow), ctx.callActivity(broken)];
      try {
        yield* ctx.whenAll(tasks);
      } catch {
        ctx.setCustomStatus("failed early");
      }
      const results = yield* ctx.whenAllSettled(tasks);
      return results.map((result) => (result.status === "fulfilled" ? result.value : result.reason.details.message));
    }
    const stack = await startStack(mode, { workflows: [both], activities: [slow, broken] });
    const id = await stack.client.scheduleNewWorkflow(both);
    await stack.untilCustomStatus(id, "failed early");
    release.fire("late");
    expect(await stack.outputOf(id)).toEqual(["late", "no"]);
  });

  it("keep the winner of a race on every replay", async () => {
    const release = signal<string>();
    const slow = () => release.fired;
    async function* race(ctx: WorkflowContext) {
      const tasks = [ctx.callActivity(slow), ctx.callActivity(echo, "quick")];
      const winner = yield* ctx.whenAny(tasks);
      ctx.setCustomStatus("decided");
      yield* ctx.whenAll(tasks);
      yield* ctx.callActivity(echo, 1);
      return [tasks.indexOf(winner), winner.getResult()];
    }
    const stack = await startStack(mode, { workflows: [race], activities: [slow, echo] });
    const id = await stack.client.scheduleNewWorkflow(race);
    await stack.untilCustomStatus(id, "decided");
    release.fire("slow");
    expect(await stack.outputOf(id)).toEqual([1, "quick"]);
  });

  it("give [] for whenAll([]), and a clear error for whenAny([])", async () => {
    async function* empty(ctx: WorkflowContext) {
      const none = [yield* ctx.whenAll([]), yield* ctx.whenAllSettled([])];
      try {
        yield* ctx.whenAny([]);
      } catch (error) {
        return [...none, error.message];
      }
    }
    const { client } = await startStack(mode, { workflows: [empty] });
    expect(await client.runWorkflow(empty)).toEqual([
      [],
      [],
      expect.stringContaining("whenAny needs at least one task"),
    ]);
  });

  describe("with a retry policy", () => {
    function attempting(fail: (attempt: number) => unknown) {
      const seen: { key: string; attempt: number }[] = [];
      function flaky(ctx: WorkflowActivityContext) {
        seen.push({ key: ctx.idempotencyKey, attempt: ctx.attempt });
        const error = fail(ctx.attempt);
        if (error) throw error;
        return ctx.attempt;
      }
      return { seen, flaky };
    }
    const retrying = (retry: object) =>
      defineWorkflow("retrying", async function* (ctx: WorkflowContext) {
        return yield* ctx.callActivity("flaky", undefined, {
          retry: { maxAttempts: 5, initialDelay: "1ms", ...retry },
        });
      });
    const delaysIn = (timers: { fireAt: Date; time: Date }[]) => timers.map(({ fireAt, time }) => +fireAt - +time);

    it("wait on durable timers that grow up to the cap, and keep their idempotency key", async () => {
      const { seen, flaky } = attempting((attempt) => attempt < 5 && new Error("again"));
      const workflow = retrying({ initialDelay: "4ms", backoff: 3, maxDelay: "40ms" });
      const { client, eventsOf } = await startStack(mode, { workflows: [workflow], activities: [flaky] });
      expect(await client.runWorkflow(workflow, undefined, { instanceId: "r" })).toBe(5);
      expect(seen).toEqual([1, 2, 3, 4, 5].map((attempt) => ({ key: seen[0].key, attempt })));
      expect(delaysIn(await eventsOf("r", "timerCreated"))).toEqual([4, 12, 36, 40]);
    });

    it("shorten each wait by a share of its own with jitter", async () => {
      const { flaky } = attempting(() => new Error("again"));
      const workflow = retrying({ maxAttempts: 9, initialDelay: "40ms", backoff: 1, jitter: 0.5 });
      const { client, eventsOf } = await startStack(mode, { workflows: [workflow], activities: [flaky] });
      await expect(client.runWorkflow(workflow, undefined, { instanceId: "r" })).rejects.toThrow(
        "after 9 attempts: again",
      );
      const delays = delaysIn(await eventsOf("r", "timerCreated"));
      expect(delays.filter((delay) => delay >= 20 && delay <= 40)).toHaveLength(8);
      expect(new Set(delays).size).toBeGreaterThan(1);
    });

    class CardDeclined extends NonRetryableError {}
    const throwing = () => {
      throw new Error("a faulty predicate");
    };
    it.each([
      ["a non-retryable error", {}, new CardDeclined("final"), 1],
      ["a predicate that says no", { retryIf: (_: unknown, attempt: number) => attempt < 2 }, new Error("final"), 2],
      ["a predicate that throws", { retryIf: throwing }, new Error("final"), 1],
    ])("stop at %s, and surface the original error", async (_, retry, error, attempts) => {
      const { seen, flaky } = attempting(() => error);
      const workflow = retrying(retry);
      const { client } = await startStack(mode, { workflows: [workflow], activities: [flaky] });
      await expect(client.runWorkflow(workflow)).rejects.toMatchObject({
        code: "WORKFLOW_FAILED",
        details: { cause: { errorType: error.constructor.name, message: "final" } },
      });
      expect(seen).toHaveLength(attempts);
    });

    it("take it from their definition", async () => {
      const { flaky } = attempting((attempt) => attempt < 3 && new Error("again"));
      const defined = defineActivity("defined", flaky, { retry: { maxAttempts: 3, initialDelay: "1ms" } });
      async function* caller(ctx: WorkflowContext) {
        return yield* ctx.callActivity(defined);
      }
      const { client } = await startStack(mode, { workflows: [caller], activities: [defined] });
      expect(await client.runWorkflow(caller)).toBe(3);
    });

    it("are not even scheduled if the policy holds NaN, zero or an endless delay", async () => {
      const faults = [Number.NaN, 0, Number.POSITIVE_INFINITY]
        .flatMap((bad) => ["maxAttempts", "initialDelay", "backoff", "maxDelay"].map((field) => ({ [field]: bad })))
        .filter(({ maxAttempts }) => maxAttempts !== Number.POSITIVE_INFINITY);
      faults.push({ jitter: Number.NaN }, { jitter: 2 });
      async function* careless(ctx: WorkflowContext) {
        return faults.map((fault) => {
          try {
            return ctx.callActivity(echo, 1, { retry: { maxAttempts: 2, ...fault } }) && "accepted";
          } catch (error) {
            return `${error.code} ${error.message.split(" ")[0]}`;
          }
        });
      }
      const { client, eventsOf } = await startStack(mode, { workflows: [careless] });
      expect(await client.runWorkflow(careless, undefined, { instanceId: "c" })).toEqual(
        faults.map((fault) => `INVALID_ARGUMENT retry.${Object.keys(fault)[0]}`),
      );
      expect(await eventsOf("c", "activityScheduled")).toEqual([]);
    });
  });
});
