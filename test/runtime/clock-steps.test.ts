import { describe, expect, it, onTestFinished } from "vitest";
import { resolveSettings } from "../../sidecar/config/settings.js";
import { fromTree } from "../../sidecar/config/sources.js";
import { SILENT_LOG } from "../../sidecar/embedded/engine.js";
import { launch } from "../../sidecar/embedded/launch.js";
import { systemClock, systemEnvironment } from "../../sidecar/runtime/environment.js";
import { defineActivity, type WorkflowContext } from "../../src/index.js";
import { range } from "../support/signals.js";
import { startRuntime, startStack, startTestSidecar } from "../support/stack.js";
import { DATABASES } from "../support/stores.js";

const HOUR = 3_600_000;
const DAY = 24 * HOUR;

/** It polls often, so that no test waits a second for a step to be noticed. */
function settableClock(read = Date.now) {
  let shift = 0;
  return {
    ...systemClock,
    now: () => read() + shift,
    after: (millis: number, callback: () => void, isPeriodic?: boolean) =>
      systemClock.after(isPeriodic && millis === 1_000 ? 20 : millis, callback),
    step(millis: number) {
      shift += millis;
    },
  };
}

async function* one() {
  return 1;
}
async function* calls(ctx: WorkflowContext, count: number) {
  return (yield* ctx.whenAll(range(count).map((n) => ctx.callActivity("note", n)))).length;
}

describe.each(DATABASES)("after a step back, on %s", (db) => {
  it.each(["runs", "is down"])(
    "work that was due stays due, and a delayed start waits, if the sidecar %s",
    async (state) => {
      const clock = settableClock();
      const { client, sidecar, startWorker, outputOf, statusOf, untilEvents } = await startStack(
        { db },
        { workflows: [calls] },
        { clock },
      );
      const queued = await client.scheduleNewWorkflow(one);
      const delayed = await client.scheduleNewWorkflow(one, null, { startAt: new Date(Date.now() + HOUR / 2) });
      const fanOut = await client.scheduleNewWorkflow(calls, 5);
      await untilEvents(fanOut, "activityScheduled", 5);

      if (state === "is down") await sidecar.stop();
      clock.step(-HOUR);
      if (state === "is down") await sidecar.restart();
      await startWorker({ workflows: [one], activities: [defineActivity("note", () => 1)] });
      expect([await outputOf(queued), await outputOf(fanOut)]).toEqual([1, 5]);
      expect(await statusOf(delayed)).toBe("PENDING");
    },
  );
});

describe("after a step back", () => {
  it("a rate limit opens again, and a bulk action finds what came before", async () => {
    const clock = settableClock();
    const note = defineActivity("note", () => 1, { limits: { rate: { count: 2, per: "200ms" } } });
    const { client } = await startStack({ db: "sqlite" }, { workflows: [calls], activities: [note] }, { clock });
    await client.runWorkflow(calls, 2);
    clock.step(-HOUR);
    expect(await client.runWorkflow(calls, 4)).toBe(4);
    expect(await client.purgeWorkflows({ name: "calls" })).toBe(2);
  });

  it("of one sidecar in a cluster, its workers get what comes through another, but no delayed start", async () => {
    const clock = settableClock();
    const { client, store, outputOf, statusOf } = await startStack({ db: "postgres" });
    const { address } = await startTestSidecar(store, { clock });
    clock.step(-HOUR);
    async function* answers(ctx: WorkflowContext) {
      ctx.onQuery("state", () => "waiting");
      return yield* ctx.waitForExternalEvent("go");
    }
    await startRuntime({ workflows: [answers] }, { address });
    const delayed = await client.scheduleNewWorkflow(answers, null, { startAt: new Date(Date.now() + HOUR / 2) });
    const id = await client.scheduleNewWorkflow(answers);
    await client.waitForWorkflowStart(id);
    expect(await client.queryWorkflow(id, "state")).toBe("waiting");
    await client.raiseEvent(id, "go", 7);
    expect(await outputOf(id)).toBe(7);
    expect(await statusOf(delayed)).toBe("PENDING");
  });

  it("the log says so, and also of a step forward", async () => {
    const clock = settableClock();
    const warnings: [string, number][] = [];
    const warn = ({ stepMs }, message: string) => warnings.push([message, Math.round(stepMs / HOUR)]);
    const settings = resolveSettings(fromTree({ db: ":memory:", grpcPort: 0, httpPort: 0 }));
    const sidecar = await launch(settings, { ...systemEnvironment({ ...SILENT_LOG, warn }), clock });
    onTestFinished(() => sidecar.stop());
    clock.step(-HOUR);
    await expect.poll(() => warnings).toEqual([["the clock has stepped back", -1]]);
    clock.step(DAY);
    await expect.poll(() => warnings.slice(1)).toEqual([["the clock has stepped forward", 24]]);
  });
});

describe.each([{ cron: "0 * * * *" }, { every: "1h" }])("the schedule %j", (timing) => {
  it("goes on once a clock that was ahead is right, and runs no time twice", async () => {
    const start = Date.UTC(2030, 0, 1);
    const clock = { ...settableClock(() => start), elapsed: () => 0 };
    const { client } = await startStack({ db: "sqlite" }, { workflows: [one] }, { clock });
    const hourOf = (time: Date | string) => (new Date(time).getTime() - start) / HOUR;
    const nextHour = async () => hourOf((await client.triggers.get("hourly")).nextTimes[0]);
    /** Purges them, so that their ids protect nothing. */
    async function runsAt(hour: number) {
      clock.step(start + hour * HOUR - clock.now());
      await expect.poll(nextHour).toBe(Math.floor(hour) + 1);
      const ids = (await client.listWorkflows({ name: "one" })).instances.map(({ instanceId }) => instanceId);
      for (const id of ids) await client.waitForWorkflowCompletion(id).then(() => client.purgeWorkflow(id));
      return ids.map((id) => hourOf(id.split("@")[1]));
    }
    await client.triggers.put("hourly", { workflow: one, schedule: timing });

    const runs = [];
    for (const hour of [1, 4, 1.5, 2, 3, 4, 5]) runs.push(await runsAt(hour));
    expect(runs).toEqual([[1], [4], [], [2], [3], [], [5]]);
  });
});
