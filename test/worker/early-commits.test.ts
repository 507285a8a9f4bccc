import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { Peers } from "../../sidecar/runtime/peers.js";
import { defineActivity, defineWorkflow, type WorkflowContext } from "../../src/index.js";
import { range, signal } from "../support/signals.js";
import { FEATURE_MODES, type Mode, startStack } from "../support/stack.js";

// Left alone, a commit would come after 1,000 steps, which take longer than any wait in these tests.
const STEP = 30;

function* crunch(ctx: WorkflowContext) {
  let done = 0;
  let goesOn = true;
  ctx.onQuery("done", () => done);
  ctx.onUpdate("peek", () => done);
  ctx.onUpdate("stop", () => {
    goesOn = false;
  });
  for (; goesOn; done++) yield* ctx.callActivity("step", done);
  return done;
}

async function begin(mode: Mode, holdAt?: number) {
  const runs: number[] = [];
  const release = signal();
  async function step(_, n: number) {
    runs.push(n);
    await (n === holdAt ? release.fired : sleep(STEP));
  }
  const stack = await startStack(mode, {
    workflows: [defineWorkflow("crunch", crunch, { commit: { interval: "1h" } })],
    activities: [defineActivity("step", step)],
  });
  await stack.client.triggers.put("probe", { workflow: "crunch", event: "probe" });
  await expect.poll(async () => (await stack.client.triggers.get("probe")).blockedReason).toBeUndefined();
  const id = await stack.client.scheduleNewWorkflow("crunch");
  async function moreSteps() {
    const wanted = runs.length + 3;
    await expect.poll(() => runs.length).toBeGreaterThan(wanted);
  }
  await moreSteps();
  return { ...stack, id, runs, moreSteps, release: release.fire };
}

function loseHints() {
  const notify = Peers.prototype.notify;
  const spy = vi.spyOn(Peers.prototype, "notify").mockImplementation(function (hint) {
    if (hint.about !== "turn") notify.call(this, hint);
  });
  onTestFinished(() => spy.mockRestore());
}

const MODES = [...FEATURE_MODES, { ...FEATURE_MODES[1], name: "a cluster that loses its hints", isLossy: true }];

describe.each(MODES)("under a loose commit strategy on $name", (mode) => {
  const start = (holdAt?: number) => {
    if ("isLossy" in mode) loseHints();
    return begin(mode, holdAt);
  };

  it("queries, updates and a cancel do not wait for the commit, and no step runs twice", async () => {
    const { client, id, runs, moreSteps, statusOf, eventsOf } = await start();
    for (const ask of ["query", "query", "update"]) {
      const before = runs.length;
      const options = { timeout: "8s" };
      const done = await (ask === "query"
        ? client.queryWorkflow(id, "done", null, options)
        : client.updateWorkflow(id, "peek", null, options));
      expect(done).toBeGreaterThanOrEqual(1);
      expect(runs.length - before).toBeLessThan("isLossy" in mode ? 150 : 25);
      await moreSteps();
    }
    await client.cancelWorkflow(id);
    await expect.poll(() => statusOf(id)).toBe("CANCELLED");
    expect(runs).toEqual(range(runs.length));
    expect(await eventsOf(id, "activityScheduled")).toHaveLength(runs.length);
  });

  it("a suspend commits the steps that have run, however long the current one takes", async () => {
    const { client, id, runs, release, statusOf, eventsOf, moreSteps, outputOf } = await start(10);
    await expect.poll(() => runs.length).toBe(11);
    await client.suspendWorkflow(id);
    // Long enough for the sidecar's poll to find that the turn's row has gone.
    await sleep(1_500);
    release();
    await expect.poll(() => eventsOf(id, "activityScheduled")).toHaveLength(11);
    expect([await statusOf(id), runs.length]).toEqual(["SUSPENDED", 11]);

    await client.resumeWorkflow(id);
    await moreSteps();
    await client.updateWorkflow(id, "stop");
    expect(runs).toEqual(range(await outputOf(id)));
  });
});
