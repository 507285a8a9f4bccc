// The step types that every process has: control flow in flow.ts, waiting in waits.ts and calls in calls.ts.

import type { BuiltIn } from "./built-in.js";
import { CALLING_STEPS } from "./calls.js";
import { FLOW_STEPS } from "./flow.js";
import { WAITING_STEPS } from "./waits.js";

export const BUILT_INS: ReadonlyMap<string, BuiltIn> = new Map(
  [...FLOW_STEPS, ...WAITING_STEPS, ...CALLING_STEPS].map((kind) => [kind.entry.type, kind]),
);
