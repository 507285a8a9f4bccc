import { checkName, checkOptions, checkPriority, checkTags, checkWholeNumber } from "../common/checks.js";
import { type Duration, toPositiveMillis } from "../common/duration.js";
import { describe, InvalidArgumentError } from "../common/errors.js";
import type { FlowLimit } from "../wire/gen/perdure/v1/sidecar.js";
import { type RetryPolicy, resolveRetryPolicy } from "./retry-policy.js";
import { checkSchema, type Schema } from "./schema.js";
import { declaredTriggers, type TriggerOptions } from "./triggers.js";

export interface ActivityOptions {
  retry?: RetryPolicy;
  /** For the whole call: its wait for a worker, all attempts and the pauses between them. */
  timeout?: Duration;
  /** For each attempt, from when its code begins. */
  attemptTimeout?: Duration;
  /** An attempt fails if it does not call `ctx.heartbeat()` this often. */
  heartbeatTimeout?: Duration;
  /** From -10 to 10. Higher goes first where work waits. Default: that of the workflow. */
  priority?: number;
}

export interface StartOptions {
  /** The workflow fails if it has not ended by then, continue-as-new included. */
  workflowTimeout?: Duration;
  /** From -10 to 10. Higher goes first where work waits. Its activities and children inherit it. Default: 0. */
  priority?: number;
  /** To search by. */
  tags?: Record<string, string>;
  /** To search by. The instance also gets every event that is published with it. */
  correlationId?: string;
}

export interface ChildWorkflowOptions extends StartOptions {
  retry?: RetryPolicy;
}

export interface Limit {
  /** How many may be under way at once. */
  concurrency?: number;
  /** How many may begin in any span of time. */
  rate?: { count: number; per: Duration };
}

/** They hold across all workers and sidecars. */
export interface Limits<Input> extends Limit {
  /** A further limit for each key, such as a customer. Without a key, an input has none. */
  perKey?: Limit & { key: (input: Input) => string | number | undefined };
}

/** When a workflow's steps are committed. Those that were not are run again after a crash. */
export type CommitStrategy = "step" | "wait" | { steps: number } | { interval: Duration };

export interface ActivityDefinitionOptions<Input> extends ActivityOptions {
  limits?: Limits<Input>;
}

export interface WorkflowDefinitionOptions<Input> extends Omit<ChildWorkflowOptions, "tags" | "correlationId"> {
  limits?: Limits<Input>;
  /** Several versions can be registered under one name. An instance stays on the one that it began on. */
  version?: string;
  /** Default: `"step"`. */
  commit?: CommitStrategy;
  /** What starts it. They are stored when a runtime that has registered this definition starts. */
  triggers?: readonly TriggerOptions[];
}

/** @internal */
export type AnyOptions = ActivityDefinitionOptions<unknown> &
  WorkflowDefinitionOptions<unknown> &
  StartOptions & { schema?: Schema };

const START = ["workflowTimeout", "priority", "tags", "correlationId"] as const;
const ACTIVITY = ["retry", "timeout", "attemptTimeout", "heartbeatTimeout", "priority"] as const;

/** @internal */
export const OPTIONS = {
  start: START,
  callActivity: ACTIVITY,
  callChildWorkflow: [...START, "retry"],
  activity: [...ACTIVITY, "limits", "schema"],
  workflow: ["workflowTimeout", "priority", "retry", "limits", "schema", "version", "commit", "triggers"],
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
  if (version !== undefined) checkName("version", version);
  for (const name of ["timeout", "attemptTimeout", "heartbeatTimeout", "workflowTimeout"] as const)
    millisOf(options, name);
  checkSchema(schema);
  if (limits !== undefined) toFlowLimits(limits);
  toCommitPace(commit);
  if (tags !== undefined) checkTags(tags);
  if (correlationId !== undefined) checkName("correlationId", correlationId);
  if (triggers !== undefined) declaredTriggers("workflow", options);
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
