import { checkAppId } from "../common/app-ids.js";
import { checkName, checkOptions, checkPriority, checkTags, checkWholeNumber } from "../common/checks.js";
import { type Duration, toPositiveMillis } from "../common/duration.js";
import { describe, InvalidArgumentError } from "../common/errors.js";
import { checkUnambiguous } from "../triggers/schedules.js";
import type { FlowLimit } from "../wire/gen/perdure/v1/sidecar.js";
import { type RetryPolicy, resolveRetryPolicy } from "./retry-policy.js";
import { checkSchema, type Schema } from "./schema.js";
import { declaredTriggers, type TriggerOptions } from "./triggers.js";

/**
 * The options of an activity's call or definition. The call's override the definition's. A timeout fails the task with
 * the error type `TimeoutError`, and aborts the activity's `ctx.signal`.
 */
export interface ActivityOptions {
  /** When to try again after a failure. Default: one attempt. */
  retry?: RetryPolicy;
  /** Limits the whole call: its wait for a worker, all attempts and the pauses between them. Default: no limit. */
  timeout?: Duration;
  /** Limits each attempt, from when its code begins. A retry policy then tries again. Default: no limit. */
  attemptTimeout?: Duration;
  /** An attempt fails if it does not call `ctx.heartbeat()` this often. Default: no heartbeat is needed. */
  heartbeatTimeout?: Duration;
  /** From -10 to 10. Higher goes first where work waits. Default: that of the workflow. */
  priority?: number;
  /** The app whose workers run it. Default: that of the workflow. */
  appId?: string;
}

/** The options of `ctx.run`: those of an activity's call, but for its app, which is always that of the workflow. */
export type InlineStepOptions = Omit<ActivityOptions, "appId">;

/** The options of a new instance. */
export interface StartOptions {
  /**
   * The instance fails if it has not ended this long after its start time. Continue-as-new does not reset it. None of
   * the workflow's code runs afterwards, so race a timer if it must clean up. Default: no limit.
   */
  workflowTimeout?: Duration;
  /** From -10 to 10. Higher goes first where work waits. Its activities and children inherit it. Default: 0. */
  priority?: number;
  /** Labels to search for the instance by. Default: none. */
  tags?: Record<string, string>;
  /** An id of your own to search for the instance by. The instance also gets every event that is published with it. */
  correlationId?: string;
  /** The app whose workers run it. Default: that of the client, or of the workflow that calls it. */
  appId?: string;
}

/** @internal */
export const IF_EXISTS = ["join", "fail", "replace"] as const;
/** What a start does when its instance id is in use. */
export type IfExists = "join" | "fail" | "replace";

/** Says which instance a start is for, and so what happens when it is repeated. */
export interface StartIdentity {
  /** The id of the new instance. Default: one that is derived from `requestId`, or else a new one. */
  instanceId?: string;
  /**
   * Makes the start safe to repeat. A start with the same request id and instance id never runs the workflow again: it
   * gives the first one's instance, or its result. That holds for as long as the instance is kept, and a day longer.
   */
  requestId?: string;
  /**
   * What to do if an instance has this id.
   *
   * - `"join"` never starts a second run. It gives that instance or its result, whether it is running or has ended.
   * - `"fail"` throws `AlreadyExistsError`, also if that instance has ended.
   * - `"replace"` starts anew, and terminates that instance if it is running.
   *
   * By default an instance that has ended is replaced, and one that is running makes the start fail.
   */
  ifExists?: IfExists;
}

/** The options of `scheduleNewWorkflow`. */
export interface ScheduleOptions extends StartOptions, StartIdentity {
  /** The workflow begins no sooner than this. Default: now. */
  startAt?: Date;
}

/** The options of `ctx.callChildWorkflow`. */
export interface ChildWorkflowOptions extends StartOptions, StartIdentity {
  /** When to start the child again after it has failed. A terminated child is not retried. Default: one attempt. */
  retry?: RetryPolicy;
}

/** Bounds how much work of one kind runs. Work over the limit waits. */
export interface Limit {
  /** How many may be under way at once. Default: no limit. */
  concurrency?: number;
  /** At most `count` may begin in any span of the length `per`. Default: no limit. */
  rate?: { count: number; per: Duration };
}

/** The limits of a workflow or an activity. They hold across all workers and sidecars. */
export interface Limits<Input> extends Limit {
  /** A further limit for each key, such as a customer. It does not apply to an input whose key is `undefined`. */
  perKey?: Limit & { key: (input: Input) => string | number | undefined };
}

/**
 * When a workflow's steps are committed: each before the next (`"step"`), when the workflow waits or ends (`"wait"`),
 * after a number of steps, or after an interval. Steps that were not committed run again after a crash.
 */
export type CommitStrategy = "step" | "wait" | { steps: number } | { interval: Duration };

/** The options of `defineActivity`. */
export interface ActivityDefinitionOptions<Input> extends ActivityOptions {
  /**
   * Bounds the attempts of this activity, whoever calls it. The definition that is registered decides. Default: none.
   */
  limits?: Limits<Input>;
}

/** The options of `defineWorkflow`. */
export interface WorkflowDefinitionOptions<Input>
  extends Omit<ChildWorkflowOptions, "tags" | "correlationId" | keyof StartIdentity> {
  /**
   * Bounds the instances of this workflow. One stays `PENDING` until it is let through, and counts until it ends.
   * Default: none.
   */
  limits?: Limits<Input>;
  /** Several versions can be registered under one name. An instance stays on the one that it began on. */
  version?: string;
  /** When its steps are committed. A looser strategy is faster, and repeats more after a crash. Default: `"step"`. */
  commit?: CommitStrategy;
  /** What starts it. They are stored when a runtime that has registered this definition starts. */
  triggers?: readonly TriggerOptions[];
}

/** @internal */
export type AnyOptions = ActivityDefinitionOptions<unknown> &
  WorkflowDefinitionOptions<unknown> &
  ScheduleOptions & { schema?: Schema };

const START = ["workflowTimeout", "priority", "tags", "correlationId", "appId"] as const;
const IDENTITY = ["instanceId", "requestId", "ifExists"] as const;
const INLINE_STEP = ["retry", "timeout", "attemptTimeout", "heartbeatTimeout", "priority"] as const;
const ACTIVITY = [...INLINE_STEP, "appId"] as const;

/** @internal */
export const OPTIONS = {
  start: START,
  identity: IDENTITY,
  schedule: [...START, ...IDENTITY, "startAt"],
  callActivity: ACTIVITY,
  run: INLINE_STEP,
  callChildWorkflow: [...START, ...IDENTITY, "retry"],
  activity: [...ACTIVITY, "limits", "schema"],
  workflow: ["workflowTimeout", "priority", "appId", "retry", "limits", "schema", "version", "commit", "triggers"],
} as const;

/** @internal */
export function checkAllOptions(what: string, options: AnyOptions, known: readonly (keyof AnyOptions)[]): AnyOptions {
  const { retry, priority, version, schema, limits, commit, tags, correlationId, triggers } = checkOptions(
    what,
    options,
    known,
  );
  if (retry !== undefined) resolveRetryPolicy(retry);
  if (priority !== undefined) checkPriority(priority);
  if (options.appId !== undefined) checkAppId(options.appId, "appId");
  if (version !== undefined) checkName("version", version);
  for (const name of ["timeout", "attemptTimeout", "heartbeatTimeout", "workflowTimeout"] as const)
    millisOf(options, name);
  checkSchema(schema);
  if (limits !== undefined) toFlowLimits(limits);
  toCommitPace(commit);
  if (tags !== undefined) checkTags(tags);
  if (correlationId !== undefined) checkName("correlationId", correlationId);
  if (triggers !== undefined) {
    for (const { schedule } of declaredTriggers("workflow", options)) checkUnambiguous(schedule);
  }
  return options;
}

/**
 * A call's own options win over its definition's.
 * @internal
 */
export function mergeOptions(defaults: AnyOptions, given: AnyOptions): AnyOptions {
  return { ...defaults, ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)) };
}

/** @internal */
export function millisOf(
  options: AnyOptions,
  name: "timeout" | `${"attempt" | "heartbeat" | "workflow"}Timeout`,
): number | undefined {
  const duration = options[name];
  return duration === undefined ? undefined : toPositiveMillis(name, duration);
}

/** @internal */
export function toFlowLimits(limits: Limits<unknown>): { byName: FlowLimit; byKey: FlowLimit | undefined } {
  const { perKey } = checkOptions("limits", limits, ["concurrency", "rate", "perKey"]);
  if (
    perKey !== undefined &&
    typeof checkOptions("limits.perKey", perKey, ["key", "concurrency", "rate"]).key !== "function"
  ) {
    throw new InvalidArgumentError(`limits.perKey.key must be a function, but got ${describe(perKey.key)}.`);
  }
  return { byName: toFlowLimit("limits", limits), byKey: perKey && toFlowLimit("limits.perKey", perKey) };
}

/**
 * After how many steps, or how many milliseconds, to commit. Absent for a commit at every step.
 * @internal
 */
export function toCommitPace(commit: CommitStrategy = "step"): { steps: number; millis: number } | undefined {
  const never = Number.POSITIVE_INFINITY;
  if (commit === "step") return undefined;
  if (commit === "wait") return { steps: never, millis: never };
  const [key, ...others] = typeof commit === "object" && commit !== null ? Object.keys(commit) : [];
  const { steps, interval } = (commit ?? {}) as { steps: number; interval: Duration };
  if (key === "steps" && others.length === 0)
    return { steps: checkWholeNumber("commit.steps", steps, 1), millis: never };
  if (key === "interval" && others.length === 0)
    return { steps: never, millis: toPositiveMillis("commit.interval", interval) };
  throw new InvalidArgumentError(
    `commit must be "step", "wait", { steps } or { interval }, but got ${describe(commit)}.`,
  );
}

function toFlowLimit(what: string, { concurrency, rate }: Limit): FlowLimit {
  if (rate !== undefined) checkOptions(`${what}.rate`, rate, ["count", "per"]);
  return {
    concurrency: concurrency === undefined ? undefined : checkWholeNumber(`${what}.concurrency`, concurrency, 1),
    rate: rate && checkWholeNumber(`${what}.rate.count`, rate.count, 1),
    per: rate ? Math.ceil(toPositiveMillis(`${what}.rate.per`, rate.per)) : 0,
  };
}
