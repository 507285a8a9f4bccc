import { describe, expect, it } from "vitest";
import { replayHistory } from "../../sidecar/testing/index.js";
import { defineActivity, type WorkflowContext, WorkflowRuntime } from "../../src/index.js";
import { heldActivity, journal } from "../support/activities.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";

function* booking(ctx: WorkflowContext, fails: boolean) {
  const booked = ctx.callActivity("book");
  if (!fails) return yield* booked;
  yield* ctx.waitForExternalEvent("fail");
  throw new Error("no seat");
}

function* agency(ctx: WorkflowContext) {
  yield* ctx.callChildWorkflow(booking, false);
}

function* impatient(ctx: WorkflowContext, then: "return" | "continue" | "wait") {
  if (then === "wait") return yield* ctx.waitForExternalEvent("never");
  yield* ctx.whenAllSettled([ctx.callActivity("book", null, { attemptTimeout: "20ms" })]);
  if (then === "continue") ctx.continueAsNew("wait");
}

const STEPS = {
  "the timed out attempt of a child that has completed": (ctx) => ctx.callChildWorkflow(impatient, "return"),
  "the timed out attempt of a child's earlier execution": (ctx) =>
    ctx.callChildWorkflow(impatient, "continue", "child"),
  "a cancelled activity": (ctx) => ctx.callActivity("book"),
  "an attempt that has timed out": (ctx) => ctx.callActivity("book", null, { attemptTimeout: "20ms" }),
  "the activity of a cancelled grandchild": (ctx) => ctx.callChildWorkflow(agency),
  "the activity of a child that has failed": (ctx) => ctx.callChildWorkflow(booking, true, "child"),
};

function* trip(ctx: WorkflowContext, step: string) {
  yield* ctx.saga(function* (compensate) {
    compensate(() => ctx.callActivity("note", "released"));
    yield* ctx.whenAny([STEPS[step](ctx), ctx.waitForExternalEvent("fail")]);
    throw new Error("declined");
  });
}

describe.each(FEATURE_MODES)("a saga on $name", (mode) => {
  async function failWhileBooking(step: string) {
    const { note, notes } = journal();
    const book = heldActivity("book", {}, () => void notes.push("booked"));
    const code = { workflows: [trip, agency, booking, impatient], activities: [note] };
    const stack = await startStack(mode, code, { workers: { redeliveryDelay: "10ms" } });
    const { client } = stack;
    const booker = await stack.startWorker({ activities: [book.activity] });
    await client.scheduleNewWorkflow(trip, step, "id");
    await book.untilRunning();
    if (step.includes("earlier"))
      await expect.poll(() => client.getWorkflowState("child")).toMatchObject({ execution: 2 });
    if (!step.includes("timed out") || step.includes("earlier"))
      await client.raiseEvent(step.includes("has failed") ? "child" : "id", "fail");
    await expect.poll(async () => (await client.getWaitingFor("id")).map(({ type }) => type)).toEqual(["stop"]);
    return { ...stack, book, booker, notes };
  }

  it.each(Object.keys(STEPS))("compensates only once %s has stopped, and says so", async (step) => {
    const { client, book, notes, history } = await failWhileBooking(step);
    expect((await client.getWorkflowState("id")).blockedReason).toMatch(/Still running: "\w+" \(step 1\)/);
    expect(notes).toEqual([]);
    book.release();
    await client.waitForWorkflowCompletion("id");
    expect(notes).toEqual(["booked", "released"]);
    await replayHistory(new WorkflowRuntime().registerWorkflow(trip), await history("id"));
  });

  it("goes on when the step's worker is lost, and does not run the step again", async () => {
    const { client, booker, notes, startWorker, store } = await failWhileBooking("a cancelled activity");
    await startWorker({ activities: [defineActivity("book", () => void notes.push("booked again"))] });
    await booker.stop({ timeout: 0 });
    await client.waitForWorkflowCompletion("id");
    expect([notes, await store.count("work")]).toEqual([["released"], 0]);
  });

  it("does not wait for a step that no worker has begun", async () => {
    const { note, notes } = journal();
    const { client, untilEvents } = await startStack(mode, { workflows: [trip], activities: [note] });
    await client.scheduleNewWorkflow(trip, "a cancelled activity", "id");
    await untilEvents("id", "activityScheduled", 1);
    await client.raiseEvent("id", "fail");
    await client.waitForWorkflowCompletion("id");
    expect(notes).toEqual(["released"]);
  });
});

function undoable(ctx: WorkflowContext) {
  return ctx.saga(function* (compensate) {
    compensate(function* () {
      throw new Error("no refund");
    });
    yield* ctx.waitForExternalEvent("never");
  });
}

const HIDERS = {
  *"a cancel of the loop around it"(ctx) {
    yield* ctx.forEach([1, 2], () => undoable(ctx));
  },
  *"the failure of another item"(ctx) {
    yield* ctx.forEach([1, 2], function* (item) {
      if (item === 1) yield* undoable(ctx);
      yield* ctx.createTimer("1ms");
      throw new Error("another");
    });
  },
  *"a race that it lost"(ctx) {
    yield* ctx.whenAny([undoable(ctx), ctx.createTimer("1ms")]);
  },
};

describe.each(FEATURE_MODES)("a compensation that fails on $name", (mode) => {
  it.each(Object.keys(HIDERS))("fails the workflow after %s", async (how) => {
    const hider = (ctx: WorkflowContext) => HIDERS[how](ctx);
    const { client } = await startStack(mode, { workflows: [hider] });
    await client.waitForWorkflowStart(await client.scheduleNewWorkflow(hider, undefined, "id"));
    if (how.includes("cancel")) await client.cancelWorkflow("id");
    const { workflowFailureDetails } = await client.waitForWorkflowCompletion("id");
    expect(workflowFailureDetails.getErrorMessage()).toContain("could not be undone (no refund)");
  });

  it("leaves the outcome to code that has caught its error", async () => {
    function* careful(ctx: WorkflowContext) {
      try {
        yield* ctx.spawn(() => HIDERS["the failure of another item"](ctx));
      } catch (error) {
        return error.name;
      }
    }
    const { client } = await startStack(mode, { workflows: [careful] });
    expect(await client.runWorkflow(careful)).toBe("AggregateError");
  });
});
