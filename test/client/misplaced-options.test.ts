import { describe, expect, it } from "vitest";
import { InvalidArgumentError, TimeoutError, type WorkflowContext } from "../../src/index.js";
import { newClient, startStack } from "../support/stack.js";

function* idle(ctx: WorkflowContext) {
  return yield* ctx.waitForExternalEvent("go");
}
function* parent(ctx: WorkflowContext) {
  yield* ctx.callChildWorkflow(idle, undefined, "child");
}
const start = () => startStack({ db: "sqlite" }, { workflows: [idle, parent] });

function recordingLogger() {
  const warnings = [];
  return { warnings, logger: { service: { error() {}, info() {}, debug() {}, warn: (text) => warnings.push(text) } } };
}

describe("options in the place of another argument", () => {
  it.each([
    [[{ recursive: true }], "null", "TERMINATED"],
    [[{ recursive: true, output: 1 }], "1", "TERMINATED"],
    [[{ recursive: true }, {}], '{"recursive":true}', "RUNNING"],
    [[{ recursive: true, depth: 2 }], '{"recursive":true,"depth":2}', "RUNNING"],
    [[{ output: 1 }], '{"output":1}', "RUNNING"],
  ])("terminateWorkflow with %j gives the output %s and leaves the child %s", async (rest, output, status) => {
    const { client, statusOf } = await start();
    await client.scheduleNewWorkflow(parent, undefined, "parent");
    await expect.poll(() => statusOf("child")).toBe("RUNNING");
    await client.terminateWorkflow("parent", ...rest);
    expect([(await client.getWorkflowState("parent")).serializedOutput, await statusOf("child")]).toEqual([
      output,
      status,
    ]);
  });

  it("hold for reading and waiting", async () => {
    const { client } = await start();
    const id = await client.scheduleNewWorkflow("idle", "input");
    await expect(client.waitForWorkflowCompletion(id, { timeout: "10ms" })).rejects.toThrow(TimeoutError);
    expect((await client.getWorkflowState(id, { fetchPayloads: false })).serializedInput).toBeUndefined();
    await expect(client.waitForWorkflowStart(id, { timeot: 1 } as never)).rejects.toThrow(InvalidArgumentError);
  });

  it("are sent as the payload, with one warning", async () => {
    const { address, outputOf, startWorker } = await start();
    const { warnings, logger } = recordingLogger();
    const client = newClient({ address, logger });
    const id = await client.scheduleNewWorkflow(idle);
    await client.raiseEvent(id, "other", { requestId: "a" }, {});
    await client.raiseEvent(id, "other", { requestId: "a", amount: 1 });
    expect(warnings).toEqual([]);
    for (const name of ["other", "go"]) await client.raiseEvent(id, name, { requestId: "a" });
    expect(await outputOf(id)).toEqual({ requestId: "a" });

    const echo = (_, input) => input;
    function* calls(ctx: WorkflowContext) {
      return yield* ctx.callActivity(echo, { timeout: "1s" });
    }
    await startWorker({ workflows: [calls], activities: [echo] }, { logger });
    expect(await client.runWorkflow(calls)).toEqual({ timeout: "1s" });
    expect(warnings).toEqual([
      expect.stringContaining("raiseEvent was given { requestId }"),
      expect.stringContaining("callActivity was given { timeout }"),
    ]);
  });
});

describe("the reason of a suspend or a resume", () => {
  it("is in the history, and in the state while the instance is suspended", async () => {
    const { client, api, history } = await start();
    const id = await client.scheduleNewWorkflow(idle);
    const reasons = async () => [
      (await client.getWorkflowState(id)).suspendReason,
      (await api(`GET /instances/${id}`)).body.suspendReason,
    ];
    await client.suspendWorkflow(id, { reason: "audit" });
    expect(await reasons()).toEqual(["audit", "audit"]);
    await client.resumeWorkflow(id, "cleared");
    expect(await reasons()).toEqual([undefined, undefined]);
    await api(`POST /instances/${id}/suspend`, { reason: "again" });
    await client.terminateWorkflow(id);
    expect(await reasons()).toEqual([undefined, undefined]);
    expect((await history(id)).flatMap((event) => ("reason" in event ? event.reason : []))).toEqual([
      "audit",
      "cleared",
      "again",
    ]);
  });
});
