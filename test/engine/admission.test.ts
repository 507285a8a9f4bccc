import { describe, expect, it, onTestFinished } from "vitest";
import { defineActivity, defineWorkflow, type WorkflowContext } from "../../src/index.js";
import { heldActivity, journal } from "../support/activities.js";
import { startProxy } from "../support/proxy.js";
import { range } from "../support/signals.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";

function* job(ctx: WorkflowContext, options: object) {
  yield* ctx.callActivity("work", null, options);
}

describe.each(FEATURE_MODES)("admission on $name", (mode) => {
  const GIVING_UP = ["a timeout of the attempt", "a cancel", "a terminate", "a purge"];

  it.each(GIVING_UP)("holds a permit after %s until the code returns", async (how) => {
    const work = heldActivity("work", { limits: { concurrency: 1 } });
    const { client, store, outputOf } = await startStack(mode, { workflows: [job], activities: [work.activity] });
    await client.scheduleNewWorkflow(job, how.includes("timeout") ? { attemptTimeout: "20ms" } : {}, "first");
    await work.untilRunning();
    if (how === "a cancel") await client.cancelWorkflow("first");
    else if (!how.includes("timeout")) await client.terminateWorkflow("first");
    await client.waitForWorkflowCompletion("first");
    if (how === "a purge") await client.purgeWorkflow("first");

    await client.scheduleNewWorkflow(job, {}, "second");
    await expect.poll(() => store.count("work where stage = 1")).toBe(1);
    expect(await store.count("work where stage = 2")).toBe(1);
    work.release();
    await outputOf("second");
    expect(work.seen.most).toBe(1);
  });

  it("holds a permit until the second run returns, if a lost worker's result comes first", async () => {
    const [first, second] = range(2).map(() => heldActivity("work", { limits: { concurrency: 1 } }));
    const { client, store, address, startWorker, outputOf } = await startStack(mode, { workflows: [job] });
    const proxy = await startProxy(address);
    onTestFinished(() => proxy.close());
    await startWorker({ activities: [first.activity] }, { address: proxy.address });
    await client.scheduleNewWorkflow(job, {}, "first");
    await first.untilRunning();
    await startWorker({ activities: [second.activity] });
    proxy.refuseNewConnections(true);
    proxy.cut();
    await second.untilRunning();

    first.release();
    proxy.refuseNewConnections(false);
    await outputOf("first");
    await client.scheduleNewWorkflow(job, {}, "second");
    await expect.poll(() => store.count("work where stage = 1")).toBe(1);
    expect(await store.count("work where stage = 2")).toBe(1);
    second.release();
    await outputOf("second");
  });

  it("holds a worker's slot after a timeout until the code returns", async () => {
    const work = heldActivity("work");
    const { client, startWorker, outputOf, untilEvents } = await startStack(mode);
    await startWorker({ workflows: [job], activities: [work.activity] }, { maxConcurrentActivities: 1 });
    await expect(client.runWorkflow(job, { attemptTimeout: "20ms" })).rejects.toThrow("attemptTimeout");
    await client.scheduleNewWorkflow(job, {}, "second");
    await untilEvents("second", "activityScheduled", 1);
    // A whole workflow passes through the worker meanwhile.
    await expect(client.runWorkflow(job, { timeout: "100ms" })).rejects.toThrow("(timeout)");
    work.release();
    await outputOf("second");
    expect(work.seen.most).toBe(1);
  });

  it.each(["rewind", "fork"])("has a %s wait for the limits of its workflow", async (how) => {
    const work = heldActivity("work");
    const limited = defineWorkflow("job", job, { limits: { concurrency: 1 } });
    const { client, startWorker, outputOf } = await startStack(mode, { workflows: [limited] });
    const broken = await startWorker({ activities: [defineActivity("work", () => Promise.reject(new Error("down")))] });
    await expect(client.runWorkflow(limited, {}, { instanceId: "failed" })).rejects.toThrow("down");
    await broken.stop();
    await startWorker({ activities: [work.activity] });
    await client.scheduleNewWorkflow(limited, {});
    await work.untilRunning();

    const id =
      how === "fork"
        ? await client.forkWorkflow("failed", 1)
        : await client.rewindWorkflow("failed").then(() => "failed");
    await expect.poll(() => client.getWaitingFor(id)).toEqual([{ type: "limits" }]);
    work.release();
    await outputOf(id);
    expect(work.seen).toMatchObject({ most: 1, inputs: [null, null] });
  });

  it("says when a parent waits for a child that waits for the parent's permit", async () => {
    function* tree(ctx: WorkflowContext, depth: number) {
      if (depth > 0) yield* ctx.callChildWorkflow("tree", depth - 1, `depth ${depth - 1}`);
    }
    const { client } = await startStack(mode, {
      workflows: [defineWorkflow("tree", tree, { limits: { concurrency: 2 } })],
    });
    await client.scheduleNewWorkflow("tree", 2, "root");
    await expect
      .poll(async () => (await client.getWorkflowState("root")).blockedReason)
      .toContain('It waits for instance "depth 0", which waits for the limits of workflow "tree"');
  });

  const BOTTLENECKS = {
    "a worker's slots": undefined,
    "a limit": { concurrency: 2 },
    "a limit with keys": { concurrency: 2, perKey: { key: (customer) => customer, concurrency: 50 } },
  };

  it.each(Object.keys(BOTTLENECKS))("does not put a call behind the whole fan-out of another at %s", async (name) => {
    const limits = BOTTLENECKS[name];
    const send = heldActivity("send", { limits });
    function* campaign(ctx: WorkflowContext, [customer, count]) {
      yield* ctx.whenAll(range(count).map(() => ctx.callActivity("send", customer)));
    }
    const { client, store, startWorker, outputOf, untilEvents } = await startStack(mode, { workflows: [campaign] });
    await startWorker({ activities: [send.activity] }, limits ? {} : { maxConcurrentActivities: 2 });
    await client.scheduleNewWorkflow(campaign, ["busy", 60]);
    await send.untilRunning(2);
    await client.scheduleNewWorkflow(campaign, ["quiet", 1], "quiet");
    await untilEvents("quiet", "activityScheduled", 1);
    if (limits) await expect.poll(() => store.count("work where instance_id = 'quiet' and stage = 1")).toBe(1);
    send.release();
    await outputOf("quiet");
    expect(send.seen.inputs.indexOf("quiet")).toBeLessThan(10);
  });

  it("gives a worker that connects to a backlog the highest priority first", async () => {
    const { note, notes } = journal();
    function* mixed(ctx: WorkflowContext) {
      yield* ctx.whenAll([-5, 0, 5].map((priority) => ctx.callActivity("note", priority, { priority })));
    }
    const { client, startWorker, outputOf, untilEvents } = await startStack(mode, { workflows: [mixed] });
    await client.scheduleNewWorkflow(mixed, undefined, "id");
    await untilEvents("id", "activityScheduled", 3);
    await startWorker({ activities: [note] }, { maxConcurrentActivities: 1 });
    await outputOf("id");
    expect(notes).toEqual([5, 0, -5]);
  });
});
