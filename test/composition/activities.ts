import { defineActivity, defineEntity, type WorkflowActivityContext } from "../../src/index.js";
import type { LedgerEntry } from "./ledger.js";
import type { Work } from "./plans.js";

/** Of the activity `limitedWork`, and of the workflow `limitedComposed`. */
export const LIMITS = { concurrency: 2, perKey: { key: ({ key }: { key?: number }) => `${key}`, concurrency: 1 } };

export interface Job extends Omit<Work, "do"> {
  /** The step of the plan, or the update, that it belongs to. */
  id: number | string;
  role: "forward" | "compensation" | "cleanup" | "update";
  /** The sagas that it is a step of, or the one that it compensates. */
  sagas: number[];
}

/** What activities need of the worker that runs them. */
export interface Surroundings {
  workerId: string;
  random(): number;
  record(entry: LedgerEntry): void;
}

export const tokens = defineEntity("tokens", (): string[] => [], {
  add: (ctx, token: string) => void ctx.state.push(token),
  count: (ctx) => ctx.state.length,
});

export function defineActivities({ workerId, random, record }: Surroundings) {
  let runs = 0;
  async function work(ctx: WorkflowActivityContext, job: Job): Promise<void> {
    const runId = `${workerId}/${++runs}`;
    const instanceId = ctx.getWorkflowInstanceId();
    record({ type: "began", time: Date.now(), runId, workerId, instanceId, job });
    try {
      if (job.role === "forward") void ctx.emit({ output: job.id });
      await pause(job.millis, job.ignoresSignal ? undefined : ctx.signal);
      if (random() < (job.failure ?? 0)) throw new Error("as planned");
    } finally {
      record({ type: "ended", time: Date.now(), runId });
    }
  }
  return { work, activities: [defineActivity("work", work), defineActivity("limitedWork", work, { limits: LIMITS })] };
}

/** On the global timers, which the simulation replaces. */
export function pause(millis: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    setTimeout(resolve, millis);
    signal?.addEventListener("abort", () => reject(signal.reason));
  });
}
