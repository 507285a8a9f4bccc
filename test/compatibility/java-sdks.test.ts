import { describe, expect, it } from "vitest";
import type { WorkflowContext } from "../../src/index.js";
import { startStack } from "../support/stack.js";
import { connectRaw, type Fields } from "./raw-calls.js";

// The habits of the Java SDKs, written by hand. test/polyglot runs the SDKs themselves.

const [COMPLETED, FAILED, STALLED] = [1, 3, 8];
const end = (id: number, status: number, more: Fields = {}) => ({ 1: id, 6: { 1: status, ...more } });
const sendEvent = (instanceId: string, name: string) => ({ 1: 0, 5: { 1: { 1: instanceId }, 2: name } });

async function* receiver(ctx: WorkflowContext) {
  yield* ctx.waitForExternalEvent("go");
}

/** `answer` waits for the next turn of the instance "it". */
async function startForeign() {
  const stack = await startStack({ db: "sqlite" }, { workflows: [receiver] });
  const { call, openWork } = connectRaw(stack.address, "grpc-java-netty/1.59.0");
  const next = openWork();
  await stack.client.scheduleNewWorkflow("foreign", undefined, "it");
  async function answer(actions: Fields[], version?: Fields) {
    await next();
    await call("CompleteOrchestratorTask", { 1: "it", 2: actions, 6: version });
  }
  const reason = async () => (await stack.client.getWorkflowState("it"))?.blockedReason;
  return { ...stack, answer, reason };
}

describe("Microsoft's Java SDK", () => {
  it("leaves a workflow that it lacks to another worker", async () => {
    const { answer, reason } = await startForeign();
    const message =
      'Cannot invoke "com.microsoft.durabletask.TaskOrchestrationFactory.create()" because "factory" is null';
    await answer([end(0, FAILED, { 6: { 1: "java.lang.NullPointerException", 2: message } })]);
    await expect.poll(reason).toBe('No connected worker has registered workflow "foreign".');
  });

  it("sends an event once, although it asks again in each turn", async () => {
    const { client, answer, history, statusOf } = await startForeign();
    const id = await client.scheduleNewWorkflow(receiver);
    await answer([sendEvent(id, "note")]);
    await client.raiseEvent("it", "go");
    await answer([sendEvent(id, "note"), end(1, COMPLETED)]);
    expect(await statusOf("it")).toBe("COMPLETED");
    await client.raiseEvent(id, "go");
    await client.waitForWorkflowCompletion(id);
    const raised = (await history(id)).filter(({ type }) => type === "eventRaised");
    expect(raised).toMatchObject([{ name: "note" }, { name: "go" }]);
  });

  it("stalls if it asks for another event under that id", async () => {
    const { client, answer, reason } = await startForeign();
    await answer([sendEvent("somebody", "note")]);
    await client.raiseEvent("it", "go");
    await answer([sendEvent("somebody", "changed")]);
    expect(await reason()).toContain("Task id 0 has already been used");
  });
});

describe("Dapr's Java SDK", () => {
  it("stalls with the name of the version that it lacks", async () => {
    const { client, answer, reason } = await startForeign();
    await answer([], { 2: "v1" });
    await client.raiseEvent("it", "go");
    await answer([end(0, STALLED)], {});
    expect(await reason()).toBe('The worker lacks the version that this history needs ("v1").');
  });
});
