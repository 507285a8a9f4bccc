import type { WithDates } from "../api/json.js";
import type { JsonSchema } from "../triggers/forms.js";

// What the sidecar reports through the operations that it shares with the REST API.

/** One thing that an instance is waiting for. Later releases may add types. */
export type Awaiting =
  | { type: "start"; at: Date }
  | { type: "limits" | "resume" }
  | { type: "activity"; taskId: number; name: string }
  | { type: "timer"; taskId: number; at: Date }
  | { type: "child"; taskId: number; name: string; instanceId: string }
  | { type: "event"; name: string; correlationId?: string }
  | { type: "userTask"; taskId: number; id: string; title: string; schema: JsonSchema; assignee?: string; due?: Date }
  | { type: "lock"; taskId: number; entityId: string }
  | { type: "entity"; taskId: number };

export interface Published {
  id: string;
  /** It had been published before, so nothing was done. That can also be a try whose answer was lost. */
  duplicate: boolean;
  /** Instance ids. */
  started: string[];
  delivered: string[];
}

export type BulkAction = "suspend" | "resume" | "cancel" | "terminate" | "rewind" | "purge";

export interface BulkResult {
  matched: number;
  refused: number;
  /** Why, for the first ten. */
  refusals: { instanceId: string; reason: string }[];
}

export interface WorkerInfo {
  id: string;
  sidecarId: string;
  connectedAt: Date;
  /** A worker of another SDK that does not say what it has. It is offered whatever nobody else has registered. */
  takesAny: boolean;
  workflows: { name: string; versions: string[] }[];
  activities: string[];
  entities: string[];
}

/**
 * JSON has these fields as text.
 * @internal
 */
export function withDates<T extends object, Field extends keyof T & string>(
  value: T,
  fields: readonly Field[],
): WithDates<T, Field> {
  const dates = Object.entries(value).filter(([field]) => fields.includes(field as Field));
  const revive = (time: string | string[]): unknown => (Array.isArray(time) ? time.map(revive) : new Date(time));
  return { ...value, ...Object.fromEntries(dates.map(([field, time]) => [field, revive(time)])) } as WithDates<
    T,
    Field
  >;
}
