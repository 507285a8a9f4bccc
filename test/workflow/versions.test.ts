import { describe, expect, it } from "vitest";
import { defineWorkflow, type WorkflowContext } from "../../src/index.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";

const echo = async (_, value) => value;
const MODES = [
  ...FEATURE_MODES.map((mode) => ({ ...mode, options: {} })),
  { name: "the standard protocol", db: "sqlite", options: { nativeStream: "off" } },
] as const;

describe.each(MODES)("changed code on $name", ({ options, ...mode }) => {
  it("takes a patch only where the old code has not passed, and keeps to that choice", async () => {
    const order = (isPatched: (ctx: WorkflowContext) => boolean) =>
      defineWorkflow("order", function* (ctx) {
        const steps = [];
        for (const round of [1, 2]) {
          yield* ctx.waitForExternalEvent("go");
          if (isPatched(ctx)) steps.push(yield* ctx.callActivity(echo, "check"));
          steps.push(yield* ctx.callActivity(echo, round));
        }
        return steps;
      });
    const { client, startWorker, outputOf, untilEvents } = await startStack(mode, undefined, options);
    const old = await startWorker({ workflows: [order(() => false)], activities: [echo] });
    for (const id of ["passed", "before"])
      await client.waitForWorkflowStart(await client.scheduleNewWorkflow("order", 1, id));
    await client.raiseEvent("passed", "go");
    await untilEvents("passed", "taskCompleted", 1);
    await old.stop();

    const patched = await startWorker({ workflows: [order((ctx) => ctx.isPatched("check"))], activities: [echo] });
    for (const id of ["passed", "before"]) await client.raiseEvent(id, "go");
    expect(await outputOf("passed")).toEqual([1, 2]);
    await untilEvents("before", "taskCompleted", 2);
    await patched.stop();

    await startWorker({ workflows: [order(() => true)], activities: [echo] });
    await client.raiseEvent("before", "go");
    expect(await outputOf("before")).toEqual(["check", 1, "check", 2]);
  });

  const inVersion = (version: string | undefined) =>
    defineWorkflow(
      "order",
      function* (ctx, seen: unknown[]) {
        const again = yield* ctx.waitForExternalEvent("go");
        return again ? ctx.continueAsNew([...seen, version]) : [...seen, version ?? "none"];
      },
      { version },
    );
  const [none, v1, v2] = [undefined, "1", "2"].map(inVersion);

  it("keeps an instance on the version that it began on, until it continues as new", async () => {
    const { client, startWorker, outputOf } = await startStack(mode, undefined, options);
    const start = async (id: string, workflow: unknown = "order") =>
      client.waitForWorkflowStart(await client.scheduleNewWorkflow(workflow as string, [], id));
    let worker = await startWorker({ workflows: [none] });
    await start("unversioned");
    await worker.stop();
    worker = await startWorker({ workflows: [none, v1] });
    await Promise.all([start("old"), start("renewed")]);
    await worker.stop();
    await startWorker({ workflows: [none, v1, v2] });
    await Promise.all([start("new"), start("chosen", v1)]);
    await client.raiseEvent("renewed", "go", true);
    const ids = ["unversioned", "old", "renewed", "new", "chosen"];
    for (const id of ids) await client.raiseEvent(id, "go", false);
    expect(await Promise.all(ids.map(outputOf))).toEqual([["none"], ["1"], ["1", "2"], ["2"], ["1"]]);
  });

  it.skipIf(options.nativeStream)("sends an instance only to the workers that have its version", async () => {
    const { client, startWorker, outputOf, statusOf } = await startStack(mode);
    const old = await startWorker({ workflows: [v1] });
    await client.waitForWorkflowStart(await client.scheduleNewWorkflow("order", [], "old"));
    await old.stop();
    await startWorker({ workflows: [v2] });
    await client.raiseEvent("old", "go", false);
    await expect
      .poll(async () => (await client.getWorkflowState("old")).blockedReason ?? "")
      .toContain('"order" in version "1"');
    expect(await statusOf("old")).toBe("RUNNING");
    await startWorker({ workflows: [v1] });
    expect(await outputOf("old")).toEqual(["1"]);
  });
});
