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

/** Leaves out the runs that the engine stops counting: those of workers that died or were cut off. */
export function connectedRuns(ledger: LedgerEntry[]): Run[] {
  const ends = new Map(ledger.flatMap((entry) => (entry.type === "ended" ? [[entry.runId, entry.time]] : [])));
  const losses = ledger.filter((entry) => entry.type === "disconnected");
  const runs: Run[] = [];
  for (const entry of ledger) {
    if (entry.type !== "began" || !ends.has(entry.runId)) continue;
    const { instanceId, job, workerId, time: from } = entry;
    const to = ends.get(entry.runId);
    const wasLost = losses.some(
      (loss) => loss.workerId === workerId && loss.time >= from && loss.time <= to + TIME_TO_NOTICE,
    );
    if (!wasLost) runs.push({ instanceId, job, from, to });
  }
  return runs;
}
