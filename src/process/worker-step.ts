import { timeAfter } from "../common/duration.js";
import { cannotRead, EncodedValue } from "../common/encoded-value.js";
import { quote } from "../common/errors.js";
import type { CatalogEntry } from "./catalog.js";
import type { Graph } from "./definition.js";
import { holdsEncodedPayload } from "./encoded-values.js";
import type { Call, StepKind, Steps } from "./step-kind.js";

// A step that is written in code runs as an activity. This is the workflow's side of it.

export type StepRequest = { settings: unknown; state: unknown } & (
  | { function: string; args: Record<string, unknown>; activate: boolean }
  | { deactivate: true }
);

/** All that a call has done. Nothing of it counts unless the call succeeds. */
export interface StepReply {
  result?: unknown;
  state?: unknown;
  isStateful: boolean;
  deactivates: boolean;
  events: { name: string; data: unknown }[];
  /** One without `millis` is cleared. */
  timers: { event: string; millis?: number; data?: unknown }[];
  added?: Graph;
}

export function activityOf(type: string): string {
  return `step.${type}`;
}

/** Unless the step is known to have neither state nor `activate`, its first call runs alone and reports if it has state. */
export function workerStep(type: string, entry?: CatalogEntry, isPlain = false): StepKind<unknown> {
  return {
    entry,
    mode: "work",
    isSerial: ({ active }) => (active ? active.isStateful : !isPlain),
    readSettings: (settings) => settings,
    run: (call) => callStep(type, call),
  };
}

function* callStep(type: string, call: Call<unknown>): Steps {
  const { ctx, memory, settings, args } = call;
  const request: StepRequest = {
    function: call.function,
    args,
    settings,
    state: memory.state,
    activate: !memory.active,
  };
  if (holdsEncodedPayload(args)) throw cannotRead("The step's data");
  const reply = yield* call.task("call", () =>
    ctx.callActivity<StepRequest, StepReply>(activityOf(type), request, call.options),
  );
  if (reply instanceof EncodedValue) throw cannotRead(`The answer of the worker that has the step ${quote(type)}`);

  // First, since it is the only part that can be refused.
  if (reply.added) call.extend(reply.added);
  memory.state = reply.state;
  memory.active = { isStateful: reply.isStateful, deactivateWith: reply.deactivates ? { settings } : undefined };
  const now = ctx.getCurrentUtcDateTime().getTime();
  for (const { event, millis, data } of reply.timers) {
    if (millis === undefined) call.clearTimer(event);
    else call.setTimer(event, timeAfter(now, millis), data);
  }
  for (const { name, data } of reply.events) call.emit(name, data);
  return reply.result;
}
