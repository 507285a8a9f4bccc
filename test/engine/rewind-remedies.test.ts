import { describe, expect, it } from "vitest";
import { defineActivity, defineWorkflow, InvalidStateError, type WorkflowContext } from "../../src/index.js";
import { connectRawWorker } from "../support/raw-worker.js";
import { frozenClock } from "../support/signals.js";
import { FEATURE_MODES, newClient, startStack } from "../support/stack.js";

const HOUR = 3_600_000;

const WAITS = {
  *"a wait's timeout"(ctx: WorkflowContext) {
    return yield* ctx.waitForExternalEvent("approval", { timeout: "1h" });
  },
  *"a timer that has won a race"(ctx: WorkflowContext) {
    const deadline = ctx.createTimer("1h");
    yield* ctx.callActivity("step");
    const approval = ctx.waitForExternalEvent("approval");
    return (yield* ctx.whenAny([approval, deadline])) === approval;
  },
};

describe.each(FEATURE_MODES)("a repair on $name", (mode) => {
  it.each(Object.keys(WAITS))("gives %s its whole time again", async (name) => {
    function* job(ctx: WorkflowContext) {
      if (!(yield* WAITS[name](ctx))) throw new Error("no approval in time");
      return "approved";
    }
    const clock = frozenClock();
    const code = { workflows: [job], activities: [defineActivity("step", () => {})] };
    const { client, outputOf } = await startStack(mode, code, { clock });
    await client.scheduleNewWorkflow(job, undefined, "id");
    await expect.poll(() => client.getWaitingFor("id")).toContainEqual({ type: "event", name: "approval" });
    clock.advance(2 * HOUR);
    await client.waitForWorkflowCompletion("id");

    await client.rewindWorkflow("id");
    await expect.poll(() => client.getWaitingFor("id")).toContainEqual({ type: "event", name: "approval" });
    const timer = (await client.getWaitingFor("id")).find(({ type }) => type === "timer");
    expect(timer.at.getTime()).toBeGreaterThan(clock.now() + HOUR / 2);
    await client.raiseEvent("id", "approval", true);
    expect(await outputOf("id")).toBe("approved");
  });

  it("in bulk refuses an instance whose id goes to another while its rewind is tried out", async () => {
    function* job(_: WorkflowContext, fails: boolean) {
      if (fails) throw new TypeError("a bug");
    }
    const { client, workersSidecar, startWorker } = await startStack(mode);
    const broken = await startWorker({ workflows: [job] });
    await client.waitForWorkflowCompletion(await client.scheduleNewWorkflow(job, true, "id"));
    await broken.stop();
    const slow = await connectRawWorker(workersSidecar.address, { workflows: ["job"], sdkRevision: 2 });
    await expect.poll(() => client.listWorkers()).toHaveLength(1);
    const rewinding = client.applyToWorkflows("rewind", { name: "job" });
    await slow.next();
    await newClient({ address: workersSidecar.address }).scheduleNewWorkflow(job, false, "id");
    slow.close();
    await startWorker({ workflows: [defineWorkflow("job", function* () {})] });
    expect(await rewinding).toMatchObject({ matched: 1, refused: 1 });
  });

  it("refuses a fork from a step of the turn in which the workflow ended", async () => {
    function* job(ctx: WorkflowContext) {
      ctx.callActivity("step");
    }
    const { client } = await startStack(mode, { workflows: [job] });
    await client.runWorkflow(job, undefined, { instanceId: "id" });
    await expect(client.forkWorkflow("id", 1)).rejects.toThrow("it ended in the turn that began task 1");
  });

  it("does not copy the suspension in which an instance ran out of time", async () => {
    function* job(ctx: WorkflowContext) {
      yield* ctx.waitForExternalEvent("approval");
    }
    const clock = frozenClock();
    const { client, history } = await startStack(mode, { workflows: [job] }, { clock });
    await client.scheduleNewWorkflow(job, undefined, { instanceId: "id", workflowTimeout: "1h" });
    await client.waitForWorkflowStart("id");
    await client.suspendWorkflow("id");
    clock.advance(2 * HOUR);
    await client.waitForWorkflowCompletion("id");
    await client.rewindWorkflow("id");
    expect((await history("id", 2)).map(({ type }) => type)).not.toContain("suspended");
  });

  it("does not sleep again when the code after a sleep has been mended", async () => {
    let isBroken = true;
    function* job(ctx: WorkflowContext) {
      yield* ctx.createTimer("1h");
      if (isBroken) throw new TypeError("a bug");
    }
    const clock = frozenClock();
    const { client, outputOf, untilEvents } = await startStack(mode, { workflows: [job] }, { clock });
    await client.scheduleNewWorkflow(job, undefined, "id");
    await untilEvents("id", "timerCreated", 1);
    clock.advance(HOUR);
    await client.waitForWorkflowCompletion("id");
    await expect(client.rewindWorkflow("id")).rejects.toThrow("would fail again at once");
    isBroken = false;
    await client.rewindWorkflow("id");
    await outputOf("id");
  });

  it("is refused where a rewind would only fail again, and names a fork that helps", async () => {
    let isDown = true;
    const step = defineActivity("step", () => (isDown ? Promise.reject(new Error("down")) : "done"));
    function* job(ctx: WorkflowContext) {
      yield* ctx.callActivity("alert");
      try {
        return yield* ctx.callActivity(step, undefined, { retry: { maxAttempts: 2, initialDelay: "1ms" } });
      } catch {
        yield* ctx.callActivity("alert");
        throw new Error("gave up");
      }
    }
    const code = { workflows: [job], activities: [step, defineActivity("alert", () => {})] };
    const { client, outputOf } = await startStack(mode, code);
    await expect(client.runWorkflow(job, undefined, { instanceId: "id" })).rejects.toThrow("gave up");
    isDown = false;
    const refusal = await client.rewindWorkflow("id").catch((error) => error);
    expect([refusal, refusal.message]).toEqual([
      expect.any(InvalidStateError),
      expect.stringContaining('fork it from step 2 (activity "step")'),
    ]);
    expect(await outputOf(await client.forkWorkflow("id", 2))).toBe("done");
  });

  it("keeps the timeout of the registered definition", async () => {
    function* waiter(ctx: WorkflowContext) {
      yield* ctx.waitForExternalEvent("never");
    }
    const clock = frozenClock();
    const workflows = [defineWorkflow("waiter", waiter, { workflowTimeout: "1h" })];
    const { client } = await startStack(mode, { workflows }, { clock });
    await client.waitForWorkflowStart(await client.scheduleNewWorkflow("waiter", undefined, "id"));
    for (const execution of [1, 2]) {
      clock.advance(HOUR);
      expect(await client.waitForWorkflowCompletion("id")).toMatchObject({ execution, runtimeStatus: 3 });
      await client.rewindWorkflow("id");
    }
  });

  it("draws new ids after each fork point, and keeps those before", async () => {
    function* job(ctx: WorkflowContext) {
      const ids = [ctx.newGuid()];
      for (const _ of [1, 2]) {
        yield* ctx.createTimer(0);
        ids.push(`${ctx.newGuid()} ${ctx.random()}`);
      }
      return ids;
    }
    const { client, outputOf } = await startStack(mode, { workflows: [job] });
    const sharedBy = (one: string[], other: string[]) => one.map((id, at) => id === other[at]);
    const original = await client.runWorkflow(job, undefined, { instanceId: "id" });
    const copy = await outputOf(await client.forkWorkflow("id", 1, { instanceId: "copy" }));
    const copyOfCopy = await outputOf(await client.forkWorkflow("copy", 2));
    expect(sharedBy(original, copy)).toEqual([true, false, false]);
    expect(sharedBy(copy, copyOfCopy)).toEqual([true, true, false]);
  });
});
