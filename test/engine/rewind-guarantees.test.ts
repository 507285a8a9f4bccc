import { describe, expect, it, onTestFinished } from "vitest";
import { createTestEnvironment } from "../../sidecar/testing/index.js";
import { defineEntity, defineWorkflow, type WorkflowContext } from "../../src/index.js";
import { range, signal } from "../support/signals.js";
import { inspect, startStack } from "../support/stack.js";

const counters = defineEntity("Counter", () => 0, { add: (ctx) => ++ctx.state });
const counter = counters.withKey("only");
const broken = () => Promise.reject(new Error("down"));

/** The activity "step" fails for the names in `failing`. */
function begin(workflows: unknown[], failing = new Set(["broken"])) {
  const env = createTestEnvironment();
  onTestFinished(() => env.stop());
  const runs: { name: string; key: string }[] = [];
  env.fakeActivity("step", (ctx, name) => {
    runs.push({ name, key: ctx.idempotencyKey });
    if (failing.has(name)) throw new Error("down");
    return name;
  });
  env.runtime.registerEntity(counters);
  for (const workflow of workflows) env.runtime.registerWorkflow(workflow as never);
  const { client } = env;
  const fail = (workflow) => expect(client.runWorkflow(workflow, null, { instanceId: "id" })).rejects.toThrow("down");
  function mendAndRewind(name = "broken") {
    failing.delete(name);
    return client.rewindWorkflow("id");
  }
  return { ...env, ...inspect(client), runs, fail, mendAndRewind };
}

describe("a rewind", () => {
  it("keeps a result that came after the failure, and does not run its activity again", async () => {
    const mayEnd = signal();
    function* both(ctx: WorkflowContext) {
      const slow = ctx.callActivity("slow");
      try {
        return [yield* ctx.callActivity("step", "broken"), yield* slow];
      } catch (error) {
        ctx.setCustomStatus("caught");
        yield* slow;
        throw error;
      }
    }
    const { fakeActivity, fail, mendAndRewind, untilCustomStatus, outputOf } = begin([both]);
    let slowRuns = 0;
    fakeActivity("slow", () => mayEnd.fired.then(() => ++slowRuns));
    await Promise.all([fail(both), untilCustomStatus("id", "caught").then(() => mayEnd.fire())]);
    await mendAndRewind();
    expect(await outputOf("id")).toEqual(["broken", 1]);
  });

  it("does not give a new call the result of a discarded one that had its number", async () => {
    function* alerting(ctx: WorkflowContext) {
      const call = ctx.callActivity("step", "broken");
      const [outcome] = yield* ctx.whenAllSettled([call]);
      const next = yield* ctx.callActivity("step", outcome.status);
      return [yield* call, next];
    }
    const { fail, mendAndRewind, outputOf, eventsOf } = begin([alerting]);
    await fail(alerting);
    await mendAndRewind();
    expect(await outputOf("id")).toEqual(["broken", "fulfilled"]);
    expect((await eventsOf("id", "taskCompleted")).map(({ taskId }) => taskId)).toEqual([1, 2]);
  });

  it("does not repeat an earlier call whose failure the workflow had dealt with", async () => {
    function* tolerant(ctx: WorkflowContext) {
      yield* ctx.whenAllSettled([ctx.callActivity("step", "optional")]);
      yield* ctx.callActivity("step", "broken");
    }
    const { runs, fail, mendAndRewind, outputOf } = begin([tolerant], new Set(["optional", "broken"]));
    await fail(tolerant);
    await mendAndRewind();
    await outputOf("id");
    expect(runs.map(({ name }) => name)).toEqual(["optional", "broken", "broken"]);
  });

  const retry = { maxAttempts: 3 };
  function* failingChild(ctx: WorkflowContext) {
    yield* ctx.callActivity("step", "broken");
  }
  function* ownLoop(ctx: WorkflowContext) {
    for (const _ of range(2)) yield* ctx.whenAllSettled([ctx.callActivity("step", "broken")]);
    yield* ctx.callActivity("step", "broken");
  }
  it.each([
    ["an activity with a retry policy", (ctx) => ctx.callActivity("step", "broken", { retry })],
    ["a child with a retry policy", (ctx) => ctx.callChildWorkflow(failingChild, null, { retry })],
    ["a loop of the workflow's own", ownLoop],
  ])("gives %s all its attempts again", async (_, call) => {
    function* trying(ctx: WorkflowContext) {
      yield* call(ctx);
    }
    const { client, runs, fail } = begin([trying, failingChild]);
    await fail(trying);
    expect(runs).toHaveLength(3);
    await client.rewindWorkflow("id");
    await client.waitForWorkflowCompletion("id");
    expect(runs).toHaveLength(6);
  });

  it("keeps each call's idempotency key, however often it is repeated", async () => {
    function* twoCalls(ctx: WorkflowContext) {
      yield* ctx.callActivity("step", "first");
      yield* ctx.callActivity("step", "second");
    }
    const { client, runs, fail, mendAndRewind, outputOf } = begin([twoCalls], new Set(["first", "second"]));
    await fail(twoCalls);
    for (const mended of ["nothing", "first", "nothing", "second"]) {
      await mendAndRewind(mended);
      await client.waitForWorkflowCompletion("id");
    }
    await outputOf("id");
    const keysOf = (wanted: string) => runs.filter(({ name }) => name === wanted).map(({ key }) => key);
    const [[first], [second]] = [keysOf("first"), keysOf("second")];
    expect([keysOf("first"), keysOf("second")]).toEqual([Array(3).fill(first), Array(3).fill(second)]);
    expect(first).not.toBe(second);
  });

  it("has a child that is still running report to the new execution", async () => {
    function* child(ctx: WorkflowContext) {
      yield* ctx.callActivity("step", "in the child");
      return yield* ctx.waitForExternalEvent("finish");
    }
    function* parent(ctx: WorkflowContext) {
      const running = ctx.callChildWorkflow(child, undefined, "child");
      yield* ctx.callActivity("step", "broken");
      return yield* running;
    }
    const { client, runs, fail, mendAndRewind, outputOf } = begin([parent, child]);
    await fail(parent);
    await mendAndRewind();
    await client.raiseEvent("child", "finish", "from the child");
    expect(await outputOf("id")).toBe("from the child");
    expect(runs.filter(({ name }) => name === "in the child")).toHaveLength(1);
  });

  it("waits for a worker with the version that the instance began on", async () => {
    function* order(ctx: WorkflowContext) {
      yield* ctx.callActivity(broken);
    }
    const [v1, v2] = ["1", "2"].map((version) => defineWorkflow("order", order, { version }));
    const { client, startWorker, statusOf } = await startStack({ db: "sqlite" }, { activities: [broken] });
    const old = await startWorker({ workflows: [v1] });
    await expect(client.runWorkflow("order", null, { instanceId: "id" })).rejects.toThrow("down");
    await old.stop();
    await startWorker({ workflows: [v2] });
    await client.rewindWorkflow("id");
    await expect
      .poll(async () => (await client.getWorkflowState("id")).blockedReason ?? "")
      .toContain('"order" in version "1"');
    expect(await statusOf("id")).toBe("RUNNING");
  });

  it("brings back a resume link that was made in the same turn as the failed call", async () => {
    function* approval(ctx: WorkflowContext) {
      const call = ctx.callActivity("step", "broken");
      ctx.setCustomStatus(yield* ctx.createResumeLink("approved"));
      yield* call;
      return yield* ctx.waitForExternalEvent("approved");
    }
    const { client, fail, mendAndRewind, outputOf } = begin([approval]);
    await fail(approval);
    const url = (await client.getWorkflowState("id")).customStatus;
    await mendAndRewind();
    await client.resumeLinks.use(url, "yes");
    expect(await outputOf("id")).toBe("yes");
  });

  it("goes on after a critical section that has ended, and does not enter it again", async () => {
    function* after(ctx: WorkflowContext) {
      yield* ctx.lockEntities([counter], () => ctx.callEntity(counter, "add"));
      yield* ctx.callActivity("step", "broken");
      return yield* ctx.callEntity(counter, "add");
    }
    const { fail, mendAndRewind, outputOf } = begin([after]);
    await fail(after);
    await mendAndRewind();
    expect(await outputOf("id")).toBe(2);
  });

  it("is refused if the workflow would go on inside a critical section", async () => {
    function* inside(ctx: WorkflowContext) {
      yield* ctx.lockEntities([counter], () => ctx.callActivity("step", "broken"));
    }
    const { fail, mendAndRewind } = begin([inside]);
    await fail(inside);
    await expect(mendAndRewind()).rejects.toThrow("inside a critical section");
  });

  it("is refused if an entity has yet to answer a call", async () => {
    function* unanswered(ctx: WorkflowContext) {
      yield* ctx.whenAll([ctx.callEntity(counter, "add"), ctx.callActivity(broken)]);
    }
    const { client } = await startStack({ db: "sqlite" }, { workflows: [unanswered], activities: [broken] });
    await expect(client.runWorkflow(unanswered, null, { instanceId: "id" })).rejects.toThrow("down");
    await expect(client.rewindWorkflow("id")).rejects.toThrow("before an entity had answered it");
  });
});
