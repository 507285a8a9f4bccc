import type { ReactNode } from "react";
import type { Status } from "../api/types.js";
import { inWords } from "./format.js";

export type Tone = "good" | "bad" | "busy" | "warn" | "idle";

export const TONES: Record<Status, Tone> = {
  PENDING: "idle",
  RUNNING: "busy",
  SUSPENDED: "warn",
  STALLED: "warn",
  COMPLETED: "good",
  FAILED: "bad",
  TERMINATED: "idle",
  CANCELLED: "idle",
  CONTINUED_AS_NEW: "good",
};

export function hasEnded(status: Status): boolean {
  return !["PENDING", "RUNNING", "SUSPENDED", "STALLED"].includes(status);
}

export function Badge({ tone, children }: { tone: Tone; children: ReactNode }): ReactNode {
  return <span className={`badge ${tone}`}>{children}</span>;
}

export function StatusBadge({ status }: { status: Status }): ReactNode {
  return <Badge tone={TONES[status]}>{inWords(status)}</Badge>;
}
