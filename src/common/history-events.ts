import type {
  Annotations,
  Event,
  EventRaised,
  Failure,
  TagChanges,
  TaskFailed,
  TimerCreated,
  TurnNotes,
} from "../wire/gen/perdure/v1/history.js";

export type EventKind = NonNullable<Event["kind"]>;

/** What a workflow asks for. Once committed, an action is an event of its history. */
export type Action = Extract<EventKind, { $case: (typeof ACTION_CASES)[number] }>;
export type TaskAction = Exclude<Action, { $case: "executionEnded" | "taskCancelled" }>;

/** How a task ended. */
export type Outcome = Extract<EventKind, { $case: "taskCompleted" | "taskFailed" | "timerFired" }>;

export function isOutcome(kind: EventKind | undefined): kind is Outcome {
  return kind?.$case === "taskCompleted" || kind?.$case === "taskFailed" || kind?.$case === "timerFired";
}

/** An event that was raised for a wait to take. An update travels as a raised event too. */
export function isPlainEvent(kind: EventKind | undefined): kind is Extract<EventKind, { $case: "eventRaised" }> {
  return kind?.$case === "eventRaised" && kind.value.updateId === undefined;
}

export function isStillRunning({ $case, value }: Outcome): boolean {
  return $case !== "timerFired" && value.stillRunning === true;
}

/** Adds to a failure. Any other outcome is given as it is. */
export function withFailureFields(outcome: Outcome, fields: Partial<TaskFailed>): Outcome {
  return outcome.$case === "taskFailed" ? { ...outcome, value: { ...outcome.value, ...fields } } : outcome;
}

const ACTION_CASES = [
  "activityScheduled",
  "timerCreated",
  "childStarted",
  "eventSent",
  "entityCalled",
  "lockRequested",
  "lockReleased",
  "linkCreated",
  "userTaskCreated",
  "stopAwaited",
  "taskCancelled",
  "executionEnded",
] as const;
const ACTIONS = new Set<string>(ACTION_CASES);

export function isAction(kind: EventKind | undefined): kind is Action {
  return kind !== undefined && ACTIONS.has(kind.$case);
}

export function isTaskAction(kind: EventKind | undefined): kind is TaskAction {
  return isAction(kind) && kind.$case !== "executionEnded" && kind.$case !== "taskCancelled";
}

/** The end of the year 9999, and of protobuf's timestamps. */
export const END_OF_TIME = 253_402_300_800_000;

/** Dapr's workers mark a wait for an event that has no timeout with a timer. It never fires. */
export function isEndlessWait({ fireAt, origin }: TimerCreated): boolean {
  return fireAt === END_OF_TIME && origin?.kind === "EVENT";
}

/** The others are sent and forgotten. */
export function hasOutcome({ $case, value }: TaskAction): boolean {
  if ($case === "eventSent") return value.confirm;
  if ($case === "timerCreated") return !isEndlessWait(value);
  return $case === "entityCalled" ? !value.isSignal : $case !== "lockReleased";
}

export function completed(taskId: number, result: string | undefined): Outcome {
  return { $case: "taskCompleted", value: { taskId, result } };
}

export function failed(taskId: number, failure: Failure, heartbeat?: string): Outcome {
  return { $case: "taskFailed", value: { taskId, failure, heartbeat } };
}

export function workflowFailed(failure: Failure): Action {
  return { $case: "executionEnded", value: { status: "FAILED", failure, carried: [] } };
}

export function turnStarted(time: number, notes?: TurnNotes): Event {
  return { time, kind: { $case: "turnStarted", value: { notes } } };
}

/** How many of the steps that it waits for a `stopAwaited` names. */
export const MAX_SHOWN_STOPS = 20;

const EVENT_OVERHEAD = 64;

/** Roughly the memory that an event takes, for bounding caches and batches without encoding it. */
export function eventSize({ kind }: Event): number {
  switch (kind?.$case) {
    case "executionStarted":
    case "activityScheduled":
    case "childStarted": {
      const { name, input, annotations } = kind.value;
      return EVENT_OVERHEAD + name.length + (input?.length ?? 0) + annotationsSize(annotations);
    }
    case "entityCalled":
      return EVENT_OVERHEAD + kind.value.name.length + (kind.value.input?.length ?? 0);
    case "eventRaised":
      return raisedSize(kind.value);
    case "eventSent":
      return EVENT_OVERHEAD + kind.value.name.length + (kind.value.payload?.length ?? 0);
    case "timerCreated":
      return EVENT_OVERHEAD + (kind.value.name?.length ?? 0) + (kind.value.origin?.subject.length ?? 0);
    case "userTaskCreated":
      return EVENT_OVERHEAD + kind.value.form.length;
    case "taskCompleted":
      return EVENT_OVERHEAD + (kind.value.result?.length ?? 0);
    case "taskFailed":
      return EVENT_OVERHEAD + failureSize(kind.value.failure);
    case "executionEnded":
      return kind.value.carried.reduce(
        (sum, event) => sum + raisedSize(event),
        EVENT_OVERHEAD +
          (kind.value.output?.length ?? 0) +
          failureSize(kind.value.failure) +
          totalSize(kind.value.handover?.tasks ?? []),
      );
    default:
      return EVENT_OVERHEAD;
  }
}

export function raisedSize({ name, payload = "", orStart }: EventRaised): number {
  return (
    EVENT_OVERHEAD +
    name.length +
    payload.length +
    (orStart?.input?.length ?? 0) +
    annotationsSize(orStart?.annotations)
  );
}

export function totalSize(events: readonly Event[]): number {
  return events.reduce((sum, event) => sum + eventSize(event), 0);
}

/** Gives `undefined` if none of the parts is set, which is the usual case and costs nothing to store. */
export function annotate(parts: Partial<Annotations>): Annotations | undefined {
  const isSet = (part: unknown): boolean => (Array.isArray(part) ? part.length > 0 : part !== undefined);
  return Object.values(parts).some(isSet)
    ? { ...parts, tags: parts.tags ?? [], headers: parts.headers ?? [] }
    : undefined;
}

export function annotationsSize(annotations: Annotations | undefined): number {
  if (!annotations) return 0;
  const { version = "", tags, headers, trace, router, taskExecutionId = "" } = annotations;
  const texts = [
    version,
    taskExecutionId,
    trace?.parent,
    trace?.state,
    router?.sourceAppId,
    router?.targetAppId,
    router?.targetNamespace,
    annotations.parentAppId,
    ...[...tags, ...headers].flatMap((tag) => [tag.key, tag.value]),
  ];
  return texts.reduce((sum, text) => sum + (text ? text.length + 1 : 0), 0);
}

/** Those of a turn, and then those of the steps that ran ahead of its commit. */
export function tagChangesIn({
  notes,
  ahead = [],
}: {
  notes?: TurnNotes | undefined;
  ahead?: readonly Event[] | undefined;
}): TagChanges[] {
  const later = tagChangesAmong(ahead);
  return notes?.tagChanges ? [notes.tagChanges, ...later] : later;
}

export function tagChangesAmong(events: readonly Event[]): TagChanges[] {
  return events.flatMap(({ kind }) => (kind?.$case === "turnStarted" && kind.value.notes?.tagChanges) || []);
}

export function failureSize(failure: Failure | undefined): number {
  if (!failure) return 0;
  const { message, stack = "", fields = "", cause, errors } = failure;
  const own = message.length + stack.length + fields.length + failureSize(cause);
  return (errors?.failures ?? []).reduce((sum, inner) => sum + failureSize(inner), own);
}
