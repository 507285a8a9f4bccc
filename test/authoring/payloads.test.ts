import { describe, expect, it } from "vitest";
import type { FailureDetails, WorkflowActivityContext, WorkflowContext } from "../../src/index.js";
import { range } from "../support/signals.js";
import { MODES, startStack } from "../support/stack.js";

const echo = (_: WorkflowActivityContext, value: unknown) => value;
const text = (_: WorkflowActivityContext, length: number) => "x".repeat(length);

async function* echoChild(_: WorkflowContext, value: unknown) {
  return value;
}

function* attempt(task: Iterable<unknown>) {
  try {
    return yield* task;
  } catch (error) {
    return error.details;
  }
}

describe.each(MODES)("payloads on $db, cache $cache", (mode) => {
  it("come back exactly, however falsy or odd", async () => {
    async function* everywhere(ctx: WorkflowContext, input: unknown) {
      const result = yield* ctx.callActivity(echo, input);
      const child = yield* ctx.callChildWorkflow(echoChild, input);
      const raised = yield* ctx.waitForExternalEvent("raised");
      yield* ctx.sendEvent(ctx.getWorkflowInstanceId(), "sent", input);
      return [input, result, child, raised, yield* ctx.waitForExternalEvent("sent")];
    }
    let rounds = 0;
    async function* twice(ctx: WorkflowContext, input: unknown) {
      if (input === "first") ctx.continueAsNew(values[rounds]);
      return input;
    }
    const values = [0, "", false, null, "nul \0 inside", "lone \ud800 surrogate", "\ufeff🎉", { a: [null] }];
    const { client, outputOf } = await startStack(mode, {
      workflows: [everywhere, echoChild, twice],
      activities: [echo],
    });
    for (const value of values) {
      const id = await client.scheduleNewWorkflow(everywhere, value);
      await client.raiseEvent(id, "raised", value);
      expect(await outputOf(id)).toEqual(Array(5).fill(value));
      expect(await client.runWorkflow(twice, "first")).toEqual(value);
      rounds++;
      const stopped = await client.scheduleNewWorkflow(everywhere, value);
      await client.terminateWorkflow(stopped, value);
      expect((await client.getWorkflowState(stopped))?.serializedOutput).toBe(JSON.stringify(value));
    }
    expect(await client.runWorkflow(echoChild, undefined)).toBeUndefined();
  });

  it("fail only their own task when they are no JSON", async () => {
    const big = () => 1n;
    function cycle() {
      const self = { self: {} };
      self.self = self;
      return self;
    }
    async function* tolerant(ctx: WorkflowContext) {
      const [a, b, c] = [ctx.callActivity(big), ctx.callActivity(cycle), ctx.callActivity(echo, "fine")];
      return [(yield* attempt(a)).message, (yield* attempt(b)).message, yield* c];
    }
    async function* returnsBig() {
      return 1n;
    }
    const { client } = await startStack(mode, { workflows: [tolerant, returnsBig], activities: [big, cycle, echo] });
    expect(await client.runWorkflow(tolerant)).toEqual([
      expect.stringMatching(/result of activity "big" cannot be stored as JSON.*BigInt/),
      expect.stringMatching(/result of activity "cycle" cannot be stored as JSON.*circular/),
      "fine",
    ]);
    await expect(client.runWorkflow(returnsBig)).rejects.toThrow("The workflow's output cannot be stored as JSON");
    await expect(client.scheduleNewWorkflow("any", 1n)).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
  });

  it("carry whatever was thrown, with a type, a message and a bounded chain", async () => {
    const circular = new TypeError("round");
    circular.cause = new Error("and round", { cause: circular });
    const deep = range(100).reduce((cause: unknown, n) => new Error(`level ${n}`, { cause }), undefined);
    const thrown = [new Error(""), "a string", undefined, circular, deep, new Error("nul \0 and \ud800")];
    function thrower(_: WorkflowActivityContext, index: number) {
      throw thrown[index];
    }
    const chainOf = (details?: FailureDetails): string[] =>
      details ? [`${details.errorType}: ${details.message}`, ...chainOf(details.cause)] : [];
    async function* catcher(ctx: WorkflowContext) {
      const chains: string[][] = [];
      for (const index of thrown.keys()) chains.push(chainOf(yield* attempt(ctx.callActivity(thrower, index))));
      return chains;
    }
    const { client } = await startStack(mode, { workflows: [catcher], activities: [thrower] });
    expect(await client.runWorkflow(catcher)).toEqual([
      ["Error: "],
      ["Error: a string"],
      ["Error: undefined"],
      ["TypeError: round", "Error: and round"],
      range(8).map((n) => `Error: level ${99 - n}`),
      ["Error: nul \0 and \ufffd"],
    ]);
  });

  it("may be 5 MB, or 100 of 100 KB", async () => {
    async function* large(ctx: WorkflowContext) {
      const one = yield* ctx.callActivity(echo, yield* ctx.callActivity(text, 5_000_000));
      const many = yield* ctx.whenAll(range(100).map(() => ctx.callActivity(text, 100_000)));
      return [one, many.join("").length];
    }
    const { client } = await startStack(mode, { workflows: [large], activities: [text, echo] });
    const [one, length] = await client.runWorkflow(large);
    expect([one === "x".repeat(5_000_000), length]).toEqual([true, 10_000_000]);
  });

  it("are refused over the limit, by its name, wherever they appear", async () => {
    const tooLarge = "x".repeat(5_000);
    async function* greedy(ctx: WorkflowContext, what: string) {
      if (what === "output") return tooLarge;
      if (what === "status") ctx.setCustomStatus(tooLarge);
      const tasks = [
        ctx.callActivity(text, 5_000),
        ctx.callActivity(echo, tooLarge),
        ctx.callChildWorkflow(echoChild, tooLarge),
        ctx.sendEvent(ctx.getWorkflowInstanceId(), "e", tooLarge),
      ];
      return (yield* ctx.whenAllSettled(tasks)).map((result) => result.reason?.details.message);
    }
    const code = { workflows: [greedy, echoChild], activities: [text, echo] };
    const { client, statusOf } = await startStack(mode, code, { limits: { payloadSize: "4KiB" } });
    const named = /is 4.9 KiB; the limit is 4 KiB \(limits.payloadSize\)/;
    expect(await client.runWorkflow(greedy, "tasks")).toEqual(Array(4).fill(expect.stringMatching(named)));
    await expect(client.runWorkflow(greedy, "output")).rejects.toThrow(named);
    await expect(client.runWorkflow(greedy, "status")).rejects.toThrow(named);

    const refusal = { code: "LIMIT_EXCEEDED", message: expect.stringMatching(named) };
    const id = await client.scheduleNewWorkflow("unregistered");
    await expect(client.scheduleNewWorkflow(greedy, tooLarge)).rejects.toMatchObject(refusal);
    await expect(client.raiseEvent(id, "e", tooLarge)).rejects.toMatchObject(refusal);
    await expect(client.terminateWorkflow(id, tooLarge)).rejects.toMatchObject(refusal);
    expect(await statusOf(id)).toBe("PENDING");
  });
});
