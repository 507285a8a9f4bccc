import { describe, expect, it } from "vitest";
import { defineActivity, defineWorkflow, type WorkflowActivityContext, type WorkflowContext } from "../../src/index.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";

const retry = { maxAttempts: 3, initialDelay: "1ms" } as const;

function charge(ctx: WorkflowActivityContext) {
  throw new Error(`attempt ${ctx.attempt}`);
}

describe.each(FEATURE_MODES)("the options that code is registered with, on $name", (mode) => {
  it("retry a call by name from another worker, unless the call has a policy of its own", async () => {
    function* pay(ctx: WorkflowContext, options: object) {
      yield* ctx.callActivity("charge", null, options);
    }
    const { client, startWorker } = await startStack(mode, { workflows: [pay] });
    await startWorker({ activities: [defineActivity("charge", charge, { retry })] });
    await expect(client.runWorkflow(pay, {})).rejects.toThrow("after 3 attempts: attempt 3");
    await expect(client.runWorkflow(pay, { retry: { maxAttempts: 1 } })).rejects.toThrow("failed: attempt 1");
  });

  it("retry a child that is called by name", async () => {
    const child = defineWorkflow("child", () => Promise.reject(new Error("down")), { retry });
    function* parent(ctx: WorkflowContext) {
      yield* ctx.callChildWorkflow("child");
    }
    const { client } = await startStack(mode, { workflows: [parent, child] });
    await expect(client.runWorkflow(parent)).rejects.toThrow("after 3 attempts");
  });

  it("are warned of once where they cannot reach a call", async () => {
    const warnings = [];
    function* pay(ctx: WorkflowContext) {
      yield* ctx.whenAll([ctx.callActivity("work"), ctx.callActivity("work")]);
    }
    const { client, startWorker } = await startStack(mode);
    const service = { ...console, warn: (message) => warnings.push(message) };
    await startWorker(
      { workflows: [pay], activities: [defineActivity("work", () => {}, { timeout: "1h" })] },
      { logger: { service } },
    );
    await client.runWorkflow(pay);
    expect(warnings).toEqual([expect.stringContaining('The timeout of activity "work" has no effect')]);
  });
});
