import type { WorkflowFunction } from "../authoring/definitions.js";
import { fromTags, type Invocation, type Middleware } from "../authoring/middleware.js";
import type { AnyOptions } from "../authoring/options.js";
import { validateAtOnce } from "../authoring/schema.js";
import { quote } from "../common/errors.js";
import { deserializeOrKeep } from "../common/payload.js";
import { REVISIONS } from "../common/revisions.js";
import type { ExecutionStarted } from "../wire/gen/perdure/v1/history.js";
import { WorkflowContext } from "./context.js";
import type { RunState } from "./run-state.js";

/** @internal */
export interface RegisteredWorkflow {
  readonly implementation: WorkflowFunction<unknown, unknown>;
  readonly options: AnyOptions;
}

/**
 * The workflow code that a runtime has.
 * @internal
 */
export interface Program {
  readonly layers: readonly NonNullable<Middleware["workflow"]>[];
  /** The version that new instances begin on. Both throw if there is none. */
  latest(name: string): RegisteredWorkflow;
  exactly(name: string, version: string | undefined): RegisteredWorkflow;
  /** Whether the workflow code that is running now has been called from a `finally` block of its own. */
  isInFinally(): boolean;
  /** An activity is being called without its definition, so options that only that has do not reach the call. */
  noteBareCall(activity: string, given: AnyOptions | undefined): void;
}

const IS_PROCESS = Symbol.for("perdure.isProcess");

/**
 * Marks the workflow of a process. Its input, events and results have a string of digits for each integer that would be
 * rounded, since it passes on what other languages send. Plain code could take such a string for a number.
 * @internal
 */
export function asProcess<Body extends object>(body: Body): Body {
  return Object.assign(body, { [IS_PROCESS]: true });
}

/** @internal */
export function isProcess({ implementation }: RegisteredWorkflow): boolean {
  return IS_PROCESS in implementation;
}

/**
 * Whether this continues a process of revision 1, which hands nothing over. Its author has not asked for the
 * continuation, so that must not change its rules.
 * @internal
 */
export function staysOnFirstRevision(
  { isContinuation, inheritance }: ExecutionStarted,
  workflow: () => RegisteredWorkflow,
): boolean {
  return isContinuation === true && !inheritance && isProcess(workflow());
}

/** @internal */
export function inputOf(
  { name, input }: ExecutionStarted,
  { options }: RegisteredWorkflow,
  keepsDigits = false,
): unknown {
  const value = deserializeOrKeep("The workflow's input", input, keepsDigits);
  return options.schema ? validateAtOnce(`The input of workflow ${quote(name)}`, options.schema, value) : value;
}

/**
 * Calls the workflow's function, through the middleware. Each layer waits for a branch that runs the next.
 * @internal
 */
export function beginWorkflow(run: RunState, started: ExecutionStarted, workflow: RegisteredWorkflow): unknown {
  const { layers } = run.program;
  const { implementation } = workflow;
  run.keepsDigits = isProcess(workflow) && run.revision > REVISIONS.first;
  const [context, input] = [new WorkflowContext(run), inputOf(started, workflow, run.keepsDigits)];
  const tags = started.annotations?.headers;
  if (layers.length === 0 && !tags?.length) return implementation(context, input);
  run.headers = fromTags(tags);
  const call: Invocation<WorkflowContext> = { name: started.name, context, input, headers: run.headers };
  const from = (index: number): unknown => {
    const layer = layers[index];
    if (layer && run.scheduler.current) run.inspector?.runsMiddleware(run.scheduler.current);
    return layer ? layer(call, () => run.scheduler.spawn(() => from(index + 1))) : implementation(context, call.input);
  };
  return from(0);
}
