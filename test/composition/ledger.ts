import type { Job } from "./activities.js";

/** What workers write down past the engine: when code really ran, and when they lost their sidecar. */
export type LedgerEntry =
  | { type: "began"; time: number; runId: string; workerId: string; instanceId: string; job: Job }
  | { type: "ended"; time: number; runId: string }
  | { type: "disconnected"; time: number; workerId: string };

export interface Run {
  instanceId: string;
  job: Job;
  from: number;
  to: number;
}

/** A worker may need this long to notice that its connection is gone. */
const TIME_TO_NOTICE = 7_000;

/** Leaves out the runs of workers that died or were cut off, since the engine stops counting those. */
export function connectedRuns(ledger: LedgerEntry[]): Run[] {
  const ends = new Map(ledger.flatMap((entry) => (entry.type === "ended" ? [[entry.runId, entry.time]] : [])));
  const losses = ledger.filter((entry) => entry.type === "disconnected");
  return ledger.flatMap((entry) => {
    if (entry.type !== "began") return [];
    const { instanceId, job, workerId, time: from } = entry;
    const to = ends.get(entry.runId);
    if (to === undefined) return [];
    const wasLost = losses.some(
      (loss) => loss.workerId === workerId && loss.time >= from && loss.time <= to + TIME_TO_NOTICE,
    );
    return wasLost ? [] : { instanceId, job, from, to };
  });
}
