import { getEventListeners } from "node:events";
import { describe, expect, it } from "vitest";
import { createTestEnvironment } from "../../sidecar/testing/index.js";
import {
  InvalidArgumentError,
  NotFoundError,
  TimeoutError,
  type WorkflowClient,
  type WorkflowContext,
  WorkflowRuntimeStatus,
} from "../../src/index.js";
import { freePort } from "../support/ports.js";
import { newClient, startStack } from "../support/stack.js";

function* order(ctx: WorkflowContext, isContinued?: boolean) {
  if (!isContinued) return ctx.continueAsNew(true, true);
  ctx.emit("first");
  ctx.emit("second");
  const verdict = yield* ctx.waitForExternalEvent("verdict");
  if (verdict === "declined") throw Object.assign(new Error("The bank said no"), { code: "card_expired" });
  return { verdict };
}

const start = (options = {}) => startStack({ db: "sqlite" }, { workflows: [order] }, options);

async function drain(items: AsyncIterable<unknown>) {
  for await (const _ of items);
}

describe("getWorkflowResult", () => {
  it("gives or throws what runWorkflow does, both when it waits and after the end", async () => {
    const { client } = await start();
    const endings = {
      completed: (id) => client.raiseEvent(id, "verdict", "paid"),
      WorkflowFailedError: (id) => client.raiseEvent(id, "verdict", "declined"),
      CancelledError: (id) => client.cancelWorkflow(id),
      WorkflowTerminatedError: (id) => client.terminateWorkflow(id, "enough"),
    };
    const outcomeOf = (call) => call.catch((error) => ({ ...error, name: error.name, message: error.message }));
    for (const [id, end] of Object.entries(endings)) {
      const ran = outcomeOf(client.runWorkflow(order, false, { instanceId: id }));
      await expect.poll(() => client.getWorkflowState(id)).toBeDefined();
      const waited = outcomeOf(client.getWorkflowResult(order, id));
      await end(id);
      expect(await ran).toMatchObject(id === "completed" ? { verdict: "paid" } : { name: id });
      expect(await waited).toEqual(await ran);
      expect(await outcomeOf(client.getWorkflowResult("order", id))).toEqual(await ran);
    }
  });

  it("refuses an unknown id and an instance of another workflow, and times out", async () => {
    const { client } = await start();
    await expect(client.getWorkflowResult(order, "absent")).rejects.toThrow(NotFoundError);
    const id = await client.scheduleNewWorkflow(order);
    await expect(client.getWorkflowResult(order, id, { timeout: "10ms" })).rejects.toThrow(TimeoutError);
    await client.raiseEvent(id, "verdict", "paid");
    await expect(client.getWorkflowResult("refund", id)).rejects.toThrow('of workflow "order", and not of "refund"');
  });

  it("skips time in the test kit", async () => {
    const { runtime, client, stop } = createTestEnvironment();
    runtime.registerWorkflowWithName("trial", function* (ctx) {
      yield* ctx.createTimer("30d");
      return "expired";
    });
    const id = await client.scheduleNewWorkflow("trial");
    expect(await client.getWorkflowResult("trial", id).finally(stop)).toBe("expired");
  });
});

describe("a signal", () => {
  // No worker has this instance's workflow, so none of them ends by itself.
  const waits: Record<string, (client: WorkflowClient, signal: AbortSignal) => Promise<unknown>> = {
    runWorkflow: (client, signal) => client.runWorkflow("unserved", null, { signal }),
    getWorkflowResult: (client, signal) => client.getWorkflowResult("unserved", "idle", { signal }),
    waitForWorkflowStart: (client, signal) => client.waitForWorkflowStart("idle", { signal }),
    waitForWorkflowCompletion: (client, signal) => client.waitForWorkflowCompletion("idle", { signal }),
    queryWorkflow: (client, signal) => client.queryWorkflow("idle", "total", null, { signal }),
    updateWorkflow: (client, signal) => client.updateWorkflow("idle", "add", 1, { signal }),
    getWorkflowStream: (client, signal) => drain(client.getWorkflowStream("idle", { signal })),
    watchWorkflow: (client, signal) => drain(client.watchWorkflow("idle", { signal })),
  };

  it("ends each wait with its reason, and frees the sidecar's waiter", async () => {
    const { client } = await start({ limits: { waiters: 1 } });
    await client.scheduleNewWorkflow("unserved", null, "idle");
    const isWaiterTaken = () =>
      client.waitForWorkflowStart("absent").then(
        () => false,
        (error) => error.code === "LIMIT_EXCEEDED",
      );
    for (const [name, wait] of Object.entries(waits)) {
      const controller = new AbortController();
      // It may find the one waiter taken by the probe.
      const persist = () =>
        wait(client, controller.signal).catch((error) => (error.code === "LIMIT_EXCEEDED" ? persist() : error));
      const waiting = persist();
      await expect.poll(isWaiterTaken, { message: name }).toBe(true);
      controller.abort(name);
      expect(await waiting).toBe(name);
      await expect.poll(isWaiterTaken, { message: name }).toBe(false);
    }
  });

  it("ends a loop between two items, and the watch of user tasks", async () => {
    const { client } = await start();
    const id = await client.scheduleNewWorkflow(order);
    for (const follow of [
      (signal) => client.getWorkflowStream(id, { signal }),
      (signal) => client.userTasks.watch({ signal }),
    ]) {
      const controller = new AbortController();
      const items = follow(controller.signal);
      expect((await items.next()).done).toBe(false);
      const next = items.next();
      controller.abort();
      // The second item of a stream may have been on its way.
      await expect(next.then(() => items.next())).rejects.toMatchObject({ name: "AbortError" });
    }
  });

  it("that has aborted starts nothing, and one that is no signal is refused", async () => {
    const { client } = await start();
    const signal = AbortSignal.abort("too late");
    await expect(client.runWorkflow(order, false, { instanceId: "never", signal })).rejects.toBe("too late");
    await expect(client.getStepCalls("never", { signal })).rejects.toBe("too late");
    const controller = new AbortController() as never;
    await expect(client.runWorkflow(order, false, { instanceId: "never", signal: controller })).rejects.toThrow(
      InvalidArgumentError,
    );
    expect(await client.getWorkflowState("never")).toBeUndefined();
  });

  it("has one listener for all its calls, none afterwards, and works while no sidecar answers", async () => {
    const client = newClient({ address: `127.0.0.1:${await freePort()}` });
    const controller = new AbortController();
    const { signal } = controller;
    const calls = Array.from({ length: 20 }, () => client.getWorkflowResult(order, "id", { signal }).catch((e) => e));
    expect(getEventListeners(signal, "abort")).toHaveLength(1);
    controller.abort("gone");
    expect(new Set(await Promise.all(calls))).toEqual(new Set(["gone"]));
    expect(getEventListeners(signal, "abort")).toHaveLength(0);
  });
});

it("filters take statuses as text", async () => {
  const { client } = await start();
  await client.scheduleNewWorkflow("unserved", null, "pending");
  await client.scheduleNewWorkflow("unserved", null, "ended");
  await client.terminateWorkflow("ended");
  const idsOf = async (status) => (await client.listWorkflows({ status })).instances.map((it) => it.instanceId).sort();
  expect(await idsOf("PENDING")).toEqual(["pending"]);
  expect(await idsOf(["TERMINATED", WorkflowRuntimeStatus.PENDING])).toEqual(["ended", "pending"]);
  await expect(idsOf("done")).rejects.toThrow("status must be one of PENDING, RUNNING");
  expect(await client.applyToWorkflows("suspend", { status: "PENDING" })).toMatchObject({ matched: 1 });
  expect(await client.purgeWorkflows({ status: "TERMINATED" })).toBe(1);
});
