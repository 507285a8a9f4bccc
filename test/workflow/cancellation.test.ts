import { describe, expect, it } from "vitest";
import {
  CancelledError,
  defineWorkflow,
  NotFoundError,
  type WorkflowContext,
  WorkflowRuntimeStatus,
} from "../../src/index.js";
import { signal } from "../support/signals.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";

describe.each(FEATURE_MODES)("cancellation on $name", (mode) => {
  async function begin(...workflows: unknown[]) {
    const log: unknown[] = [];
    const [hanging, aborted] = [signal(), signal<Error>()];
    function note(_, what) {
      if (String(what).startsWith("fail")) throw new Error(what);
      log.push(what);
    }
    function hang(ctx) {
      ctx.signal.addEventListener("abort", () => aborted.fire(ctx.signal.reason));
      hanging.fire();
      return aborted.fired.then(() => "too late");
    }
    const stack = await startStack(mode, { workflows: [child, ...workflows], activities: [note, hang] });
    return { ...stack, log, hanging: hanging.fired, aborted: aborted.fired };
  }
  function* child(ctx: WorkflowContext) {
    try {
      yield* ctx.waitForExternalEvent("never");
    } finally {
      yield* ctx.callActivity("note", "child");
    }
  }

  it("is thrown at the yield, reaches children and running activities, and lets the workflow clean up", async () => {
    function* parent(ctx: WorkflowContext) {
      try {
        yield* ctx.whenAll([
          ctx.callActivity("hang"),
          ctx.callChildWorkflow(child, undefined, "child"),
          ctx.createTimer("1h"),
        ]);
      } catch (error) {
        yield* ctx.callActivity("note", `${error instanceof CancelledError} ${error.message}`);
        throw error;
      } finally {
        yield* ctx.waitForExternalEvent("finish");
        yield* ctx.callActivity("note", "finally");
      }
    }
    const { client, log, hanging, aborted, statusOf, store } = await begin(parent);
    const output = expect(client.runWorkflow(parent, undefined, { instanceId: "id" })).rejects.toThrow(CancelledError);
    await Promise.all([hanging, expect.poll(() => statusOf("child")).toBe("RUNNING")]);
    await client.cancelWorkflow("id", { reason: "no longer needed" });
    expect(await aborted).toBeInstanceOf(CancelledError);
    await client.waitForWorkflowCompletion("child");
    await client.cancelWorkflow("id");
    await client.raiseEvent("id", "finish");
    await output;
    expect(log.toSorted()).toEqual(["child", "finally", "true The workflow was cancelled: no longer needed"]);
    expect([await statusOf("id"), await statusOf("child"), await store.count("work")]).toEqual([
      "CANCELLED",
      "CANCELLED",
      0,
    ]);
    expect((await client.listWorkflows({ status: WorkflowRuntimeStatus.CANCELLED })).instances).toHaveLength(2);
  });

  it("can be caught, waits for a resume, and ends at once what cannot have begun", async () => {
    function* stubborn(ctx: WorkflowContext) {
      try {
        yield* ctx.createTimer("1h");
      } catch {
        return "went on";
      }
    }
    const { client, outputOf, statusOf } = await begin(stubborn);
    await client.waitForWorkflowStart(await client.scheduleNewWorkflow(stubborn, undefined, "id"));
    await client.suspendWorkflow("id");
    await client.cancelWorkflow("id");
    expect(await statusOf("id")).toBe("SUSPENDED");
    await client.resumeWorkflow("id");
    expect(await outputOf("id")).toBe("went on");
    await client.cancelWorkflow("id");

    await client.scheduleNewWorkflow(stubborn, undefined, "later", new Date(Date.now() + 3_600_000));
    await client.scheduleNewWorkflow("unregistered", undefined, "unserved");
    for (const id of ["later", "unserved"]) await client.cancelWorkflow(id);
    expect(await Promise.all(["id", "later", "unserved"].map(statusOf))).toEqual([
      "COMPLETED",
      "CANCELLED",
      "CANCELLED",
    ]);
    await expect(client.cancelWorkflow("unknown")).rejects.toThrow(NotFoundError);
  });

  it("is not lost to a continue-as-new in the same turn", async () => {
    function* eternal(ctx: WorkflowContext) {
      yield* ctx.waitForExternalEvent("again");
      ctx.continueAsNew();
    }
    const { client } = await begin(eternal);
    await client.waitForWorkflowStart(await client.scheduleNewWorkflow(eternal, undefined, "id"));
    await client.suspendWorkflow("id");
    await client.raiseEvent("id", "again");
    await client.cancelWorkflow("id");
    await client.resumeWorkflow("id");
    expect(await client.waitForWorkflowCompletion("id")).toMatchObject({
      runtimeStatus: WorkflowRuntimeStatus.CANCELLED,
      execution: 2,
    });
  });

  it("of single tasks stops each, and leaves the workflow running", async () => {
    function* workflow(ctx: WorkflowContext) {
      const retry = { maxAttempts: 2, initialDelay: "1h" } as const;
      const tasks = [
        ctx.callActivity("hang"),
        ctx.callActivity("note", "fail once", { retry }),
        ctx.callChildWorkflow(child, undefined, "child"),
        ctx.createTimer("1h"),
        ctx.waitForExternalEvent("never", { timeout: "1h" }),
        ctx.spawn(child),
      ];
      const race = ctx.whenAny([...tasks, ctx.waitForExternalEvent("go")]);
      yield* race;
      race.cancel();
      ctx.callActivity("note", "never runs").cancel();
      return (yield* ctx.whenAllSettled(tasks)).map(({ reason }) => reason.name);
    }
    const { client, log, hanging, aborted, outputOf, statusOf, untilEvents, store } = await begin(workflow);
    const id = await client.scheduleNewWorkflow(workflow);
    await Promise.all([
      hanging,
      untilEvents(id, "taskFailed", 1),
      expect.poll(() => statusOf("child")).toBe("RUNNING"),
    ]);
    await client.raiseEvent(id, "go");
    expect(await outputOf(id)).toEqual(Array(6).fill("CancelledError"));
    await Promise.all([aborted, client.waitForWorkflowCompletion("child")]);
    expect([log, await store.count("work")]).toEqual([["child", "child"], 0]);
  });

  it("of a child from outside fails its task for good, and terminating aborts a running activity", async () => {
    function* parent(ctx: WorkflowContext) {
      const [{ reason }] = yield* ctx.whenAllSettled([
        ctx.callChildWorkflow(child, undefined, "child", { retry: { maxAttempts: 3 } }),
      ]);
      ctx.setCustomStatus(reason.details.errorType);
      yield* ctx.callActivity("hang");
    }
    const { client, hanging, aborted, statusOf } = await begin(parent);
    const id = await client.scheduleNewWorkflow(parent);
    await expect.poll(() => statusOf("child")).toBe("RUNNING");
    await client.cancelWorkflow("child");
    await hanging;
    await client.terminateWorkflow(id);
    await aborted;
    expect((await client.getWorkflowState(id)).customStatus).toBe("CancelledError");
  });

  const booking = defineWorkflow("booking", (ctx, { steps, undo }: { steps: string[]; undo: string[] }) =>
    ctx
      .saga(function* (compensate) {
        for (const [index, step] of steps.entries()) {
          compensate(function* () {
            if (undo[index] === "slowly") yield* ctx.waitForExternalEvent("undone");
            yield* ctx.callActivity("note", undo[index]);
          });
          yield* step === "hang" ? ctx.callActivity("hang") : ctx.callActivity("note", step);
        }
        return "booked";
      })
      [Symbol.iterator](),
  );

  it("and failure both have a saga undo its steps in reverse, and success does not", async () => {
    const { client, log, hanging } = await begin(booking);
    expect(await client.runWorkflow(booking, { steps: ["a"], undo: ["-a"] })).toBe("booked");
    const failing = client.runWorkflow(
      booking,
      { steps: ["b", "fail c"], undo: ["-b", "-c"] },
      { instanceId: "failed" },
    );
    await expect(failing).rejects.toThrow("fail c");
    await expect(client.rewindWorkflow("failed")).rejects.toThrow("a saga has undone steps");
    const id = await client.scheduleNewWorkflow(booking, { steps: ["d", "hang"], undo: ["-d", "-hang"] });
    await hanging;
    await client.cancelWorkflow(id);
    expect((await client.waitForWorkflowCompletion(id)).runtimeStatus).toBe(WorkflowRuntimeStatus.CANCELLED);
    expect(log).toEqual(["a", "b", "-c", "-b", "d", "-hang", "-d"]);
  });

  it("does not interrupt a saga's compensations, and neither does one that fails", async () => {
    const { client, log, untilEvents } = await begin(booking);
    const id = await client.scheduleNewWorkflow(booking, { steps: ["a", "fail b"], undo: ["-a", "slowly"] });
    await untilEvents(id, "taskFailed", 1);
    await client.cancelWorkflow(id);
    await client.raiseEvent(id, "undone");
    await client.waitForWorkflowCompletion(id);
    const broken = client.runWorkflow(booking, { steps: ["c", "fail d"], undo: ["-c", "fail to undo"] });
    await expect(broken).rejects.toThrow(/AggregateError.*fail to undo.*fail d/);
    expect(log).toEqual(["a", "slowly", "-a", "c", "-c"]);
  });
});
