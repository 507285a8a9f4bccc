// Each SDK's program has one workflow, which takes the steps that its input lists and returns the result of each.
// Its one activity has the test run the body. So a scenario is written once, here, for every language.
import { randomUUID } from "node:crypto";
import { vi } from "vitest";
import { signal } from "../support/signals.js";

export interface Step {
  do: string;
  [setting: string]: unknown;
}

/** What a workflow before it has handed on. `results` are those of its activities. */
export interface Propagated {
  app: string;
  id: string;
  results: unknown[];
}

export interface ActivityCall {
  /** The result of the step before. */
  previous: unknown;
  /** The app of the worker that runs it. */
  app?: string;
  executionId?: string;
  traceId?: string;
  propagated?: Propagated[];
}

export type Body = (call: ActivityCall) => unknown;

interface CallOptions {
  /** Another name than that of the one workflow or activity. */
  name?: string;
  attempts?: number;
  /** Whether a function decides on the retries, in place of a policy. */
  byHandler?: true;
  app?: string;
  propagate?: "OWN_HISTORY" | "LINEAGE";
}

export const bodies = new Map<string, Body>();

export function activity(run: Body, options: CallOptions & { tags?: Record<string, string> } = {}): Step {
  const body = randomUUID();
  bodies.set(body, run);
  return { do: "activity", name: "work", body, ...options };
}

export function child(steps: Step[], options: CallOptions & { id?: string; version?: string } = {}): Step {
  return { do: "child", name: "script", steps, ...options };
}

export const timer = (ms: number): Step => ({ do: "timer", ms });
/** Gives the payload, or "timed out". */
export const event = (name: string, timeout?: number): Step => ({ do: "event", name, timeout });
export const all = (...steps: Step[]): Step => ({ do: "all", steps });
/** Gives the index of the winner. */
export const any = (...steps: Step[]): Step => ({ do: "any", steps });
/** Gives `{ caught }` if a task fails. */
export const attempt = (...steps: Step[]): Step => ({ do: "try", steps });
export const fail = (message: string): Step => ({ do: "fail", message });
/** Gives the id, the time and whatever else the SDK tells a workflow. */
export const context = (): Step => ({ do: "context" });
export const setStatus = (value: unknown): Step => ({ do: "status", value });
export const send = (id: string, name: string, data: unknown): Step => ({ do: "send", id, name, data });
export const isPatched = (name: string): Step => ({ do: "patched", name });
/** Code that differs between release 1 of the worker and later ones. */
export const changed = (before: Step[], after: Step[]): Step => ({ do: "changed", before, after });

export function continueWith(steps: Step[], options: { keepEvents?: boolean; version?: string } = {}): Step {
  return { do: "continue", steps, keepEvents: true, ...options };
}

export function callEntity(entity: string, operation: string, input?: unknown): Step {
  return { do: "callEntity", entity, operation, input };
}

export function signalEntity(entity: string, operation: string, input?: unknown, delay?: number): Step {
  return { do: "signalEntity", entity, operation, input, delay };
}

export const lock = (entities: string[], ...steps: Step[]): Step => ({ do: "lock", entities, steps });

// Bodies of activities.

export const returning = (result: unknown) => vi.fn<Body>(() => result);

/** Fails so many times, and then gives the number of its attempt. */
export function failing(times = Number.POSITIVE_INFINITY) {
  let attempts = 0;
  return vi.fn<Body>(() => {
    if (++attempts <= times) throw new Error(`Attempt ${attempts} is out of stock`);
    return attempts;
  });
}

/** Its first run lasts until `finish` is called. Later ones give "again" at once. */
export function held() {
  const [began, finished] = [signal(), signal<unknown>()];
  const body = returning("again").mockImplementationOnce(() => {
    began.fire();
    return finished.fired;
  });
  return { body, began: began.fired, finish: finished.fire };
}
