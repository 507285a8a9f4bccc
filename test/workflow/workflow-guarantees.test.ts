import { describe, expect, it, onTestFinished } from "vitest";
import { createTestEnvironment, replayHistory } from "../../sidecar/testing/index.js";
import { defineWorkflow, NotFoundError, type Task, type WorkflowContext, WorkflowRuntime } from "../../src/index.js";
import { inspect, startStack } from "../support/stack.js";

function begin(...workflows: unknown[]) {
  const env = createTestEnvironment();
  onTestFinished(() => env.stop());
  for (const workflow of workflows) env.runtime.registerWorkflow(workflow as never);
  env.fakeActivity("fail", () => Promise.reject(new Error("down")));
  return { ...env, ...inspect(env.client) };
}

const run = (workflow) => begin(workflow).client.runWorkflow(workflow);

describe("a workflow", () => {
  it("continues as new at its next yield, and runs no code after it", async () => {
    const passed: number[] = [];
    function* looping(ctx: WorkflowContext, round = 1) {
      if (round === 2) return "second round";
      ctx.continueAsNew(2);
      yield* ctx.createTimer(0);
      passed.push(round);
    }
    expect([await run(looping), passed]).toEqual(["second round", []]);
  });

  it("cancels the branches that it leaves behind, the youngest first", async () => {
    function* leaving(ctx: WorkflowContext) {
      const cleanedUp: string[] = [];
      yield* ctx.spawn(function* () {
        for (const name of ["oldest", "middle", "youngest"]) {
          ctx.spawn(function* () {
            try {
              yield* ctx.waitForExternalEvent("never");
            } finally {
              cleanedUp.push(name);
            }
          });
        }
        yield* ctx.createTimer("1s");
      });
      return cleanedUp;
    }
    expect(await run(leaving)).toEqual(["youngest", "middle", "oldest"]);
  });

  it("gets the error of a condition that throws at its yield", async () => {
    function* waiting(ctx: WorkflowContext) {
      const wait = ctx.waitUntil(() => {
        throw new RangeError("bad condition");
      });
      try {
        yield* wait;
      } catch (error) {
        return error.message;
      }
    }
    expect(await run(waiting)).toBe("bad condition");
  });

  it("is told the number of attempts only if there was more than one", async () => {
    function* failing(ctx: WorkflowContext) {
      const calls = [1, 2].map((maxAttempts) => ctx.callActivity("fail", null, { retry: { maxAttempts } }));
      return (yield* ctx.whenAllSettled(calls)).map(({ reason }) => reason.message);
    }
    expect(await run(failing)).toEqual([
      'The activity "fail" failed: down',
      'The activity "fail" failed after 2 attempts: down',
    ]);
  });

  it.each([
    [{ initialDelay: "20m" }, [20, 40, 60]],
    [{ initialDelay: "2h" }, [120, 120, 120]],
    [{ initialDelay: "5m", backoff: 1 }, [5, 5, 5]],
  ])("with the retry policy %o waits %j minutes between its attempts", async (policy, minutes) => {
    function* retrying(ctx: WorkflowContext) {
      yield* ctx.whenAllSettled([ctx.callActivity("fail", null, { retry: { maxAttempts: 4, ...policy } })]);
    }
    const { client, eventsOf } = begin(retrying);
    await client.runWorkflow(retrying, null, { instanceId: "id" });
    expect((await eventsOf("id", "timerCreated")).map(({ time, fireAt }) => (fireAt - time) / 60_000)).toEqual(minutes);
  });

  it("keeps its custom status from turn to turn, and not into its next execution", async () => {
    function* reporting(ctx: WorkflowContext, round = 1) {
      if (round === 2) return;
      ctx.setCustomStatus("first round");
      yield* ctx.createTimer("1s");
      yield* ctx.waitForExternalEvent("again");
      ctx.continueAsNew(2);
    }
    const { client, skipTime } = begin(reporting);
    const id = await client.scheduleNewWorkflow(reporting);
    await skipTime("1m");
    expect((await client.getWorkflowState(id)).customStatus).toBe("first round");
    await client.raiseEvent(id, "again");
    expect((await client.waitForWorkflowCompletion(id)).customStatus).toBeUndefined();
  });

  it("keeps the result of a task that it cancels too late", async () => {
    function* late(ctx: WorkflowContext) {
      const timer = ctx.createTimer("1s");
      yield* timer;
      timer.cancel();
      return timer.isFailed;
    }
    expect(await run(late)).toBe(false);
  });

  it("completes although an update has failed, whose handler a finished branch had set", async () => {
    function* updated(ctx: WorkflowContext) {
      yield* ctx.spawn(function* () {
        ctx.onUpdate("refuse", () => {
          throw new Error("refused");
        });
      });
      return yield* ctx.waitForExternalEvent("finish");
    }
    const { client, outputOf } = begin(updated);
    const id = await client.scheduleNewWorkflow(updated);
    await expect(client.updateWorkflow(id, "refuse")).rejects.toThrow("refused");
    await client.raiseEvent(id, "finish", "done");
    expect(await outputOf(id)).toBe("done");
  });

  it("can deal with a branch's failure by looking at it, also after a query", async () => {
    function* looking(ctx: WorkflowContext) {
      ctx.onQuery("ping", () => "pong");
      const branch = ctx.spawn(function* () {
        throw new Error("seen");
      });
      yield* ctx.waitForExternalEvent("finish");
      return branch.isFailed;
    }
    const { client, outputOf } = begin(looking);
    const id = await client.scheduleNewWorkflow(looking);
    expect(await client.queryWorkflow(id, "ping")).toBe("pong");
    await client.raiseEvent(id, "finish");
    expect(await outputOf(id)).toBe(true);
  });

  it("no longer matches its history when an activity has become a child of the same name", async () => {
    const withStep = (step) =>
      defineWorkflow("changed", function* (ctx) {
        yield* ctx.whenAllSettled([step(ctx)]);
      });
    const { client, history } = begin(withStep((ctx) => ctx.callActivity("fail")));
    await client.runWorkflow("changed", null, { instanceId: "id" });
    const changed = new WorkflowRuntime().registerWorkflow(withStep((ctx) => ctx.callChildWorkflow("fail")));
    await expect(replayHistory(changed, await history("id"))).rejects.toThrow(
      'at step 1: the history has activity "fail", but the code now asks for child workflow "fail"',
    );
  });

  it("leaves no row of a timer that it starts in its last turn", async () => {
    function* hasty(ctx: WorkflowContext) {
      ctx.createTimer("1d");
    }
    const { client, store } = await startStack({ db: "sqlite" }, { workflows: [hasty] });
    await client.runWorkflow(hasty);
    expect(await store.count("work")).toBe(0);
  });

  it("can use one resume link after another of its links is used up", async () => {
    function* twoLinks(ctx: WorkflowContext) {
      ctx.emit([yield* ctx.createResumeLink("vote"), yield* ctx.createResumeLink("vote")]);
      return [yield* ctx.waitForExternalEvent("vote"), yield* ctx.waitForExternalEvent("vote")];
    }
    const { client, outputOf } = begin(twoLinks);
    const id = await client.scheduleNewWorkflow(twoLinks);
    const [first, second] = (await client.getWorkflowStream(id).next()).value.value;
    await client.resumeLinks.use(first, "yes");
    await expect(client.resumeLinks.use(first, "again")).rejects.toThrow(NotFoundError);
    await client.resumeLinks.use(second, "no");
    expect(await outputOf(id)).toEqual(["yes", "no"]);
  });

  it("shows every event that it waits for", async () => {
    function* waiting(ctx: WorkflowContext) {
      yield* ctx.whenAny(["approve", "reject"].map((name) => ctx.waitForExternalEvent(name)));
    }
    const { client } = begin(waiting);
    const id = await client.scheduleNewWorkflow(waiting);
    await client.waitForWorkflowStart(id);
    expect((await client.getWaitingFor(id)).map(({ name }) => name)).toEqual(["approve", "reject"]);
  });

  it("fails if it yields a task of another run", async () => {
    let kept: Task<void> | undefined;
    function* sharing(ctx: WorkflowContext) {
      kept ??= ctx.createTimer(0);
      yield* kept;
    }
    const env = createTestEnvironment({ checkDeterminism: false });
    onTestFinished(() => env.stop());
    env.runtime.registerWorkflow(sharing);
    await env.client.runWorkflow(sharing);
    await expect(env.client.runWorkflow(sharing)).rejects.toThrow("a task of another workflow run");
  });

  it.each([
    ["whenAll takes an array of tasks", (ctx) => ctx.whenAll(ctx.createTimer(0))],
    ["whenAny takes only tasks, but item 1", (ctx) => ctx.whenAny([ctx.createTimer(0), "soon"])],
    ["forEach takes an array or another iterable", (ctx) => ctx.forEach(null, () => ctx.createTimer(0))],
    ["retry.jitter must be", (ctx) => ctx.callActivity("fail", null, { retry: { maxAttempts: 2, jitter: -0.5 } })],
    ["holds a task, where its result was meant", (ctx) => ctx.callActivity("fail", { late: ctx.createTimer(0) })],
  ])("fails with the words: %s", async (message, mistake) => {
    function* mistaken(ctx: WorkflowContext) {
      yield* mistake(ctx);
    }
    await expect(run(mistaken)).rejects.toThrow(message);
  });
});
