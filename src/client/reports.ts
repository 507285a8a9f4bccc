import type { WithDates } from "../api/json.js";
import type { Actor } from "../common/actor.js";
import type { JsonSchema } from "../triggers/forms.js";

// What the sidecar reports through the operations that it shares with the REST API.

/** An event that an instance accepted and never read. */
export interface UnreadEvent {
  /** The event's name. */
  name: string;
  /** When it was accepted, or was carried into this execution. */
  time: Date;
  /** The payload, as JSON. */
  serializedPayload: string | undefined;
  /** The correlation id that it was published or raised with. */
  correlationId: string | undefined;
  /** Who raised or published it. */
  actor?: Actor | undefined;
}

/** One thing that an instance is waiting for. Later releases may add types. */
export type Awaiting =
  | {
      /** Its `startAt` has not come yet. */
      type: "start";
      /** When it will start. */
      at: Date;
    }
  | {
      /** Room under its workflow's limits, or a resume after a suspend. */
      type: "limits" | "resume";
    }
  | {
      /** The outcome of an activity. */
      type: "activity";
      /** The step in the history. */
      taskId: number;
      /** The activity's name. */
      name: string;
    }
  | {
      /** A timer, which may be the pause before another attempt. */
      type: "timer";
      /** The step in the history. */
      taskId: number;
      /** When it will fire. */
      at: Date;
    }
  | {
      /** The end of a child workflow. */
      type: "child";
      /** The step in the history. */
      taskId: number;
      /** The child's workflow. */
      name: string;
      /** The child's id. */
      instanceId: string;
    }
  | {
      /** An event that has not been raised yet. */
      type: "event";
      /** The event's name. */
      name: string;
      /** A published event with this correlation id reaches the wait. */
      correlationId?: string;
    }
  | {
      /** A person, who is to fill in a form. */
      type: "userTask";
      /** The step in the history. */
      taskId: number;
      /** What `client.userTasks` knows it by. */
      id: string;
      /** The form's title. */
      title: string;
      /** What a submission must fit. */
      schema: JsonSchema;
      /** The person or group whose list it is on. */
      assignee?: string;
      /** It is overdue from then on. */
      due?: Date;
    }
  | {
      /** A lock on an entity. */
      type: "lock";
      /** The step in the history. */
      taskId: number;
      /** The next entity that it has to lock. */
      entityId: string;
    }
  | {
      /** An entity's answer to a call. */
      type: "entity";
      /** The step in the history. */
      taskId: number;
    }
  | {
      /** A step that was cancelled or has timed out, and is still running. Its saga waits before it compensates. */
      type: "stop";
      /** The step in the history. */
      taskId: number;
      /** The activity, the child's workflow or the entity's operation. */
      name: string;
    };

/** What came of `publishEvent`. */
export interface Published {
  /** The event's id: the one that you gave, or a new one. */
  id: string;
  /** True if the event had been published before, perhaps by a try whose answer was lost. Nothing was done again. */
  duplicate: boolean;
  /** The ids of the instances that it started. */
  started: string[];
  /** The ids of the instances that it was raised in. */
  delivered: string[];
}

/** What `applyToWorkflows` can do to each instance, beside `"migrate"`, which takes options of its own. */
export type BulkAction = "suspend" | "resume" | "cancel" | "terminate" | "rewind" | "purge";

/** What came of `applyToWorkflows`. */
export interface BulkResult {
  /** How many instances matched the filter, those that refused included. */
  matched: number;
  /** How many of them refused the action. */
  refused: number;
  /** The first ten that refused, each with its reason. */
  refusals: { instanceId: string; reason: string }[];
}

/** A connected worker, as `listWorkers` gives it. */
export interface WorkerInfo {
  /** A `WorkflowRuntime` keeps its id when it connects again. */
  id: string;
  /** The app that it is part of, if any. */
  appId?: string | undefined;
  /** The sidecar that it is connected to. */
  sidecarId: string;
  /** When its current connection began. */
  connectedAt: Date;
  /** A worker of another SDK that does not say what it has. It is offered whatever nobody else has registered. */
  takesAny: boolean;
  /** The workflows that it has registered, each with its named versions. */
  workflows: { name: string; versions: string[] }[];
  /** The names of the activities that it has registered. */
  activities: string[];
  /** The names of the entities that it has registered. */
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

/** What a migration does to the work that one step has open. */
export interface MigratedStep {
  /** The step's id in the version that the instance comes from. */
  step: string;
  /** Its id in the new version. Absent if it is dropped. */
  to?: string | undefined;
  /**
   * - `"kept"`: it goes on as it is.
   * - `"retried"`: its call has failed or was cancelled by the failure, and is made again. An activity keeps its idempotency key.
   * - `"restarted"`: its call begins anew, with the same input and the new version's settings.
   * - `"dropped"`: it is mapped to `null`, so what it has open is cancelled.
   */
  action: "kept" | "retried" | "restarted" | "dropped";
}

/** What came of `migrateWorkflow`, or with `dryRun` what would. */
export interface MigrationReport {
  /** The version that the instance was on. Absent if it had not loaded one. */
  fromVersion?: number | undefined;
  /** The version that it moves to. */
  toVersion: number;
  /** The steps that have a call, a value, a timer or a state. */
  steps: MigratedStep[];
  /** Each reason why it does not fit. Only a dry run gives any, since a real one throws. */
  problems: string[];
}
