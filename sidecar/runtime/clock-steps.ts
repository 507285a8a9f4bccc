import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { keyOf } from "../engine/instance.js";
import { parseQueue, TICK_TASK_ID } from "../engine/work.js";
import type { FutureWork } from "../store/due-time-store.js";
import { HEAD_START } from "../store/work-store.js";
import type { Committer } from "./committer.js";
import type { Context } from "./context.js";
import { yieldToEventLoop } from "./environment.js";

export interface ClockStepsParts {
  readonly committer: Committer;
  /** The queues that a worker here could serve, but whose first work is due only after this time. */
  idleUntil(time: number): string[];
  /** Drops the times that are held in memory. Resolves once the writes that were made by the old clock have ended. */
  forgetTimes(): Promise<void>;
}

/** A smaller step passes by itself. The clocks of two sidecars may differ by as much. */
const TOLERANCE = 2_000;
const SAMPLE_SIZE = 100;
const BATCH_SIZE = 200;
/** Delayed starts also lie in the future, so while the clocks agree, most polls spare themselves the look. */
const POLLS_PER_PEER_CHECK = 10;
/** The clocks count as different for this long after work has shown it. */
const SKEW_MEMORY = 60_000;

/**
 * Notices when the clock is set. Work is filed under the time at which it became due, so after a step back it would
 * wait until that time came again. Only timers, deadlines and delayed starts should: they ask for a time of day.
 */
export class ClockSteps {
  readonly #context: Context;
  readonly #parts: ClockStepsParts;
  #offset: number;
  #latest: number;
  #polls = 0;
  #skewSeenAt = Number.NEGATIVE_INFINITY;

  constructor(context: Context, parts: ClockStepsParts) {
    this.#context = context;
    this.#parts = parts;
    this.#latest = context.clock.now();
    this.#offset = this.#latest - context.clock.elapsed();
  }

  /** The latest time that the clock is known to have shown. What is stored may bear any time up to it. */
  get latestTime(): number {
    const { clock } = this.#context;
    return Math.max(this.#latest, clock.now(), Math.floor(clock.elapsed() + this.#offset));
  }

  /** Compares the clock with the time that has passed since the last call. */
  async poll(): Promise<void> {
    const { clock, log, store, isDiskFull } = this.#context;
    const [now, elapsed] = [clock.now(), clock.elapsed()];
    const stepMs = Math.round(now - elapsed - this.#offset);
    this.#offset = now - elapsed;
    if (Math.abs(stepMs) <= TOLERANCE) return;
    log.warn({ stepMs }, stepMs < 0 ? "the clock has stepped back" : "the clock has stepped forward");
    this.#latest = Math.max(this.#latest, now - stepMs);
    await this.#parts.committer.flush();
    await this.#parts.forgetTimes();
    if (stepMs > 0 || isDiskFull) return;
    await store.dueTimes.ageParked(-stepMs);
    await this.#recover(-stepMs);
  }

  /** For a step that this epoch has not seen: one from before it began, or of a sidecar that has gone. */
  async checkStore(): Promise<void> {
    const { clock, log, store, isDiskFull } = this.#context;
    if (isDiskFull) return;
    let written = 0;
    for (const queue of await this.#queues()) {
      const sample = await store.dueTimes.after(queue, clock.now() + TOLERANCE, SAMPLE_SIZE);
      for (const { updatedAt } of (await store.instances.load(sample)).values()) written = Math.max(written, updatedAt);
    }
    const aheadMs = Math.ceil(written - clock.now());
    if (aheadMs <= TOLERANCE) return;
    log.warn({ aheadMs }, "the store was written by a clock that was ahead of this one");
    this.#latest = Math.max(this.#latest, written);
    await this.#recover(aheadMs);
  }

  /** A peer whose clock is ahead files work under times that are still to come here, for as long as that lasts. */
  async checkPeers(): Promise<void> {
    const { clock, log, isDiskFull } = this.#context;
    const isKnown = clock.elapsed() - this.#skewSeenAt < SKEW_MEMORY;
    if (isDiskFull || (++this.#polls % POLLS_PER_PEER_CHECK !== 0 && !isKnown)) return;
    let aheadMs = 0;
    for (const queue of this.#parts.idleUntil(clock.now() + TOLERANCE)) {
      aheadMs = Math.max(aheadMs, await this.#catchUp(queue));
    }
    if (aheadMs === 0) return;
    if (!isKnown) log.warn({ aheadMs }, "another sidecar's clock is ahead of this one's. Synchronise the clocks");
    this.#skewSeenAt = clock.elapsed();
  }

  /** Brings forward what was due by the clock that wrote it. Gives how far that clock was ahead, or 0. */
  async #catchUp(queue: string): Promise<number> {
    const { clock, store } = this.#context;
    const now = Math.floor(clock.now());
    const sample = await store.dueTimes.after(queue, now + TOLERANCE, SAMPLE_SIZE);
    const instances = await store.instances.load(sample);
    // A query leaves no time in its instance, and never asks to be delayed.
    const isQuery = parseQueue(queue).kind === "query";
    const due = sample.filter((work) => {
      const instance = instances.get(keyOf(work));
      if (!instance || work.stalls > 0) return false;
      if (isQuery) return true;
      const { updatedAt } = instance;
      return updatedAt > now && !isDelayed(instance, now) && work.dueAt <= updatedAt + HEAD_START + TOLERANCE;
    });
    if (due.length === 0) return 0;
    const aheadMs = Math.ceil(Math.max(...due.map(({ dueAt }) => dueAt)) - now);
    await store.dueTimes.bringForward(queue, now, aheadMs, [...new Set(due.map(({ instanceId }) => instanceId))]);
    return aheadMs;
  }

  async #queues(): Promise<string[]> {
    const pending = await this.#context.store.work.pendingQueues();
    return pending.map(({ queue }) => queue).filter((queue) => parseQueue(queue).kind !== "timer");
  }

  async #recover(step: number): Promise<void> {
    const { clock, lifetime, store } = this.#context;
    for (const queue of await this.#queues()) {
      const { kind } = parseQueue(queue);
      const now = Math.floor(clock.now());
      if (kind !== "turn" && kind !== "alarm") {
        await store.dueTimes.bringForward(queue, now, step);
        continue;
      }
      const future = await store.dueTimes.after(queue, now);
      for (let from = 0; from < future.length && !lifetime.isOver; from += BATCH_SIZE) {
        const batch = future.slice(from, from + BATCH_SIZE);
        await (kind === "turn" ? this.#recoverTurns(queue, batch, now, step) : this.#recoverSchedules(batch, now));
        await yieldToEventLoop(clock);
      }
    }
  }

  async #recoverTurns(queue: string, turns: readonly FutureWork[], now: number, step: number): Promise<void> {
    const { store } = this.#context;
    const instances = [...(await store.instances.load(turns)).values()];
    const undelayed = instances.filter((instance) => !isDelayed(instance, now));
    const ids = undelayed.map(({ instanceId }) => instanceId);
    if (ids.length > 0) await store.dueTimes.bringForward(queue, now, step, ids);
  }

  /** A tick makes a schedule look at the clock. */
  async #recoverSchedules(alarms: readonly FutureWork[], now: number): Promise<void> {
    const ticks = alarms.filter(({ taskId }) => taskId === TICK_TASK_ID);
    const triggers = await this.#context.store.instances.load(ticks);
    const ahead = ticks.filter((tick) => (triggers.get(keyOf(tick))?.updatedAt ?? now) > now);
    await Promise.all(
      ahead.map(({ tenant, instanceId }) =>
        this.#parts.committer.submit({ tenant, instanceId, body: { type: "tick" } }),
      ),
    );
  }
}

function isDelayed({ phase, startAt }: Instance, now: number): boolean {
  return phase === "PENDING" && startAt !== undefined && startAt > now;
}
