import { readFile } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { transformSync } from "esbuild";
import { describe, expect, it } from "vitest";
import { defineWorkflow, type WorkflowActivityContext, type WorkflowContext } from "../../src/index.js";
import { MODES, startStack } from "../support/stack.js";

const reserve = (_: WorkflowActivityContext) => "reserved";
const charge = (_: WorkflowActivityContext) => "charged";
const activities = [reserve, charge];

/** Version after version of one workflow. It swallows every error, to show that a mismatch cannot be caught. */
function order(...steps: ((ctx: WorkflowContext) => Iterable<unknown>)[]) {
  return defineWorkflow("order", async function* (ctx: WorkflowContext) {
    try {
      for (const step of steps) yield* step(ctx);
      ctx.setCustomStatus("waiting");
      return yield* ctx.waitForExternalEvent("go");
    } catch {
      return "caught";
    }
  });
}
const call = (name: string) => (ctx: WorkflowContext) => ctx.callActivity(name);
const original = order(call("reserve"), call("charge"));

describe.each(MODES)("replay on $db, cache $cache", (mode) => {
  it.each([
    [
      "renames a step",
      order(call("reserve"), call("bill")),
      /step 2: the history has activity "charge".*asks for activity "bill"/,
    ],
    ["drops a step", order(call("reserve")), /step 2: the history has activity "charge".*waits for something else/],
    ["reorders steps", order(call("charge"), call("reserve")), /step 1: the history has activity "reserve".*"charge"/],
    [
      "adds a step",
      order(call("reserve"), call("charge"), (ctx) => ctx.createTimer(1)),
      /no further step.*asks for a timer/,
    ],
    [
      "returns early",
      defineWorkflow("order", async function* () {}),
      /the history has activity "reserve".*now returns/,
    ],
    [
      "lacks the workflow",
      defineWorkflow("other", async function* () {}),
      /No connected worker has registered workflow "order"/,
    ],
  ])("says why it waits under code that %s, and finishes after the rollback", async (change, changed, reason) => {
    const { client, startWorker, untilCustomStatus, statusOf, outputOf } = await startStack(mode);
    const before = await startWorker({ workflows: [original], activities });
    const id = await client.scheduleNewWorkflow(original);
    await untilCustomStatus(id, "waiting");
    await before.stop();

    const deployed = await startWorker({ workflows: [changed], activities });
    await client.raiseEvent(id, "go", "done");
    await expect.poll(async () => (await client.getWorkflowState(id))?.blockedReason ?? "").toMatch(reason);
    expect(await statusOf(id)).toBe(change === "lacks the workflow" ? "RUNNING" : "STALLED");
    await deployed.stop();

    await startWorker({ workflows: [original], activities });
    expect(await outputOf(id)).toBe("done");
    expect((await client.getWorkflowState(id))?.blockedReason).toBeUndefined();
  });

  it("finds the one worker with the right code among others", async () => {
    const { client, startWorker, untilCustomStatus, outputOf } = await startStack(mode);
    const first = await startWorker({ workflows: [original], activities });
    const id = await client.scheduleNewWorkflow(original);
    await untilCustomStatus(id, "waiting");
    await first.stop();
    const wrong = order(call("charge"));
    for (const workflow of [wrong, wrong, original, wrong]) await startWorker({ workflows: [workflow], activities });
    await client.raiseEvent(id, "go", "done");
    expect(await outputOf(id)).toBe("done");
  });

  it("runs a plain generator, one compiled down to ES2017, and a plain function", async () => {
    function* plain(ctx: WorkflowContext) {
      return [yield ctx.callActivity(reserve), yield* ctx.callActivity(charge)];
    }
    const source = `async function* compiled(ctx) {
      try { yield* ctx.sendEvent("nobody", "e"); } catch { ctx.setCustomStatus("caught"); }
      return [yield ctx.callActivity("reserve"), yield* ctx.callActivity("charge")];
    }`;
    const { code } = transformSync(source, { target: "es2017" });
    expect(code).not.toContain("async function*");
    const compiled = new Function(`${code}; return compiled;`)();
    const immediate = async () => ["reserved", "charged"];
    const { client } = await startStack(mode, { workflows: [plain, compiled, immediate], activities });
    for (const workflow of [plain, compiled, immediate]) {
      expect(await client.runWorkflow(workflow)).toEqual(["reserved", "charged"]);
    }
  });

  const mistakes = {
    async *"yields a number"() {
      yield 42;
    },
    *"yields a promise"() {
      yield Promise.resolve(1);
    },
    async *"yields an array of tasks"(ctx: WorkflowContext) {
      yield [ctx.callActivity(reserve)];
    },
    async *"awaits a task"(ctx: WorkflowContext) {
      await ctx.callActivity(reserve);
    },
    async "awaits a task in an async function"(ctx: WorkflowContext) {
      return await ctx.callActivity(reserve);
    },
    async *"awaits a file"(ctx: WorkflowContext) {
      yield* ctx.callActivity(reserve);
      await readFile(import.meta.filename);
    },
    async *"awaits a real timer"() {
      await sleep(1);
    },
    async *"awaits for ever"() {
      await new Promise(() => {});
    },
  };
  it("fails a workflow that misuses yield or await, and names the mistake", async () => {
    const { client } = await startStack(mode, { workflows: Object.values(mistakes), activities });
    const errors = await Promise.all(
      Object.keys(mistakes).map((name) => client.runWorkflow(name).catch((error) => error)),
    );
    expect(errors.map((error) => `${error?.details?.errorType}: ${error?.details?.message}`)).toEqual(
      [
        "yielded 42",
        "yielded a promise",
        "yielded an array",
        "awaited a task",
        "awaited a task",
        "real I/O",
        "real I/O",
        "real I/O",
      ].map((words) => expect.stringMatching(new RegExp(`^MisuseError: .*${words}`))),
    );
  });
});
