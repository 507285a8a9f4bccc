import { checkName, checkOptions } from "./checks.js";
import { describe, InvalidArgumentError } from "./errors.js";
import type { WorkflowActivityContext } from "./worker/activity-context.js";
import type { WorkflowContext } from "./workflow/context.js";
import { type RetryPolicy, resolveRetryPolicy } from "./workflow/retry-policy.js";
import type { Task } from "./workflow/task.js";

/** Dapr's API leaves payloads unchecked wherever it has only a name to go by, and its programs rely on that. */
// biome-ignore lint/suspicious/noExplicitAny: see above
export type Unchecked = any;

/** Dapr's type for any workflow. A function annotated with it loses its input and output types. */
export type TWorkflow = (context: WorkflowContext, input: Unchecked) => Generator<Task<Unchecked>> | Unchecked;

export type WorkflowFunction<Input, Returned> = (context: WorkflowContext, input: Input) => Returned;
export type ActivityFunction<Input, Returned> = (context: WorkflowActivityContext, input: Input) => Returned;

/** What a workflow gives its caller, from what its function returns. */
export type OutputOf<Returned> =
  Returned extends AsyncGenerator<unknown, infer Output, never>
    ? Output
    : Returned extends Generator<unknown, infer Output, never>
      ? Output
      : Awaited<Returned>;

/** The input and what follows it. The input may be left out only if the callee can do without. */
export type InputAnd<Input, Rest extends unknown[]> = undefined extends Input
  ? [input?: NoInfer<Input>, ...Rest]
  : [input: NoInfer<Input>, ...Rest];

export interface ActivityOptions {
  retry?: RetryPolicy;
}

export interface ChildWorkflowOptions {
  retry?: RetryPolicy;
}

export interface WorkflowDefinition<Input, Output> {
  readonly kind: "workflow";
  readonly name: string;
  readonly options: ChildWorkflowOptions;
  readonly implementation: WorkflowFunction<Input, WorkflowBody<Output>> | undefined;
}

export interface ActivityDefinition<Input, Output> {
  readonly kind: "activity";
  readonly name: string;
  readonly options: ActivityOptions;
  readonly implementation: ActivityFunction<Input, Output | Promise<Output>> | undefined;
}

export type WorkflowBody<Output> =
  AsyncGenerator<unknown, Output, never> | Generator<unknown, Output, never> | Promise<Output> | Output;

/**
 * Gives a workflow a name that survives minifiers, and default options for calls of it as a child.
 * Without a function it declares the name and types alone, for callers that must not import the implementation.
 */
export function defineWorkflow<Input, Returned>(
  name: string,
  workflow: WorkflowFunction<Input, Returned>,
  options?: ChildWorkflowOptions,
): WorkflowDefinition<Input, OutputOf<Returned>>;
export function defineWorkflow<Input, Output>(
  name: string,
  options?: ChildWorkflowOptions,
): WorkflowDefinition<Input, Output>;
export function defineWorkflow(name: string, second?: unknown, third?: ChildWorkflowOptions): unknown {
  return define("workflow", name, second, third);
}

/**
 * Gives an activity a name that survives minifiers, and default options for calls of it.
 * Without a function it declares the name and types alone, for callers that must not import the implementation.
 */
export function defineActivity<Input, Returned>(
  name: string,
  activity: ActivityFunction<Input, Returned>,
  options?: ActivityOptions,
): ActivityDefinition<Input, Awaited<Returned>>;
export function defineActivity<Input, Output>(
  name: string,
  options?: ActivityOptions,
): ActivityDefinition<Input, Output>;
export function defineActivity(name: string, second?: unknown, third?: ActivityOptions): unknown {
  return define("activity", name, second, third);
}

export type Kind = "workflow" | "activity";

export interface Callee {
  readonly kind: Kind;
  readonly name: string;
  readonly options: { retry?: RetryPolicy };
  readonly implementation: unknown;
}

function define(kind: Kind, name: string, second: unknown, third: Callee["options"] | undefined): Callee {
  const implementation = typeof second === "function" ? second : undefined;
  const options: Callee["options"] = (implementation ? third : (second ?? third)) ?? {};
  checkOptions(`The ${kind}'s options`, options, ["retry"]);
  if (options.retry !== undefined) resolveRetryPolicy(options.retry);
  return Object.freeze({ kind, name: checkName(`The ${kind}'s name`, name), options, implementation });
}

/** Reads the three ways to refer to a workflow or an activity: its name, its function or its definition. */
export function resolveCallee(kind: Kind, target: unknown): Callee {
  const what = `The ${kind}'s name`;
  if (typeof target === "string")
    return { kind, name: checkName(what, target), options: {}, implementation: undefined };
  if (typeof target === "function") {
    if (!target.name) {
      const define = kind === "workflow" ? "defineWorkflow" : "defineActivity";
      throw new InvalidArgumentError(`This ${kind} is a function without a name. Name it, or use ${define}(name, fn).`);
    }
    return { kind, name: checkName(what, target.name), options: {}, implementation: target };
  }
  if ((target as Callee | undefined)?.kind === kind) return target as Callee;
  throw new InvalidArgumentError(`Expected the ${kind}'s function, definition or name, but got ${describe(target)}.`);
}
