import { describe, expect, it, onTestFinished } from "vitest";
import { createTestEnvironment } from "../../sidecar/testing/index.js";
import { resolveRetryPolicy } from "../../src/authoring/retry-policy.js";
import { toDetails } from "../../src/common/failure.js";
import {
  defineActivity,
  defineWorkflow,
  RetryAfterError,
  type WorkflowActivityContext,
  type WorkflowContext,
} from "../../src/index.js";
import { defineProcess, formatDefinition, parseDefinition } from "../../src/process/index.js";
import { environmentOf, quiet, valid } from "../process-graphs/support.js";
import { codec } from "../support/codec.js";

const endless = { maxAttempts: Number.POSITIVE_INFINITY };

const notYet = () => new Error("not yet");

/** An activity that fails so many times, and then gives the number of its attempt. */
function failing(times: number, error: () => Error = notYet) {
  return ({ attempt }: WorkflowActivityContext) => (attempt <= times ? Promise.reject(error()) : attempt);
}

/** The same as a child workflow, which learns the number of its attempt from `newCounter`. */
function failingChild(times: number, options = {}, error: () => Error = notYet) {
  function* body(ctx: WorkflowContext) {
    const attempt = yield* ctx.callActivity<null, number>("count");
    if (attempt <= times) throw error();
    return attempt;
  }
  return defineWorkflow("child", body, options);
}

function newCounter() {
  let count = 0;
  return defineActivity("count", () => ++count);
}

describe("maxAttempts: Infinity", () => {
  it.each(["the call", "the callee"])("retries an activity and a child by the policy of %s", async (owner) => {
    const [ofCall, ofCallee] = owner === "the call" ? [{ retry: endless }, {}] : [{}, { retry: endless }];
    function* parent(ctx: WorkflowContext) {
      return [yield* ctx.callActivity("flaky", null, ofCall), yield* ctx.callChildWorkflow("child", null, ofCall)];
    }
    const { client, runtime } = environmentOf();
    runtime.registerWorkflow(parent).registerWorkflow(failingChild(7, ofCallee)).registerActivity(newCounter());
    runtime.registerActivity(defineActivity("flaky", failing(7), ofCallee));
    expect(await client.runWorkflow(parent)).toEqual([8, 8]);
  });

  it("holds in a process, whose definition survives JSON and YAML", async () => {
    const process = defineProcess("p", { onError: "retry", retry: endless }, (graph) => {
      const step = graph.step("child", failingChild(7), { retry: endless });
      graph.edge(graph.start, step.to("run", "input"));
      graph.edge(step.on("result"), graph.end);
    });
    const { client, runtime } = environmentOf(process);
    runtime.registerActivity(newCounter());
    expect(await client.runWorkflow(process.workflow)).toBe(8);
    expect(parseDefinition(formatDefinition(process.definition, "json"))).toEqual(process.definition);
    const yaml = formatDefinition(process.definition, "yaml").replace(/maxAttempts: \d+/g, "maxAttempts: Infinity");
    expect(parseDefinition(yaml)).toEqual(process.definition);
    expect(valid(yaml)).toEqual(process.definition);
  });

  it("waits no longer than maxDelay, when the backoff has outgrown every number", () => {
    const retries = resolveRetryPolicy({ ...endless, backoff: 10, jitter: 0.5 });
    expect(retries.delayAfter(5_000, toDetails(undefined), () => 1)).toBe(1_800_000);
  });

  it("warns of a call whose attempts fill the history", async () => {
    const warnings: string[] = [];
    const { client, runtime, stop } = createTestEnvironment({
      logger: { service: { ...quiet, warn: (text: string) => void warnings.push(text) } },
    });
    onTestFinished(stop);
    function* persist(ctx: WorkflowContext) {
      return yield* ctx.callActivity("flaky", null, { retry: { ...endless, maxDelay: "1s" } });
    }
    runtime.registerWorkflow(persist).registerActivity(defineActivity("flaky", failing(1_000)));
    expect(await client.runWorkflow(persist)).toBe(1_001);
    expect(warnings).toEqual([expect.stringMatching(/"flaky" .* has failed 1000 times.*limits\.historyEvents/)]);
  });
});

describe("a RetryAfterError, with a codec", () => {
  it.each(["the call", "the callee"])(
    "sets the wait of an activity, a child and an inline step by the policy of %s",
    async (owner) => {
      const [ofCall, ofCallee] = owner === "the call" ? [{ retry: endless }, {}] : [{}, { retry: endless }];
      const busy = (wait: "2h" | "3h") => () => new RetryAfterError("busy", wait);
      function* parent(ctx: WorkflowContext) {
        const began = ctx.getCurrentUtcDateTime().getTime();
        yield* ctx.callActivity("busy", null, ofCall);
        yield* ctx.callChildWorkflow("child", null, ofCall);
        yield* ctx.run("inline", failing(1, busy("2h")), { retry: endless });
        return Math.round((ctx.getCurrentUtcDateTime().getTime() - began) / 3_600_000);
      }
      const { client, runtime, stop } = createTestEnvironment({ codec });
      onTestFinished(stop);
      runtime
        .registerWorkflow(parent)
        .registerWorkflow(failingChild(1, ofCallee, busy("3h")))
        .registerActivity(newCounter());
      runtime.registerActivity(defineActivity("busy", failing(1, busy("2h")), ofCallee));
      expect(await client.runWorkflow(parent)).toBe(7);
    },
  );
});
