import { describe, expect, it, onTestFinished } from "vitest";
import { createTestEnvironment } from "../../sidecar/testing/index.js";
import {
  AlreadyExistsError,
  defineEntity,
  defineWorkflow,
  InvalidStateError,
  NotFoundError,
  type WorkflowContext,
} from "../../src/index.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";

const ledger = defineEntity("ledger", () => ({ entries: [] as string[] }), {
  add: (ctx, entry: string) => void ctx.state.entries.push(entry),
});
const book = ledger.withKey("book");

describe.each(FEATURE_MODES)("repairs on $name", (mode) => {
  async function begin(workflows: unknown[], settings = {}) {
    const world = { isBroken: true, runs: [] as string[] };
    function work(ctx, name: string) {
      world.runs.push(name);
      if ((world.isBroken && name === "broken") || (name === "flaky" && ctx.attempt === 1)) throw new Error("down");
      return name;
    }
    const stack = await startStack(mode, { workflows, activities: [work], entities: [ledger] }, settings);
    async function failAndRewind(workflow: unknown) {
      await expect(stack.client.runWorkflow(workflow as string, undefined, { instanceId: "id" })).rejects.toThrow(
        "failed with",
      );
      Object.assign(world, { isBroken: false, runs: [] });
      await stack.client.rewindWorkflow("id", { reason: "repaired" });
    }
    return { ...stack, world, failAndRewind };
  }

  it("rewind to the failure, past what the workflow did about it, and keep the failed history", async () => {
    function* alerting(ctx: WorkflowContext) {
      yield* ctx.callActivity("work", "first");
      try {
        return yield* ctx.callActivity("work", "broken");
      } catch (cause) {
        yield* ctx.callActivity("work", "alert");
        throw new Error("The order failed.", { cause });
      }
    }
    const { client, failAndRewind, outputOf, world, history } = await begin([alerting]);
    await failAndRewind(alerting);
    expect([await outputOf("id"), world.runs]).toEqual(["broken", ["broken"]]);
    expect((await history("id", 1)).at(-1)).toMatchObject({ failure: { message: "The order failed." } });
    expect((await history("id"))[0]).toMatchObject({ source: { instanceId: "id", execution: 1, reason: "repaired" } });
    await expect(client.rewindWorkflow("id")).rejects.toThrow(InvalidStateError);
  });

  it("rewind a failure that a sibling's successful retry came after", async () => {
    function* both(ctx: WorkflowContext) {
      const tasks = [
        ctx.callActivity("work", "broken"),
        ctx.callActivity("work", "flaky", { retry: { maxAttempts: 2, initialDelay: "50ms" } }),
      ];
      yield* ctx.whenAllSettled(tasks);
      return tasks.map((task) => task.getResult());
    }
    const { failAndRewind, outputOf } = await begin([both]);
    await failAndRewind(both);
    expect(await outputOf("id")).toEqual(["broken", "flaky"]);
  });

  it("rewind onto mended code, send no event twice, and lose none that had not been seen", async () => {
    const sender = (isMended: boolean) =>
      defineWorkflow("sender", function* (ctx) {
        yield* ctx.waitForExternalEvent("begin");
        const sent = ctx.sendEvent("target", "note", "once");
        if (!isMended) throw new TypeError("a bug");
        yield* sent;
        return yield* ctx.waitForExternalEvent("late");
      });
    function* target(ctx: WorkflowContext) {
      return [yield* ctx.waitForExternalEvent("note"), yield* ctx.waitForExternalEvent("note")];
    }
    const { client, startWorker, outputOf } = await begin([target]);
    await client.scheduleNewWorkflow(target, undefined, "target");
    await client.scheduleNewWorkflow("sender", undefined, "id");
    await client.raiseEvent("id", "begin");
    // A turn takes in 2,000 events, so the last of these is still in the inbox when the workflow fails.
    await Promise.all(
      Array.from({ length: 2_000 }, (_, n) => client.raiseEvent("id", n === 1_999 ? "late" : "other", n)),
    );
    const buggy = await startWorker({ workflows: [sender(false)] });
    await client.waitForWorkflowCompletion("id");
    await buggy.stop();
    await startWorker({ workflows: [sender(true)] });
    await client.rewindWorkflow("id");
    expect(await outputOf("id")).toBe(1_999);
    await client.raiseEvent("target", "note", "from the test");
    expect(await outputOf("target")).toEqual(["once", "from the test"]);
  });

  it("know a signal again by what it says, whichever step sends it", async () => {
    function* reporting(ctx: WorkflowContext) {
      try {
        yield* ctx.callActivity("work", "broken", { retry: { maxAttempts: 2, initialDelay: "1ms" } });
      } finally {
        ctx.signalEntity(book, "add", "tried");
      }
      ctx.signalEntity(book, "add", "tried");
      yield* ctx.callEntity(book, "add", "end");
    }
    const { client, failAndRewind, outputOf } = await begin([reporting]);
    await failAndRewind(reporting);
    await outputOf("id");
    expect(await client.getEntityState(book)).toEqual({ entries: ["tried", "tried", "end"] });
  });

  it("send a signal that says something else than the one that was sent in its place", async () => {
    function* reporting(ctx: WorkflowContext) {
      const task = ctx.callActivity("work", "broken");
      yield* ctx.whenAllSettled([task]);
      ctx.signalEntity(book, "add", task.isFailed ? "failed" : "done");
      yield* ctx.callEntity(book, "add", task.getResult());
    }
    const { client, failAndRewind, outputOf } = await begin([reporting]);
    await failAndRewind(reporting);
    await outputOf("id");
    expect(await client.getEntityState(book)).toEqual({ entries: ["failed", "done", "broken"] });
  });

  it("send an event that the failure had cancelled before it went out", async () => {
    function* sending(ctx: WorkflowContext) {
      const task = ctx.callActivity("work", "broken");
      yield* ctx.whenAllSettled([task]);
      yield* ctx.forEach([() => ctx.sendEvent("id", "note", "sent"), () => task], (step) => step());
      return yield* ctx.waitForExternalEvent("note", { timeout: "5s" });
    }
    const { failAndRewind, outputOf } = await begin([sending]);
    await failAndRewind(sending);
    expect(await outputOf("id")).toBe("sent");
  });

  it("send another instance once an event that the failure had cancelled in its own turn", async () => {
    function* sending(ctx: WorkflowContext) {
      const task = ctx.callActivity("work", "broken");
      yield* ctx.whenAllSettled([task]);
      yield* ctx.forEach([() => ctx.sendEvent("reader", "note", "sent"), () => task], (step) => step());
    }
    function* reading(ctx: WorkflowContext) {
      return [yield* ctx.waitForExternalEvent("note"), yield* ctx.waitForExternalEvent("note")];
    }
    const { client, failAndRewind, outputOf } = await begin([sending, reading]);
    await client.scheduleNewWorkflow(reading, null, "reader");
    await failAndRewind(sending);
    await outputOf("id");
    await client.raiseEvent("reader", "note", "last");
    expect(await outputOf("reader")).toEqual(["sent", "last"]);
  });

  it("are refused if an entity's operation would be applied again", async () => {
    function* paying(ctx: WorkflowContext) {
      try {
        yield* ctx.callActivity("work", "broken");
      } finally {
        yield* ctx.callEntity(book, "add", "fee");
      }
    }
    const { failAndRewind } = await begin([paying]);
    await expect(failAndRewind(paying)).rejects.toThrow("would be applied twice");
  });

  it("never run a call without the input that a limit refused", async () => {
    function* large(ctx: WorkflowContext) {
      return yield* ctx.whenAll([ctx.callActivity("work", "small"), ctx.callActivity("work", "x".repeat(2_000))]);
    }
    const { client, failAndRewind, world } = await begin([large], { limits: { payloadSize: "1KiB" } });
    await failAndRewind(large);
    expect((await client.waitForWorkflowCompletion("id")).workflowFailureDetails.getErrorMessage()).toContain("limit");
    expect(world.runs).not.toContain(undefined);
  });

  it("fork a running instance from a step, with another input, and leave it alone", async () => {
    function* steps(ctx: WorkflowContext) {
      const results = [];
      for (const name of [ctx.newGuid(), "second", "third"]) results.push(yield* ctx.callActivity("work", name));
      return [...results, yield* ctx.waitForExternalEvent("end")];
    }
    const { client, world, outputOf, untilEvents } = await begin([steps]);
    const id = await client.scheduleNewWorkflow(steps);
    await untilEvents(id, "taskCompleted", 3);
    const [guid] = world.runs.splice(0);
    const copy = await client.forkWorkflow(id, 2, { input: "changed" });
    for (const each of [id, copy]) await client.raiseEvent(each, "end", each);
    expect(await outputOf(copy)).toEqual([guid, "changed", "third", copy]);
    expect([await outputOf(id), world.runs]).toEqual([
      [guid, "second", "third", id],
      ["changed", "third"],
    ]);
    await expect(client.forkWorkflow(id, 1, { instanceId: copy })).rejects.toThrow(AlreadyExistsError);
    await expect(client.forkWorkflow(id, 4)).rejects.toThrow(NotFoundError);
  });
});

describe("a call with a timeout", () => {
  it("has its whole time again after a late rewind", async () => {
    const { runtime, client, skipTime, stop } = createTestEnvironment();
    onTestFinished(stop);
    let runs = 0;
    const mended = async () => (runs++ === 0 ? Promise.reject(new Error("broken")) : "mended");
    async function* timed(ctx) {
      return yield* ctx.callActivity(mended, null, { timeout: "1h" });
    }
    runtime.registerWorkflow(timed).registerActivity(mended);
    await client.waitForWorkflowCompletion(await client.scheduleNewWorkflow(timed, null, "late"));
    await skipTime("2h");
    await client.rewindWorkflow("late");
    expect((await client.waitForWorkflowCompletion("late")).serializedOutput).toBe('"mended"');
  });
});
