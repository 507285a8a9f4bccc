import { describe, expect, it } from "vitest";
import { replayHistory } from "../../sidecar/testing/index.js";
import { defineWorkflow, type WorkflowContext, WorkflowRuntime } from "../../src/index.js";
import { heldActivity, journal } from "../support/activities.js";
import { frozenClock } from "../support/signals.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";

describe.each(FEATURE_MODES)("continue-as-new on $name", (mode) => {
  async function stepsOf(workflow) {
    const { note, notes } = journal();
    const { client, history } = await startStack(mode, { workflows: [workflow], activities: [note] });
    await client.runWorkflow(workflow, 1, { instanceId: "id" });
    await replayHistory(new WorkflowRuntime().registerWorkflow(workflow), await history("id", 1));
    return notes;
  }

  it("lets a finally block take all its steps, also in a helper", async () => {
    async function* release(ctx: WorkflowContext, round: number) {
      yield* ctx.callActivity("note", `release ${round}`);
      await Promise.resolve();
      yield* ctx.forEach(["a", "b"], (part) => ctx.callActivity("note", `${part} ${round}`), { concurrency: 1 });
    }
    async function* leased(ctx: WorkflowContext, round: number) {
      try {
        if (round === 1) return ctx.continueAsNew(2);
      } finally {
        yield* release(ctx, round);
        yield ctx.callActivity("note", `done ${round}`);
      }
    }
    const round = (n: number) => ["release", "a", "b", "done"].map((step) => `${step} ${n}`);
    expect(await stepsOf(leased)).toEqual([...round(1), ...round(2)]);
  });

  it("ends a loop that does not return at its next step, and runs the finally blocks around it", async () => {
    function* loop(ctx: WorkflowContext, round: number) {
      try {
        for (;;) {
          try {
            yield* ctx.callActivity("note", `work ${round}`);
            if (round === 2) return;
            ctx.continueAsNew(2);
          } catch {
            yield* ctx.callActivity("note", "caught");
          } finally {
            ctx.setCustomStatus("} finally {");
          }
        }
      } finally {
        yield* ctx.callActivity("note", `outer ${round}`);
      }
    }
    expect(await stepsOf(loop)).toEqual(["work 1", "outer 1", "work 2", "outer 2"]);
  });

  it("takes no step after a helper whose finally block has taken one", async () => {
    function* helper(ctx: WorkflowContext) {
      try {
        yield* ctx.createTimer("1h");
      } finally {
        yield* ctx.callActivity("note", "helper");
      }
    }
    function* caller(ctx: WorkflowContext, round: number) {
      if (round === 2) return;
      try {
        ctx.continueAsNew(2);
        yield* helper(ctx);
        yield* ctx.callActivity("note", "went on");
      } finally {
        yield* ctx.callActivity("note", "caller");
      }
    }
    expect(await stepsOf(caller)).toEqual(["helper", "caller"]);
  });

  const CLEAN_UPS = {
    *"at a step"(ctx: WorkflowContext) {
      yield* ctx.createTimer("50ms");
    },
    async *"in a helper"(ctx: WorkflowContext) {
      yield* ctx.createTimer("50ms");
    },
    *"for its own branches"(ctx: WorkflowContext) {
      yield* ctx.forEach([1, 2], function* () {
        yield* ctx.createTimer("50ms");
      });
    },
  };

  it.each(
    Object.keys(CLEAN_UPS).flatMap((where) => [
      [where, "returns"],
      [where, "waits"],
    ]),
  )("lets a finally block finish that is already waiting %s, when the main code then %s", async (where, then) => {
    async function* busy(ctx: WorkflowContext, round: number) {
      if (round === 2) return;
      ctx.spawn(async function* () {
        try {
        } finally {
          yield* CLEAN_UPS[where](ctx);
          yield* ctx.callActivity("note", "released");
        }
        yield* ctx.callActivity("note", "went on");
      });
      yield* ctx.createTimer(0);
      ctx.continueAsNew(2);
      if (then === "waits") yield* ctx.callActivity("note", "main went on");
    }
    expect(await stepsOf(busy)).toEqual(["released"]);
  });

  it("ends every branch from the inside out when one of them continues", async () => {
    function* nested(ctx: WorkflowContext, round: number) {
      if (round === 2) return;
      try {
        const results = yield* ctx.forEach(["waits", "continues"], function* (role) {
          try {
            if (role === "continues") ctx.continueAsNew(2);
            yield* ctx.waitForExternalEvent("never");
          } finally {
            yield* ctx.callActivity("note", "branch");
          }
        });
        yield* ctx.callActivity("note", results);
      } finally {
        yield* ctx.callActivity("note", "root");
      }
    }
    expect(await stepsOf(nested)).toEqual(["branch", "branch", "root"]);
  });

  it("fails if a finally block does", async () => {
    function* broken(ctx: WorkflowContext) {
      yield* ctx.spawn(function* () {
        try {
          ctx.continueAsNew();
          yield* ctx.createTimer("1h");
        } finally {
          yield* ctx.spawn(function* () {
            throw new RangeError("cannot release");
          });
        }
      });
    }
    await expect(stepsOf(broken)).rejects.toThrow("RangeError: cannot release");
  });

  it("waits for running updates, takes its input after them, and keeps what arrives meanwhile", async () => {
    const debit = heldActivity("debit");
    function* bank(ctx: WorkflowContext, balance: number) {
      let isBusy = false;
      ctx.onUpdate("move", function* (amount: number) {
        yield* ctx.waitUntil(() => !isBusy);
        isBusy = true;
        yield* ctx.callActivity("debit");
        balance -= amount;
        isBusy = false;
        return balance;
      });
      const order = yield* ctx.waitForExternalEvent("order");
      ctx.setCustomStatus(order);
      if (order === "roll") ctx.continueAsNew(() => balance);
      return balance;
    }
    const stack = await startStack(mode, { workflows: [bank], activities: [debit.activity] });
    const { client, outputOf, untilCustomStatus } = stack;
    await client.scheduleNewWorkflow(bank, 100, "id");
    const moves = Promise.all([10, 20].map((amount) => client.updateWorkflow("id", "move", amount)));
    await debit.untilRunning();
    await client.raiseEvent("id", "order", "roll");
    await untilCustomStatus("id", "roll");
    await client.raiseEvent("id", "order", "close");
    await stack.untilEvents("id", "eventRaised", 2);
    debit.release();
    expect([await moves, await outputOf("id")]).toEqual([[90, 70], 70]);
  });

  it("gives up an update that waits for the code that has continued", async () => {
    function* stuck(ctx: WorkflowContext, round: number) {
      if (round === 2) return "went on";
      let hasBegun = false;
      ctx.onUpdate("wait", function* () {
        yield* ctx.createTimer(0);
        hasBegun = true;
        yield* ctx.waitUntil(() => false);
      });
      yield* ctx.waitUntil(() => hasBegun);
      ctx.continueAsNew(2);
    }
    const { client, outputOf } = await startStack(mode, { workflows: [stuck] });
    await client.scheduleNewWorkflow(stuck, 1, "id");
    await expect(client.updateWorkflow("id", "wait")).rejects.toThrow("continues as new");
    expect(await outputOf("id")).toBe("went on");
  });

  it("keeps subscriptions, so that an event published between two waits is not lost", async () => {
    const pause = heldActivity("pause");
    function* meter(ctx: WorkflowContext, readings: number[]) {
      if (readings.length > 0) yield* ctx.callActivity("pause");
      const all = [...readings, yield* ctx.waitForExternalEvent<number>("reading", { correlationId: "m" })];
      if (all.length < 2) ctx.continueAsNew(all, true);
      return all;
    }
    const { client, outputOf } = await startStack(mode, { workflows: [meter], activities: [pause.activity] });
    await client.waitForWorkflowStart(await client.scheduleNewWorkflow(meter, [], "id"));
    await client.publishEvent("reading", 1, { correlationId: "m" });
    await pause.untilRunning();
    expect((await client.publishEvent("reading", 2, { correlationId: "m" })).delivered).toEqual(["id"]);
    pause.release();
    expect(await outputOf("id")).toEqual([1, 2]);
  });

  it("lets a subscription lapse after a hundred executions that have not waited for it", async () => {
    function* rounds(ctx: WorkflowContext, round: number) {
      const wait = ctx.waitForExternalEvent("reply", { correlationId: `round ${round}` });
      if (round < 103) return ctx.continueAsNew(round + 1);
      ctx.setCustomStatus("last");
      yield* wait;
    }
    const { client, untilCustomStatus } = await startStack(mode, { workflows: [rounds] });
    await client.scheduleNewWorkflow(rounds, 1, "id");
    await untilCustomStatus("id", "last");
    const reaches = async (round: number) =>
      (await client.publishEvent("reply", 0, { correlationId: `round ${round}` })).delivered.length;
    expect([await reaches(1), await reaches(10)]).toEqual([0, 1]);
  });

  it("does not undo a cancel that the code has caught", async () => {
    function* monitor(ctx: WorkflowContext) {
      try {
        yield* ctx.waitForExternalEvent("never");
      } catch {}
      ctx.continueAsNew();
    }
    const { client } = await startStack(mode, { workflows: [monitor] });
    await client.waitForWorkflowStart(await client.scheduleNewWorkflow(monitor, undefined, "id"));
    await client.cancelWorkflow("id");
    expect(await client.waitForWorkflowCompletion("id")).toMatchObject({ runtimeStatus: 4, execution: 1 });
  });

  it.each(["cancel", "deadline"])("leaves no child of an earlier execution running after a %s", async (how) => {
    function* idle(ctx: WorkflowContext) {
      yield* ctx.waitForExternalEvent("never");
    }
    const parent = defineWorkflow("parent", function* (ctx, { round, last }) {
      ctx.callChildWorkflow(idle, undefined, `child ${round}`);
      if (round < last) return ctx.continueAsNew({ round: round + 1, last });
      if (round > 0) yield* ctx.waitForExternalEvent("never");
    });
    const clock = frozenClock();
    const { client, statusOf } = await startStack(mode, { workflows: [parent, idle] }, { clock });
    // An earlier use of the id, whose child is not the later parent's.
    await client.runWorkflow(parent, { round: 0, last: 0 }, { instanceId: "id" });
    await client.scheduleNewWorkflow(parent, { round: 1, last: 2 }, { instanceId: "id", workflowTimeout: "1h" });
    for (const round of [0, 1, 2]) await expect.poll(() => statusOf(`child ${round}`)).toBe("RUNNING");
    if (how === "cancel") await client.cancelWorkflow("id");
    else clock.advance(3_600_000);
    for (const round of [1, 2]) await expect.poll(() => statusOf(`child ${round}`)).toBe("CANCELLED");
    expect(await statusOf("child 0")).toBe("RUNNING");
  });
});
