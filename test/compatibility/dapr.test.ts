import { DaprWorkflowClient, WorkflowRuntime, WorkflowRuntimeStatus } from "@dapr/dapr";
import { afterAll, describe, expect, it, vi } from "vitest";
import { defineActivity, type WorkflowContext } from "../../src/index.js";
import { runPostgres } from "../support/owned.js";
import { range, signal } from "../support/signals.js";
import { startStack, startTestSidecar } from "../support/stack.js";
import { atLeast, newStore } from "../support/stores.js";
import { startKillable } from "./killable.js";
import { OUR_SIDE } from "./our-side.js";

// Its logger writes a line for every step, whatever its options say.
for (const level of ["info", "warn", "error", "log"] as const) vi.spyOn(console, level).mockImplementation(() => {});

const stopping: Promise<unknown>[] = [];
afterAll(() => Promise.all(stopping));

const increment = async (_, n) => n + 1;
const failing = async () => {
  throw new RangeError("out of stock");
};

async function* chain(ctx, start) {
  return yield ctx.callActivity(increment, yield ctx.callActivity(increment, start));
}
async function* fanOut(ctx, count) {
  return yield ctx.whenAll(range(count).map((n) => ctx.callActivity(increment, n + 1)));
}
async function* parent(ctx) {
  const sum = yield ctx.callChildWorkflow(chain, 1);
  try {
    yield ctx.callChildWorkflow(doomed);
  } catch (error) {
    return [sum, error.message];
  }
}
async function* doomed(ctx) {
  yield ctx.callActivity(failing);
}
async function* approval(ctx, seconds) {
  ctx.setCustomStatus("waiting");
  const answer = ctx.waitForExternalEvent("Approval");
  const winner = yield ctx.whenAny([answer, ctx.createTimer(seconds)]);
  return winner === answer ? answer.getResult() : "expired";
}
async function* monitor(ctx, seen) {
  yield ctx.createTimer(0.01);
  const all = [...seen, yield ctx.callActivity(increment, yield ctx.waitForExternalEvent("tick"))];
  if (all.length === 3) return all;
  ctx.continueAsNew(all, true);
}

async function* theirs(ctx, n) {
  return yield ctx.callChildWorkflow("ourChild", yield ctx.callActivity("ourActivity", n));
}
async function* twice(ctx, results) {
  const all = [...results, yield ctx.callActivity("slow", `round ${results.length}`)];
  if (all.length === 2) return all;
  ctx.continueAsNew(all, false);
}

/** The published SDK, unmodified. It takes seconds to stop, which the next test need not wait for. */
async function withDapr(address: string, extra: Record<string, unknown>, test: (client, outputOf) => Promise<void>) {
  const [daprHost, daprPort] = address.split(":");
  const runtime = new WorkflowRuntime({ daprHost, daprPort });
  for (const workflow of [chain, fanOut, parent, doomed, approval, monitor, twice, theirs])
    runtime.registerWorkflow(workflow);
  for (const [name, activity] of Object.entries({ increment, failing, ...extra }))
    runtime.registerActivityWithName(name, activity);
  await runtime.start();
  const client = new DaprWorkflowClient({ daprHost, daprPort });
  const outputOf = async (id: string) =>
    JSON.parse((await client.waitForWorkflowCompletion(id, true, 60))?.serializedOutput ?? "");
  await test(client, outputOf).finally(() => stopping.push(runtime.stop(), client.stop()));
}

describe.each(atLeast("sqlite"))("@dapr/dapr on %s", (db) => {
  it("runs the samples' patterns", async () => {
    const { address } = await startStack({ db });
    await withDapr(address, {}, async (client, outputOf) => {
      const run = async (workflow, input?) => outputOf(await client.scheduleNewWorkflow(workflow, input));
      expect(await run(chain, 1)).toBe(3);
      expect(await run(fanOut, 150)).toEqual(range(150).map((n) => n + 2));
      expect(await run(parent)).toEqual([3, expect.stringContaining("out of stock")]);
      expect(await run(approval, 0.05)).toBe("expired");

      const eternal = await client.scheduleNewWorkflow(monitor, []);
      for (const n of [10, 20, 30]) await client.raiseEvent(eternal, "tick", n);
      expect(await outputOf(eternal)).toEqual([11, 21, 31]);

      const failed = await client.waitForWorkflowCompletion(await client.scheduleNewWorkflow(doomed));
      expect(failed.runtimeStatus).toBe(WorkflowRuntimeStatus.FAILED);
      expect(failed.workflowFailureDetails.getErrorMessage()).toContain("out of stock");
    });
  });

  it("calls our activities and children, and we call its", async () => {
    const { address, client: ours } = await startStack({ db }, OUR_SIDE);
    await withDapr(address, {}, async (client, outputOf) => {
      expect(await outputOf(await client.scheduleNewWorkflow(theirs, 1))).toBe(100);
      expect(await ours.runWorkflow("ours", { child: "chain", n: 1 })).toBe(4);
    });
  });

  it("makes the management calls, across a killed sidecar", async () => {
    const { address, killAndRestart } = await startKillable(db);
    await withDapr(address, {}, async (client, outputOf) => {
      const statusOf = async (id) => (await client.getWorkflowState(id, true))?.runtimeStatus;
      await client.scheduleNewWorkflow(approval, 3600, "first");
      expect(await client.waitForWorkflowStart("first")).toMatchObject({ name: "approval", customStatus: "waiting" });
      await expect(client.scheduleNewWorkflow(approval, 1, "first")).rejects.toThrow("ALREADY_EXISTS");
      await client.suspendWorkflow("first");
      await client.raiseEvent("first", "approval", "yes");
      await killAndRestart();
      await expect.poll(() => statusOf("first")).toBe(WorkflowRuntimeStatus.SUSPENDED);
      await client.resumeWorkflow("first");
      expect(await outputOf("first")).toBe("yes");

      const second = await client.scheduleNewWorkflow(approval, 3600);
      await client.terminateWorkflow(second, "stop");
      expect([await statusOf(second), await outputOf(second)]).toEqual([WorkflowRuntimeStatus.TERMINATED, "stop"]);
      expect([await client.purgeWorkflow(second), await client.purgeWorkflow(second)]).toEqual([true, false]);
      expect(await statusOf(second)).toBeUndefined();
      await expect(client.raiseEvent(second, "approval", 1)).rejects.toThrow("no such instance exists");
    });
  });
});

describe("@dapr/dapr", () => {
  it("does not take a redelivered activity's second result for that of the next execution", async () => {
    const { address, sidecar, outputOf, client: ours } = await startStack({ db: "sqlite" });
    const runs: (() => void)[] = [];
    const slow = (_, input) => new Promise((resolve) => runs.push(() => resolve(input)));
    const untilRuns = (count: number) => expect.poll(() => runs.length).toBe(count);
    await withDapr(address, { slow }, async (client) => {
      const id = await ours.scheduleNewWorkflow("twice", []);
      await untilRuns(1);
      await sidecar.restart();
      await untilRuns(2);
      runs[0]();
      await untilRuns(3);
      runs[1]();
      await client.waitForWorkflowCompletion(await client.scheduleNewWorkflow(chain, 1));
      runs[2]();
      expect(await outputOf(id)).toEqual(["round 0", "round 1"]);
    });
  });

  it("keeps its slots and its waits when results come while the database is away", async () => {
    const postgres = await runPostgres();
    const sidecar = await startTestSidecar(newStore("postgres", postgres.url));
    const mayEnd = signal();
    let runs = 0;
    const increment = async (_, n) => {
      runs++;
      await mayEnd.fired;
      return n + 1;
    };
    await withDapr(sidecar.address, { increment }, async (client, outputOf) => {
      const id = await client.scheduleNewWorkflow(fanOut, 12);
      const output = outputOf(id);
      await expect.poll(() => runs).toBe(9);
      await postgres.crash();
      await expect.poll(sidecar.isReady).toBe(false);
      mayEnd.fire();
      await postgres.start();
      expect(await output).toEqual(range(12).map((n) => n + 2));
    });
  });

  it("fails nothing that it has not registered, even if no worker ever has", async () => {
    async function* late(ctx: WorkflowContext) {
      return yield* ctx.callActivity("absent");
    }
    const { address, client, startWorker, outputOf } = await startStack({ db: "sqlite" });
    await withDapr(address, {}, async (_, theirOutputOf) => {
      const id = await client.scheduleNewWorkflow(late);
      await theirOutputOf(await client.scheduleNewWorkflow("chain", 1));
      const reason = async () => (await client.getWorkflowState(id))?.blockedReason ?? "";
      await expect.poll(reason).toContain('workflow "late"');
      await startWorker({ workflows: [late] });
      await expect.poll(reason).toContain('activity "absent"');
      await startWorker({ activities: [defineActivity("absent", () => "here")] });
      expect(await outputOf(id)).toBe("here");
    });
  });

  it("shares workflows with our workers, and fails none of theirs while they are away", async () => {
    async function* ours(ctx: WorkflowContext) {
      const n = yield* ctx.callChildWorkflow("chain", yield* ctx.callActivity("announce"));
      return [n, yield* ctx.waitForExternalEvent("go")];
    }
    const { address, client, startWorker, untilEvents, outputOf } = await startStack({ db: "sqlite" });
    const worker = await startWorker({ workflows: [ours] });
    await withDapr(address, { announce: async () => 5 }, async () => {
      const id = await client.scheduleNewWorkflow(ours);
      await untilEvents(id, "taskCompleted", 2);
      await worker.stop();
      await client.raiseEvent(id, "go", "on");
      await expect
        .poll(async () => (await client.getWorkflowState(id))?.blockedReason ?? "")
        .toContain('workflow "ours"');
      await startWorker({ workflows: [ours] });
      expect(await outputOf(id)).toEqual([7, "on"]);
    });
  });
});
