import { checkName } from "../common/checks.js";
import { describe, InvalidArgumentError } from "../common/errors.js";
import type { Sendable } from "../common/json-types.js";
import type { WorkflowActivityContext } from "../worker/activity-context.js";
import type { WorkflowContext } from "../workflow/context.js";
import type { Task } from "../workflow/task.js";
import {
  type ActivityDefinitionOptions,
  type AnyOptions,
  checkAllOptions,
  OPTIONS,
  type StartOptions,
  type WorkflowDefinitionOptions,
} from "./options.js";
import type { Schema } from "./schema.js";

/** Dapr's API leaves payloads unchecked wherever it has only a name to go by, and its programs rely on that. */
// biome-ignore lint/suspicious/noExplicitAny: see above
export type Unchecked = any;

/** Dapr's type for any workflow. A function annotated with it loses its input and output types. */
export type TWorkflow = (context: WorkflowContext, input: Unchecked) => Generator<Task<Unchecked>> | Unchecked;

export type WorkflowFunction<Input, Returned> = (context: WorkflowContext, input: Input) => Returned;
export type ActivityFunction<Input, Returned> = (context: WorkflowActivityContext, input: Input) => Returned;

/** What a workflow gives its caller, from what its function returns. */
export type OutputOf<Returned> =
  Returned extends Task<infer Output>
    ? Output
    : Returned extends AsyncGenerator<unknown, infer Output, never>
      ? Output
      : Returned extends Generator<unknown, infer Output, never>
        ? Output
        : Awaited<Returned>;

/** The input and what follows it. The input may be left out only if the callee can do without. */
export type InputAnd<Input, Rest extends unknown[]> = undefined extends Input
  ? [input?: NoInfer<Input>, ...Rest]
  : [input: NoInfer<Input>, ...Rest];

export type StartArguments =
  | [instanceId?: string, startAt?: Date, options?: StartOptions]
  | [instanceId: string | undefined, options: StartOptions]
  | [options: StartOptions];

/** Callers give a `Given`, and the code gets an `Input`. The two differ only by a schema. */
export interface WorkflowDefinition<Input, Output, Given = Sendable<Input>> {
  readonly kind: "workflow";
  readonly name: string;
  readonly options: WorkflowDefinitionOptions<Input>;
  readonly implementation: WorkflowFunction<Input, WorkflowBody<Output>> | undefined;
  /** Never set. */
  readonly given?: Given;
}

export interface ActivityDefinition<Input, Output, Given = Sendable<Input>> {
  readonly kind: "activity";
  readonly name: string;
  readonly options: ActivityDefinitionOptions<Input>;
  readonly implementation: ActivityFunction<Input, Output | Promise<Output>> | undefined;
  /** Never set. */
  readonly given?: Given;
}

/** A workflow's function or its definition, by what its caller gives it. */
export type WorkflowTarget<Given> = WorkflowDefinition<never, unknown, Given> | WorkflowFunction<Given, unknown>;

export type WorkflowBody<Output> =
  AsyncGenerator<unknown, Output, never> | Generator<unknown, Output, never> | Promise<Output> | Output;

/**
 * Gives a workflow a name that survives minifiers, and options. Without a function it declares the name, types and
 * options alone, for callers that must not import the implementation.
 */
export function defineWorkflow<Input, Returned, Raw>(
  name: string,
  workflow: WorkflowFunction<Input, Returned>,
  options: WorkflowDefinitionOptions<NoInfer<Input>> & { schema: Schema<Raw, Input> },
): WorkflowDefinition<Input, OutputOf<Returned>, Sendable<Raw>>;
export function defineWorkflow<Input, Returned>(
  name: string,
  workflow: WorkflowFunction<Input, Returned>,
  options?: WorkflowDefinitionOptions<NoInfer<Input>>,
): WorkflowDefinition<Input, OutputOf<Returned>>;
export function defineWorkflow<Input, Output, Raw = Input>(
  name: string,
  options?: WorkflowDefinitionOptions<Input> & { schema?: Schema<Raw, Input> },
): WorkflowDefinition<Input, Output, Sendable<Raw>>;
export function defineWorkflow(name: string, second?: unknown, third?: unknown): unknown {
  return define("workflow", name, second, third);
}

/**
 * Gives an activity a name that survives minifiers, and options. Without a function it declares the name, types and
 * options alone, for callers that must not import the implementation.
 */
export function defineActivity<Input, Returned, Raw>(
  name: string,
  activity: ActivityFunction<Input, Returned>,
  options: ActivityDefinitionOptions<NoInfer<Input>> & { schema: Schema<Raw, Input> },
): ActivityDefinition<Input, Awaited<Returned>, Sendable<Raw>>;
export function defineActivity<Input, Returned>(
  name: string,
  activity: ActivityFunction<Input, Returned>,
  options?: ActivityDefinitionOptions<NoInfer<Input>>,
): ActivityDefinition<Input, Awaited<Returned>>;
export function defineActivity<Input, Output, Raw = Input>(
  name: string,
  options?: ActivityDefinitionOptions<Input> & { schema?: Schema<Raw, Input> },
): ActivityDefinition<Input, Output, Sendable<Raw>>;
export function defineActivity(name: string, second?: unknown, third?: unknown): unknown {
  return define("activity", name, second, third);
}

/** @internal */
export type Kind = "workflow" | "activity";

/** @internal */
export interface Callee {
  readonly kind: Kind;
  readonly name: string;
  readonly options: AnyOptions;
  readonly implementation: unknown;
}

function define(kind: Kind, name: string, second: unknown, third: unknown): Callee {
  const implementation = typeof second === "function" ? second : undefined;
  const given = (implementation ? third : (second ?? third)) ?? {};
  const options = checkAllOptions(`The ${kind}'s options`, given, OPTIONS[kind]);
  return Object.freeze({ kind, name: checkName(`The ${kind}'s name`, name), options, implementation });
}

/**
 * Reads the three ways to refer to a workflow or an activity: its name, its function or its definition.
 * @internal
 */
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
