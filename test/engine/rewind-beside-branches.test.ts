import { randomBytes } from "node:crypto";
import { describe, expect, it } from "vitest";
import { createAesCodec, defineActivity, type WorkflowContext, WorkflowRuntimeStatus } from "../../src/index.js";
import { frozenClock } from "../support/signals.js";
import { FEATURE_MODES, newClient, startStack } from "../support/stack.js";

function* waiter(ctx: WorkflowContext) {
  yield* ctx.waitForExternalEvent("never");
}

function* charging(ctx: WorkflowContext, who: string) {
  return yield* ctx.callActivity("charge", who);
}

function* billing(ctx: WorkflowContext, byChild: boolean) {
  const charge = (who: string) =>
    byChild ? ctx.callChildWorkflow(charging, who) : ctx.spawn(() => charging(ctx, who));
  const results = yield* ctx.forEach(["ann", "bob", "cy"], charge, { concurrency: 1, onFailure: "collect" });
  for (const result of results) if (result.status === "rejected") throw result.reason;
  return results.map((result) => result.value);
}

/** It has its effect once for each idempotency key, and declines Ann until it is mended. */
function bank() {
  const state = { isDown: true, charged: new Map<string, string>() };
  const charge = defineActivity("charge", (ctx, who: string) => {
    if (who === "ann" && state.isDown) throw new Error("declined");
    state.charged.set(ctx.idempotencyKey, who);
    return who;
  });
  return { state, code: { workflows: [billing, charging, waiter], activities: [charge] } };
}

describe.each(FEATURE_MODES)("a rewind on $name", (mode) => {
  it.each([false, true])("charges nobody twice whose step came after the failure (by a child: %s)", async (byChild) => {
    const { state, code } = bank();
    const { client, outputOf } = await startStack(mode, code);
    await expect(client.runWorkflow(billing, byChild, { instanceId: "id" })).rejects.toThrow("declined");
    await client.rewindWorkflow("id");
    await client.waitForWorkflowCompletion("id");
    state.isDown = false;
    await client.rewindWorkflow("id");
    expect(await outputOf("id")).toEqual(["ann", "bob", "cy"]);
    expect([...state.charged.values()]).toEqual(["bob", "cy", "ann"]);
  });

  it("is refused where a codec would keep it from knowing such a step again", async () => {
    const codec = createAesCodec({ keys: { a: randomBytes(32) }, activeKey: "a" });
    const { address, startWorker } = await startStack(mode);
    await startWorker(bank().code, { codec });
    const client = newClient({ address, codec });
    await expect(client.runWorkflow(billing, false, { instanceId: "id" })).rejects.toThrow("declined");
    await expect(client.rewindWorkflow("id")).rejects.toThrow("under another idempotency key");
  });

  it.each(["rewind", "fork"])("leaves a cancel its way to the child, after a %s", async (repair) => {
    function* parent(ctx: WorkflowContext) {
      const child = ctx.callChildWorkflow(waiter);
      yield* ctx.callActivity("charge", "ann");
      yield* child;
    }
    const { state, code } = bank();
    const { client } = await startStack(mode, { ...code, workflows: [parent, waiter] });
    await expect(client.runWorkflow(parent, undefined, { instanceId: "id" })).rejects.toThrow("declined");
    state.isDown = false;
    const id =
      repair === "fork" ? await client.forkWorkflow("id", 2) : await client.rewindWorkflow("id").then(() => "id");
    await expect.poll(() => client.getWaitingFor(id)).toMatchObject([{ type: "child" }]);
    const [{ instanceId: childId }] = await client.getWaitingFor(id);
    await client.cancelWorkflow(id);
    expect((await client.waitForWorkflowCompletion(childId)).runtimeStatus).toBe(WorkflowRuntimeStatus.CANCELLED);
  });

  it("is refused until a failed instance that it has joined is rewound", async () => {
    function* joiner(ctx: WorkflowContext) {
      return yield* ctx.callChildWorkflow(charging, "ann", { instanceId: "shared", ifExists: "join" });
    }
    const { state, code } = bank();
    const { client, outputOf } = await startStack(mode, { ...code, workflows: [joiner, charging] });
    await expect(client.runWorkflow(charging, "ann", { instanceId: "shared" })).rejects.toThrow("declined");
    await expect(client.runWorkflow(joiner, undefined, { instanceId: "id" })).rejects.toThrow("declined");
    state.isDown = false;
    await expect(client.rewindWorkflow("id")).rejects.toThrow("Rewind that instance first");
    for (const id of ["shared", "id"]) await client.rewindWorkflow(id);
    expect(await outputOf("id")).toBe("ann");
  });

  it("is refused while a child that the deadline has cancelled is cleaning up", async () => {
    function* tidy(ctx: WorkflowContext) {
      try {
        return yield* ctx.waitForExternalEvent("go");
      } finally {
        yield* ctx.waitForExternalEvent("tidied");
      }
    }
    function* parent(ctx: WorkflowContext) {
      return yield* ctx.callChildWorkflow(tidy, undefined, "child");
    }
    const clock = frozenClock();
    const { client } = await startStack(mode, { workflows: [parent, tidy] }, { clock });
    await client.scheduleNewWorkflow(parent, undefined, { instanceId: "id", workflowTimeout: "1h" });
    await expect.poll(() => client.getWaitingFor("child").catch(() => [])).toHaveLength(1);
    clock.advance(3_600_000);
    await client.waitForWorkflowCompletion("id");
    await expect(client.rewindWorkflow("id")).rejects.toThrow("is cleaning up");
    await client.raiseEvent("child", "tidied");
    await client.waitForWorkflowCompletion("child");
    await client.rewindWorkflow("id");
  });
});
