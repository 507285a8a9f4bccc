import { describe, expect, it } from "vitest";
import { replayHistory } from "../../sidecar/testing/index.js";
import { type WorkflowContext, WorkflowRuntime } from "../../src/index.js";
import { codec } from "../support/codec.js";
import { newClient, startStack } from "../support/stack.js";

const LARGE = "x".repeat(6 * 1024 * 1024);
const ask = () => "ok";

function* chat(ctx: WorkflowContext) {
  let calls = 0;
  for (; calls < 4 && !ctx.isContinueAsNewSuggested(); calls++) yield* ctx.callActivity(ask, LARGE);
  return calls;
}
const code = { workflows: [chat], activities: [ask] };

describe("isContinueAsNewSuggested, for a history of large payloads", () => {
  it.each([
    ["from memory", {}],
    ["when every step is replayed through a codec", { maxCachedWorkflows: 0, codec }],
  ])("turns true at the same step %s, and again in an exported history", async (_, options) => {
    const { address, startWorker, history } = await startStack({ db: "sqlite" });
    await startWorker(code, options);
    const client = newClient({ address, codec });
    expect(await client.runWorkflow(chat, undefined, { instanceId: "c" })).toBe(3);
    await replayHistory(new WorkflowRuntime(options).registerWorkflow(chat), await history("c"));
  });

  it("stays false under the first revision, and does not count the input", async () => {
    const old = await startStack({ db: "sqlite" }, code, { nativeStream: "off" });
    expect(await old.client.runWorkflow(chat)).toBe(4);
    const { client } = await startStack({ db: "sqlite" }, code);
    expect(await client.runWorkflow("chat", LARGE.repeat(3))).toBe(3);
  });
});
