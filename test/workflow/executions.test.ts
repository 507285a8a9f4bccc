import { describe, expect, it } from "vitest";
import type { WorkflowActivityContext, WorkflowContext } from "../../src/index.js";
import { range, signal } from "../support/signals.js";
import { MODES, startStack } from "../support/stack.js";

async function* waiter(ctx: WorkflowContext) {
  return yield* ctx.waitForExternalEvent("go");
}

describe.each(MODES)("children and executions on $db, cache $cache", (mode) => {
  it("nest 40 deep with ids that do not grow", async () => {
    async function* nested(ctx: WorkflowContext, depth: number) {
      if (depth === 0) return [ctx.getWorkflowInstanceId()];
      return [...(yield* ctx.callChildWorkflow(nested, depth - 1)), ctx.getWorkflowInstanceId()];
    }
    const { client } = await startStack(mode, { workflows: [nested] });
    const [deepest, parent, ...others] = await client.runWorkflow(nested, 40);
    expect(others).toHaveLength(39);
    expect(deepest).toHaveLength(37);
    expect((await client.getWorkflowState(deepest))?.parentInstanceId).toBe(parent);
  });

  it("fail the parent's task when the child fails, is terminated or has an id in use", async () => {
    async function* failing() {
      throw new RangeError("out of stock");
    }
    async function* parent(ctx: WorkflowContext) {
      const results = yield* ctx.whenAllSettled([
        ctx.callChildWorkflow(failing),
        ctx.callChildWorkflow(waiter, undefined, "doomed", { retry: { maxAttempts: 3, initialDelay: "1ms" } }),
        ctx.callChildWorkflow(waiter, undefined, "taken"),
        ctx.callChildWorkflow(waiter, undefined, ctx.getWorkflowInstanceId()),
      ]);
      return results.map((result) => result.reason?.details.errorType);
    }
    const { client, outputOf } = await startStack(mode, { workflows: [parent, failing, waiter] });
    await client.scheduleNewWorkflow(waiter, undefined, "taken");
    const id = await client.scheduleNewWorkflow(parent);
    await client.waitForWorkflowStart(id);
    await client.terminateWorkflow("doomed");
    expect(await outputOf(id)).toEqual([
      "RangeError",
      "WorkflowTerminatedError",
      "AlreadyExistsError",
      "AlreadyExistsError",
    ]);
    await client.raiseEvent("taken", "go", "untouched");
    expect(await outputOf("taken")).toBe("untouched");
  });

  it("retry a child under its id, and keep the history of each attempt", async () => {
    let runs = 0;
    const count = () => ++runs;
    async function* flaky(ctx: WorkflowContext) {
      const run = yield* ctx.callActivity(count);
      if (run < 3) throw new Error(`run ${run}`);
      return run;
    }
    async function* parent(ctx: WorkflowContext) {
      return yield* ctx.callChildWorkflow(flaky, undefined, "child", {
        retry: { maxAttempts: 3, initialDelay: "1ms" },
      });
    }
    const { client, history } = await startStack(mode, { workflows: [parent, flaky], activities: [count] });
    expect(await client.runWorkflow(parent)).toBe(3);
    expect((await history("child", 2)).at(-1)).toMatchObject({ failure: { message: "run 2" } });
  });

  it("continue as new with an empty history, while the parent and the waiters hold on", async () => {
    async function* counter(ctx: WorkflowContext, n: number) {
      if (n < 5) ctx.continueAsNew(n + 1);
      return n;
    }
    async function* parent(ctx: WorkflowContext) {
      return yield* ctx.callChildWorkflow(counter, 1, "counter");
    }
    const { client, history } = await startStack(mode, { workflows: [parent, counter] });
    expect(await client.runWorkflow(parent)).toBe(5);
    expect(await client.runWorkflow(counter, 1)).toBe(5);
    expect(await client.getWorkflowState("counter")).toMatchObject({ execution: 5, serializedInput: "5" });
    expect((await history("counter")).map((event) => event.type)).toEqual([
      "executionStarted",
      "turnStarted",
      "executionEnded",
    ]);
    expect((await history("counter", 2))[0]).toMatchObject({ serializedInput: "2" });
  });

  it.each(["continue-as-new", "terminate and reuse"])(
    "keep late results from the next execution after %s",
    async (how) => {
      const calls = new Map<string, { key: string; release: () => void }>();
      function slow(ctx: WorkflowActivityContext, round: string) {
        const { fire, fired } = signal();
        calls.set(round, { key: ctx.idempotencyKey, release: fire });
        return fired.then(() => round);
      }
      async function* rounds(ctx: WorkflowContext, round: string) {
        const activity = ctx.callActivity(slow, round);
        const timer = ctx.createTimer(round === "old" ? "200ms" : "1h");
        const child = ctx.callChildWorkflow(waiter);
        ctx.setCustomStatus(`${round} ${ctx.newGuid()}`);
        yield* ctx.waitForExternalEvent("next");
        if (round === "old") return ctx.continueAsNew("new");
        const early = [activity, timer, child].map((task) => task.isComplete);
        ctx.setCustomStatus("looked");
        return { early, results: yield* ctx.whenAll([activity, child]) };
      }
      const stack = await startStack(mode, { workflows: [rounds, waiter], activities: [slow] });
      const { client, store, eventsOf, outputOf } = stack;
      const observe = async (round: string) => {
        await expect.poll(() => calls.has(round)).toBe(true);
        const guid = (await client.getWorkflowState("id"))?.customStatus?.split(" ")[1];
        return { ...calls.get(round), guid, child: (await eventsOf("id", "childStarted"))[0].instanceId };
      };
      await client.scheduleNewWorkflow(rounds, "old", "id");
      const old = await observe("old");
      const [{ fireAt }] = await eventsOf("id", "timerCreated");
      if (how === "continue-as-new") await client.raiseEvent("id", "next");
      else await client.terminateWorkflow("id").then(() => client.scheduleNewWorkflow(rounds, "new", "id"));
      const current = await observe("new");
      for (const part of ["key", "guid", "child"]) expect(current[part]).not.toBe(old[part]);

      old.release();
      await client.raiseEvent(old.child, "go", "old");
      await outputOf(old.child);
      await expect.poll(async () => Date.now() > +fireAt && (await store.count("work"))).toBe(2);
      await client.raiseEvent("id", "next");
      await stack.untilCustomStatus("id", "looked");
      current.release();
      await client.raiseEvent(current.child, "go", "new");
      expect(await outputOf("id")).toEqual({ early: [false, false, false], results: ["new", "new"] });
    },
  );

  it("let one of 20 concurrent starts with one id win", async () => {
    const { client } = await startStack(mode, { workflows: [waiter] });
    const results = await Promise.allSettled(range(20).map((n) => client.scheduleNewWorkflow("waiter", n, "one")));
    const winner = results.findIndex((result) => result.status === "fulfilled");
    expect(results.filter((result) => result.reason?.code === "ALREADY_EXISTS")).toHaveLength(19);
    expect((await client.getWorkflowState("one"))?.serializedInput).toBe(String(winner));
  });

  it("end and purge a whole tree with a finished, a purged and a retried child", async () => {
    let tries = 0;
    const count = () => ++tries;
    async function* leaver(ctx: WorkflowContext, childId: string) {
      ctx.callChildWorkflow(waiter, undefined, childId);
    }
    async function* retried(ctx: WorkflowContext) {
      const attempt = yield* ctx.callActivity(count);
      const child = ctx.callChildWorkflow(waiter, undefined, `of attempt ${attempt}`);
      if (attempt === 1) throw new Error("once more");
      yield* child;
    }
    async function* root(ctx: WorkflowContext) {
      ctx.createTimer("1h");
      yield* ctx.callChildWorkflow(leaver, "of finished", "finished");
      yield* ctx.callChildWorkflow(leaver, "of purged", "purged");
      yield* ctx.callChildWorkflow(retried, undefined, { retry: { maxAttempts: 2, initialDelay: "1ms" } });
    }
    const code = { workflows: [root, leaver, retried, waiter], activities: [count] };
    const { client, store, statusOf } = await startStack(mode, code);
    await client.scheduleNewWorkflow(root, undefined, "root");
    await expect.poll(() => statusOf("of attempt 2")).toBe("RUNNING");
    await client.raiseEvent("root", "unread");
    expect(await client.purgeWorkflow("purged")).toBe(true);
    await expect(client.purgeWorkflow("finished", { recursive: true })).rejects.toThrow(
      '"of finished" while it is running',
    );
    expect(await statusOf("finished")).toBe("COMPLETED");

    await client.terminateWorkflow("root", "stop", { recursive: true });
    for (const id of ["root", "of finished", "of purged", "of attempt 1", "of attempt 2"]) {
      expect([id, await statusOf(id)]).toEqual([id, "TERMINATED"]);
    }
    expect(await client.purgeWorkflow("root", { recursive: true })).toBe(true);
    expect(await store.countAll()).toBe(0);
  });

  it("leave children running after a terminate that is not recursive", async () => {
    async function* parent(ctx: WorkflowContext) {
      yield* ctx.callChildWorkflow(waiter, undefined, "child");
    }
    const { client, outputOf, statusOf } = await startStack(mode, { workflows: [parent, waiter] });
    const id = await client.scheduleNewWorkflow(parent);
    await client.waitForWorkflowStart(id);
    await client.terminateWorkflow(id);
    await client.raiseEvent("child", "go", "alive");
    expect([await outputOf("child"), await statusOf(id)]).toEqual(["alive", "TERMINATED"]);
  });
});
