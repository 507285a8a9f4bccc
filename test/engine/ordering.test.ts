import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { describe, expect, it, onTestFinished } from "vitest";
import { createTestEnvironment } from "../../sidecar/testing/index.js";
import { defineEntity, type WorkflowContext } from "../../src/index.js";
import { signal } from "../support/signals.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";

const journals = defineEntity("Journal", () => [] as string[], {
  write(ctx, entry: string) {
    ctx.state.push(entry);
  },
});
const journal = journals.withKey("only");

/** A way to the sidecar on which what the sidecar sends can be held back, and is not lost. */
async function startRelay(address: string) {
  const toSidecar: Socket[] = [];
  const server = createServer((near) => {
    const far = connect(Number(address.split(":").at(-1)), "127.0.0.1");
    toSidecar.push(far);
    near.on("error", () => far.destroy()).pipe(far);
    far.on("data", (bytes) => near.write(bytes)).on("error", () => {});
    far.on("close", () => near.destroy());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    for (const socket of toSidecar) socket.destroy();
    server.close();
  });
  return {
    address: `127.0.0.1:${(server.address() as AddressInfo).port}`,
    hold() {
      for (const socket of toSidecar) socket.pause();
    },
    release() {
      for (const socket of toSidecar) socket.resume();
    },
  };
}

describe.each(FEATURE_MODES)("the order of messages on $name", (mode) => {
  it("puts a critical section after the signals that came before its lock, and before those that came later", async () => {
    function* writer(ctx: WorkflowContext) {
      ctx.signalEntity(journal, "write", "earlier, from the workflow");
      yield* ctx.lockEntities([journal], () => ctx.callEntity(journal, "write", "inside"));
    }
    // Without a worker for the entity, its signals are still waiting when the lock is asked for.
    const { client, startWorker, untilEvents, outputOf } = await startStack(mode, { workflows: [writer] });
    await client.signalEntity(journal, "write", "earlier, from a client");
    const id = await client.scheduleNewWorkflow(writer);
    await untilEvents(id, "lockRequested", 1);
    await client.signalEntity(journal, "write", "later");
    await startWorker({ entities: [journals] });
    await outputOf(id);
    await expect.poll(() => client.getEntityState(journal)).toHaveLength(4);
    expect(await client.getEntityState(journal)).toEqual([
      "earlier, from a client",
      "earlier, from the workflow",
      "inside",
      "later",
    ]);
  });
});

it("an event wins a race against an activity that ends after it, even if the worker has not heard of it yet", async () => {
  const [begun, mayEnd] = [signal(), signal()];
  async function charge() {
    begun.fire();
    await mayEnd.fired;
  }
  function* race(ctx: WorkflowContext) {
    const event = ctx.waitForExternalEvent("abort");
    const winner = yield* ctx.whenAny([event, ctx.callActivity(charge)]);
    return winner === event ? "the event" : "the activity";
  }
  const { address, client, startWorker, store, statusOf, outputOf } = await startStack({ db: "sqlite", cache: "on" });
  const relay = await startRelay(address);
  await startWorker({ workflows: [race], activities: [charge] }, { address: relay.address });
  const id = await client.scheduleNewWorkflow(race);
  await begun.fired;

  // The worker feeds the result straight into the workflow, and sends both. The sidecar must take the result alone.
  relay.hold();
  await client.raiseEvent(id, "abort");
  mayEnd.fire();
  const hasResult = async () => (await store.count("inbox")) === 2 || (await statusOf(id)) === "COMPLETED";
  await expect.poll(hasResult).toBe(true);
  relay.release();
  expect(await outputOf(id)).toBe("the event");
});

it("a turn that a worker computes after a suspension, of which it has not heard, takes no effect", async () => {
  const [begun, mayEnd] = [signal(), signal()];
  async function charge() {
    begun.fire();
    await mayEnd.fired;
  }
  function* order(ctx: WorkflowContext) {
    yield* ctx.callActivity(charge);
    return "charged";
  }
  const { client, store, statusOf, outputOf } = await startStack(
    { db: "sqlite", cache: "on" },
    { workflows: [order], activities: [charge] },
  );
  const id = await client.scheduleNewWorkflow(order);
  await begun.fired;
  await client.suspendWorkflow(id);
  mayEnd.fire();
  await expect.poll(() => store.count("work")).toBe(0);
  expect(await statusOf(id)).toBe("SUSPENDED");
  await client.resumeWorkflow(id);
  expect(await outputOf(id)).toBe("charged");
});

it("a child's own priority counts, and not the higher one of its parent", async () => {
  const began: string[] = [];
  const mayEnd = signal();
  function work(_, name: string) {
    began.push(name);
    return mayEnd.fired;
  }
  function* single(ctx: WorkflowContext, name: string) {
    yield* ctx.callActivity(work, name);
  }
  function* parent(ctx: WorkflowContext) {
    yield* ctx.callChildWorkflow(single, "low", "low", { priority: -5 });
  }
  const { client, startWorker, untilEvents } = await startStack({ db: "sqlite" }, { workflows: [single, parent] });
  await startWorker({ activities: [work] }, { maxConcurrentActivities: 1 });
  await client.scheduleNewWorkflow(single, "first");
  await expect.poll(() => began).toEqual(["first"]);
  await client.scheduleNewWorkflow(parent, null, { priority: 3 });
  await untilEvents("low", "activityScheduled", 1);
  await client.scheduleNewWorkflow(single, "plain", "plain");
  await untilEvents("plain", "activityScheduled", 1);
  mayEnd.fire();
  await expect.poll(() => began).toHaveLength(3);
  expect(began).toEqual(["first", "plain", "low"]);
});

it("a queued run of a schedule waits for the last of the runs before it", async () => {
  function* held(ctx: WorkflowContext) {
    yield* ctx.waitForExternalEvent("finish");
  }
  const env = createTestEnvironment();
  onTestFinished(() => env.stop());
  env.runtime.registerWorkflow(held);
  const { client } = env;
  await client.triggers.put("hourly", { workflow: held, schedule: { every: "1h", overlap: "queue" } });
  const byHand = [await client.triggers.run("hourly"), await client.triggers.run("hourly")];
  await env.skipTime("61m");
  const counts: number[] = [];
  for (const id of byHand) {
    await client.raiseEvent(id, "finish");
    await client.waitForWorkflowCompletion(id);
    counts.push((await client.listWorkflows()).instances.length);
  }
  expect(counts).toEqual([2, 3]);
});
