import { describe, expect, it } from "vitest";
import type { WorkflowActivityContext, WorkflowContext } from "../../src/index.js";
import { frozenClock, range } from "../support/signals.js";
import { MODES, startStack } from "../support/stack.js";

const DAY = 86_400_000;
const echo = (_: WorkflowActivityContext, value: unknown) => value;

describe.each(MODES)("time and chance on $db, cache $cache", (mode) => {
  it("never fires a timer early, in whichever way it was given", async () => {
    async function* sleeper(ctx: WorkflowContext) {
      const slept: number[] = [];
      for (const when of [() => "30ms" as const, () => 0.03, (now: number) => new Date(now + 30)]) {
        const before = ctx.getCurrentUtcDateTime().getTime();
        yield* ctx.createTimer(when(before));
        slept.push(ctx.getCurrentUtcDateTime().getTime() - before);
      }
      yield* ctx.createTimer(new Date(0));
      return slept;
    }
    const { client } = await startStack(mode, { workflows: [sleeper] });
    expect(Math.min(...(await client.runWorkflow(sleeper)))).toBeGreaterThanOrEqual(30);
  });

  it("sleeps for ten years", async () => {
    async function* decade(ctx: WorkflowContext) {
      const [sooner, later] = [ctx.createTimer("3649d"), ctx.createTimer("3650d")];
      ctx.setCustomStatus("asleep");
      yield* sooner;
      ctx.setCustomStatus(`later is ${later.isComplete ? "early" : "pending"}`);
      yield* later;
      return ctx.getCurrentUtcDateTime().getTime();
    }
    const clock = frozenClock();
    const { client, untilCustomStatus, outputOf } = await startStack(mode, { workflows: [decade] }, { clock });
    const id = await client.scheduleNewWorkflow(decade);
    await untilCustomStatus(id, "asleep");
    clock.advance(3650 * DAY - 1);
    await untilCustomStatus(id, "later is pending");
    clock.advance(1);
    expect(await outputOf(id)).toBe(clock.now());
  });

  it("starts an instance at its time, with the events that came before", async () => {
    async function* punctual(ctx: WorkflowContext) {
      return [ctx.getCurrentUtcDateTime().getTime(), yield* ctx.waitForExternalEvent("early")];
    }
    const { client, outputOf } = await startStack(mode, { workflows: [punctual] });
    const startAt = new Date(Date.now() + 300);
    const id = await client.scheduleNewWorkflow(punctual, undefined, undefined, startAt);
    await client.raiseEvent(id, "early", "kept");
    await client.suspendWorkflow(id);
    await client.resumeWorkflow(id);
    const [startedAt, event] = await outputOf(id);
    expect(startedAt).toBeGreaterThanOrEqual(startAt.getTime());
    expect(event).toBe("kept");
  });

  it("leaves no row of a 14-day timer that an event has beaten", async () => {
    async function* approval(ctx: WorkflowContext) {
      yield* ctx.waitForExternalEvent("first", { timeout: "14d" });
      ctx.setCustomStatus("second");
      yield* ctx.whenAny([ctx.waitForExternalEvent("second"), ctx.createTimer("14d")]);
      return "approved";
    }
    const { client, store, untilCustomStatus, outputOf } = await startStack(mode, { workflows: [approval] });
    const id = await client.scheduleNewWorkflow(approval);
    await client.waitForWorkflowStart(id);
    expect(await store.count("work")).toBe(1);
    await client.raiseEvent(id, "first");
    await untilCustomStatus(id, "second");
    expect(await store.count("work")).toBe(1);
    await client.raiseEvent(id, "second");
    expect(await outputOf(id)).toBe("approved");
    expect(await store.count("work")).toBe(0);
  });

  it("gives the same time, ids and random numbers on every replay, and logs each line once", async () => {
    async function* sampler(ctx: WorkflowContext) {
      const pairs = [];
      for (const round of range(4)) {
        const drawn = [ctx.getCurrentUtcDateTime().toISOString(), ctx.newGuid(), ctx.random()];
        ctx.logger.info(`round ${round}`);
        pairs.push({ drawn, recorded: yield* ctx.callActivity(echo, drawn) });
      }
      return pairs;
    }
    const lines: unknown[] = [];
    const service = { ...console, info: (line: unknown) => lines.push(line) };
    const { client, startWorker } = await startStack(mode);
    await startWorker({ workflows: [sampler], activities: [echo] }, { logger: { service } });
    const pairs = [...(await client.runWorkflow(sampler)), ...(await client.runWorkflow(sampler))];
    for (const { drawn, recorded } of pairs) {
      expect(drawn).toEqual(recorded);
      expect(drawn[1]).toMatch(/^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
      expect(drawn[2]).toSatisfy((fraction) => fraction >= 0 && fraction < 1);
    }
    expect(new Set(pairs.flatMap(({ drawn }) => drawn.slice(1))).size).toBe(16);
    expect(lines).toEqual([0, 1, 2, 3, 0, 1, 2, 3].map((round) => `round ${round}`));
  });

  it("keeps a workflow's time from going back with the sidecar's clock", async () => {
    async function* watcher(ctx: WorkflowContext) {
      const before = ctx.getCurrentUtcDateTime().getTime();
      yield* ctx.waitForExternalEvent("go");
      return ctx.getCurrentUtcDateTime().getTime() - before;
    }
    const clock = frozenClock();
    const { client, outputOf } = await startStack(mode, { workflows: [watcher] }, { clock });
    const id = await client.scheduleNewWorkflow(watcher);
    await client.waitForWorkflowStart(id);
    clock.advance(-DAY);
    await client.raiseEvent(id, "go");
    expect(await outputOf(id)).toBe(0);
  });
});
