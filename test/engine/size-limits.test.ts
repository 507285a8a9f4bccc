import { describe, expect, it } from "vitest";
import { defineEntity, LimitExceededError, type WorkflowContext } from "../../src/index.js";
import { startStack } from "../support/stack.js";

const TOO_LARGE = "x".repeat(2_000);
const limits = { payloadSize: "1KiB", tagsLength: 512, inboxEvents: 2 } as const;
const anyEntity = defineEntity("Any", () => 0, { take() {} }).withKey("one");

function* waiter(ctx: WorkflowContext) {
  ctx.onUpdate("repeat", (count: number) => "x".repeat(count));
  yield* ctx.waitForExternalEvent("finish");
}

const begin = (...workflows: unknown[]) =>
  startStack({ db: "sqlite" }, { workflows: [waiter, ...workflows] }, { limits });

describe("the sidecar's limits", () => {
  it.each([
    ["limits.payloadSize", TOO_LARGE, {}],
    ["limits.tagsLength", null, { tags: { a: "x".repeat(200), b: "x".repeat(200), c: "x".repeat(200) } }],
    ["limits.nameLength", null, { correlationId: "x".repeat(257) }],
  ])("refuse a start that breaks %s, and store nothing", async (limit, input, options) => {
    const { client } = await begin();
    await expect(client.scheduleNewWorkflow(waiter, input, "id", options)).rejects.toThrow(limit);
    expect(await client.getWorkflowState("id")).toBeUndefined();
  });

  it.each([
    ["a signal to an entity", "payloadSize", (ctx) => ctx.signalEntity(anyEntity, "take", TOO_LARGE)],
    ["a user task's form", "fileSize", (ctx) => ctx.userTask({ title: "Check", description: TOO_LARGE })],
  ])("tell a workflow that %s is too large", async (_, limit, step) => {
    function* oversized(ctx: WorkflowContext) {
      const task = step(ctx);
      if (task) yield* task;
    }
    const settings = { limits: { [limit]: "1KiB" } };
    const { client } = await startStack({ db: "sqlite" }, { workflows: [oversized] }, settings);
    await expect(client.runWorkflow(oversized)).rejects.toThrow(`limits.${limit}`);
  });

  it("refuse an event whose payload or name is too large", async () => {
    const { client } = await begin();
    const id = await client.scheduleNewWorkflow(waiter);
    await expect(client.raiseEvent(id, "finish", TOO_LARGE)).rejects.toThrow("limits.payloadSize");
    await expect(client.raiseEvent(id, "x".repeat(257))).rejects.toThrow("limits.nameLength");
  });

  it("fail a call whose input is too large, and not its workflow", async () => {
    function* careful(ctx: WorkflowContext) {
      const [{ reason }] = yield* ctx.whenAllSettled([ctx.callActivity("any", TOO_LARGE)]);
      return reason.details.errorType;
    }
    const { client } = await begin(careful);
    expect(await client.runWorkflow(careful)).toBe("LimitExceededError");
  });

  it("count only the events that a workflow has yet to see", async () => {
    const { client, untilEvents } = await begin();
    const id = await client.scheduleNewWorkflow(waiter);
    for (const count of [1, 2, 3]) {
      await expect(client.raiseEvent(id, "other")).resolves.toBeUndefined();
      await untilEvents(id, "eventRaised", count);
    }
  });

  it("fail an update whose answer is too large, and not its workflow", async () => {
    const { client } = await begin();
    const id = await client.scheduleNewWorkflow(waiter);
    await expect(client.updateWorkflow(id, "repeat", 2_000)).rejects.toThrow("limits.payloadSize");
    expect(await client.updateWorkflow(id, "repeat", 2)).toBe("xx");
  });

  it("refuse a client's cancel at a full inbox, and let a parent's past it", async () => {
    function* parent(ctx: WorkflowContext) {
      yield* ctx.callChildWorkflow(waiter, undefined, "child");
    }
    const { client, untilEvents, statusOf } = await begin(parent);
    const id = await client.scheduleNewWorkflow(parent);
    await untilEvents("child", "turnStarted", 1);
    await client.suspendWorkflow("child");
    for (const name of ["one", "two"]) await client.raiseEvent("child", name);
    await expect(client.cancelWorkflow("child")).rejects.toThrow(LimitExceededError);

    await client.cancelWorkflow(id);
    await client.waitForWorkflowCompletion(id);
    await client.resumeWorkflow("child");
    await expect.poll(() => statusOf("child")).toBe("CANCELLED");
  });
});
