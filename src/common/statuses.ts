import type { Status } from "../wire/gen/perdure/v1/history.js";

export const FINAL_STATUSES = ["COMPLETED", "FAILED", "TERMINATED", "CANCELLED"] as const;
/** Those that an instance can have. */
export const STATUSES: readonly Status[] = ["PENDING", "RUNNING", "SUSPENDED", "STALLED", ...FINAL_STATUSES];
