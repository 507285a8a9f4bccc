import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { type WorkflowActivityContext, type WorkflowContext, WorkflowRuntime } from "../../src/index.js";
import { runProxy } from "../support/owned.js";
import { freePort } from "../support/ports.js";
import { connectRawWorker } from "../support/raw-worker.js";
import { range, signal } from "../support/signals.js";
import { newClient, startRuntime, startStack, startTestSidecar } from "../support/stack.js";
import { DATABASES, newStore } from "../support/stores.js";

async function* one(ctx: WorkflowContext, input?: unknown) {
  return yield* ctx.callActivity("step", input);
}

/** An activity that runs until the test releases it. */
function heldStep() {
  const [started, release] = [signal(), signal<string>()];
  const held = {
    runs: 0,
    started: started.fired,
    release: release.fire,
    step() {
      held.runs++;
      started.fire();
      return release.fired;
    },
  };
  return held;
}

describe.each(DATABASES)("workers on %s", (db) => {
  it("get only what they have registered", async () => {
    async function* both(ctx: WorkflowContext) {
      return [yield* ctx.callActivity("left"), yield* ctx.callActivity("right")];
    }
    const { client, startWorker, outputOf } = await startStack({ db }, { workflows: [both] });
    await startWorker({ activities: [{ left: () => "L" }.left] });
    const id = await client.scheduleNewWorkflow(both);
    await expect
      .poll(async () => (await client.getWorkflowState(id))?.blockedReason)
      .toBe('No connected worker has registered activity "right".');
    await startWorker({ activities: [{ right: () => "R" }.right] });
    expect(await outputOf(id)).toEqual(["L", "R"]);
  });

  it("run no more activities at once than their limit, and share the rest", async () => {
    const release = signal();
    const running = { small: 0, large: 0 };
    const peak = { ...running };
    async function* many(ctx: WorkflowContext) {
      return (yield* ctx.whenAll(range(60).map(() => ctx.callActivity("step")))).length;
    }
    const { client, startWorker } = await startStack({ db }, { workflows: [many] });
    for (const [worker, maxConcurrentActivities] of [
      ["small", 2],
      ["large", 5],
    ] as const) {
      async function step() {
        peak[worker] = Math.max(peak[worker], ++running[worker]);
        if (running.small + running.large === 7) release.fire();
        await release.fired;
        await sleep(1);
        running[worker]--;
      }
      await startWorker({ activities: [step] }, { maxConcurrentActivities });
    }
    expect(await client.runWorkflow(many)).toBe(60);
    expect(peak).toEqual({ small: 2, large: 5 });
  });

  it("finish and record what is running when they stop, and take nothing new", async () => {
    const held = heldStep();
    const { client, startWorker, eventsOf, statusOf } = await startStack({ db });
    const worker = await startWorker({ workflows: [one], activities: [held.step] });
    const first = await client.scheduleNewWorkflow(one);
    await held.started;
    const stopping = worker.stop();
    await expect
      .poll(async () => {
        const id = await client.scheduleNewWorkflow(one, undefined, undefined, new Date(0));
        return (await client.getWorkflowState(id))?.blockedReason;
      })
      .toContain("No connected worker");
    const late = await client.scheduleNewWorkflow(one);
    held.release("recorded");
    await stopping;
    expect(await eventsOf(first, "taskCompleted")).toMatchObject([{ serializedResult: '"recorded"' }]);
    expect(await statusOf(late)).toBe("PENDING");
  });

  it("hand on an activity that outlasts their stop", async () => {
    const held = heldStep();
    const { client, startWorker, outputOf } = await startStack({ db }, undefined, { workers: { maxDeliveries: 1 } });
    const worker = await startWorker({ workflows: [one], activities: [held.step] });
    const id = await client.scheduleNewWorkflow(one);
    await held.started;
    await worker.stop({ timeout: "200ms" });
    await startWorker({ workflows: [one], activities: [{ step: () => "second" }.step] });
    expect(await outputOf(id)).toBe("second");
  });

  it("may start before the sidecar", async () => {
    const grpcPort = await freePort();
    const address = `127.0.0.1:${grpcPort}`;
    await startRuntime({ workflows: [one], activities: [{ step: () => "late" }.step] }, { address });
    const running = newClient({ address }).runWorkflow(one);
    await startTestSidecar(newStore(db), { grpcPort });
    expect(await running).toBe("late");
  });

  it.each(["while it is away", "after it is back"])(
    "deliver a result that they compute across a sidecar's restart, %s",
    async (when) => {
      const held = heldStep();
      const { client, sidecar, startWorker } = await startStack({ db }, { workflows: [one], activities: [held.step] });
      const running = client.runWorkflow(one);
      await held.started;
      await sidecar.stop();
      if (when === "while it is away") held.release("kept");
      await sidecar.restart();
      await startWorker({ activities: [held.step] });
      // Past the time at which an activity that nobody had reported would be handed out again.
      if (when === "after it is back") await sleep(1_500).then(() => held.release("kept"));
      expect([await running, held.runs]).toEqual(["kept", 1]);
    },
  );

  it("reconnect through a proxy that has gone silent, and deliver the result", async () => {
    const held = heldStep();
    const { client, address, startWorker } = await startStack({ db }, undefined, { workers: { lease: "1s" } });
    const proxy = await runProxy(address);
    await startWorker({ workflows: [one], activities: [held.step] }, { address: proxy.address });
    const running = client.runWorkflow(one);
    await held.started;
    proxy.silence();
    held.release("kept");
    expect([await running, held.runs]).toEqual(["kept", 1]);
  });

  it("keep an activity for five leases, and lose it once they are gone", async () => {
    const held = heldStep();
    const settings = { workers: { lease: "600ms", redeliveryDelay: "10ms" } } as const;
    const { client, address, startWorker } = await startStack({ db }, { workflows: [one] }, settings);
    const proxy = await runProxy(address);
    await startWorker({ activities: [held.step] }, { address: proxy.address });
    const running = client.runWorkflow(one);
    await held.started;
    let secondRuns = 0;
    await startWorker({ activities: [{ step: () => `second, run ${++secondRuns}` }.step] });
    await sleep(5 * 600);
    expect([held.runs, secondRuns]).toEqual([1, 0]);
    proxy.silenceNewConnections(true);
    proxy.silence();
    expect(await running).toBe("second, run 1");
  });

  it("get one outcome into the history, however often and from wherever it is sent", async () => {
    async function* twice(ctx: WorkflowContext) {
      return [yield* ctx.callActivity("step"), yield* ctx.callActivity("step")];
    }
    const settings = { workers: { redeliveryDelay: "1ms" } } as const;
    const { client, address, eventsOf, outputOf } = await startStack({ db }, { workflows: [twice] }, settings);
    const id = await client.scheduleNewWorkflow(twice);
    const lost = await connectRawWorker(address, { activities: ["step"] });
    const { task: expired } = await lost.next();
    lost.close();

    const worker = await connectRawWorker(address, { activities: ["step"] });
    const { task: first } = await worker.next();
    expect(await Promise.all([worker.complete(first, "a"), worker.complete(first, "repeated")])).toEqual([true, false]);
    const { task: second } = await worker.next();
    const returned = await connectRawWorker(address, {});
    expect(await returned.complete(expired, "expired")).toBe(false);
    await worker.complete(second, "b");
    await worker.complete(second, "repeated");
    expect(await outputOf(id)).toEqual(["a", "b"]);
    expect(await eventsOf(id, "taskCompleted")).toHaveLength(2);
  });

  it("cannot commit a turn twice, on another history, or with a task id that is taken", async () => {
    const { client, address, history, statusOf } = await startStack({ db });
    const id = await client.scheduleNewWorkflow("raw");
    const worker = await connectRawWorker(address, { workflows: ["raw"] });
    const timer = (taskId: number) => ({ time: 0, kind: { $case: "timerCreated", value: { taskId, fireAt: 1 } } });
    const answer = (turn: object, actions: unknown[]) =>
      worker.ask("turnResult", { ...turn, actions, cancelledTimers: [] });
    const turn = await worker.next();
    expect(await answer({ ...turn, historyLength: 7 }, [timer(5)])).toBe(false);
    expect(await Promise.all([answer(turn, [timer(1)]), answer(turn, [timer(2)])])).toEqual([true, false]);
    expect(await answer(await worker.next(), [timer(1)])).toBe(false);
    expect(await statusOf(id)).toBe("STALLED");
    expect((await history(id)).map((event) => event.type)).toEqual(["executionStarted", "turnStarted", "timerCreated"]);
  });

  it("stall a workflow that they keep dying of, and say so", async () => {
    const settings = { workers: { maxDeliveries: 3, redeliveryDelay: "50ms" } } as const;
    const { client, address, startWorker, outputOf } = await startStack({ db }, undefined, settings);
    const id = await client.scheduleNewWorkflow(one);
    for (const _ of range(3)) {
      const worker = await connectRawWorker(address, { workflows: ["one"] });
      await worker.next();
      worker.close();
    }
    await expect
      .poll(async () => (await client.getWorkflowState(id))?.blockedReason ?? "")
      .toMatch(/3 times.*maxDeliveries/);
    await startWorker({ workflows: [one], activities: [{ step: () => "mended" }.step] });
    expect(await outputOf(id)).toBe("mended");
  });
});

describe("a runtime", () => {
  it("refuses a registration that cannot work, and an option that it does not know", () => {
    const step = (_: WorkflowActivityContext) => 1;
    expect(() => new WorkflowRuntime().registerActivity(step).registerActivity(step)).toThrow("already registered");
    expect(() => new WorkflowRuntime().registerActivity(() => 1)).toThrow("without a name");
    expect(() => new WorkflowRuntime().registerActivity(one as never)).toThrow("Use registerWorkflow");
    expect(() => new WorkflowRuntime({ maxConcurrentActivities: 0 })).toThrow("maxConcurrentActivities must be");
    expect(() => new WorkflowRuntime({ adress: "x" } as never)).toThrow('no option "adress"');
    expect(() => new WorkflowRuntime({ address: "localhost" })).toThrow("a host and a port");
  });
});
