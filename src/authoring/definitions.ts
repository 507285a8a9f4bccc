import { checkName } from "../common/checks.js";
import { describe, InvalidArgumentError } from "../common/errors.js";
import type { Sendable } from "../common/json-types.js";
import type { WorkflowActivityContext } from "../worker/activity-context.js";
import type { WorkflowContext } from "../workflow/context.js";
import type { Task } from "../workflow/task.js";
import type { ScheduleOptions } from "./options.js";
import {
  type ActivityDefinitionOptions,
  type AnyOptions,
  checkAllOptions,
  OPTIONS,
  type WorkflowDefinitionOptions,
} from "./options.js";
import type { Schema } from "./schema.js";

/** A payload of any type. Dapr's API checks none where it has only a name, and its programs rely on that. */
// biome-ignore lint/suspicious/noExplicitAny: see above
export type Unchecked = any;

/** Dapr's type for any workflow. A function annotated with it loses its input and output types. */
export type TWorkflow = (context: WorkflowContext, input: Unchecked) => Generator<Task<Unchecked>> | Unchecked;

/** A workflow's code: usually a generator that yields tasks. It must take the same steps on every replay. */
export type WorkflowFunction<Input, Returned> = (context: WorkflowContext, input: Input) => Returned;
/** An activity's code: an ordinary function, which may do I/O. It can run more than once for one call. */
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

/** What may follow the input of a start: an instance id, a start time and options. */
export type StartArguments =
  | [instanceId?: string, startAt?: Date, options?: ScheduleOptions]
  | [instanceId: string | undefined, options: ScheduleOptions]
  | [options: ScheduleOptions];

/**
 * A workflow's name, types and options, as `defineWorkflow` makes them. Callers pass a `Given`, and the code receives
 * an `Input`. The two differ only if a schema transforms the input.
 */
export interface WorkflowDefinition<Input, Output, Given = Sendable<Input>> {
  /** Tells it from other definitions. */
  readonly kind: "workflow";
  /** The name that clients start it by, and that is stored with its instances. */
  readonly name: string;
  /** The options that it was defined with. */
  readonly options: WorkflowDefinitionOptions<Input>;
  /** Its function, or `undefined` if it was declared without one. */
  readonly implementation: WorkflowFunction<Input, WorkflowBody<Output>> | undefined;
  /** Carries a type for the compiler, and is never set. */
  readonly given?: Given;
}

/**
 * An activity's name, types and options, as `defineActivity` makes them. Callers pass a `Given`, and the code receives
 * an `Input`. The two differ only if a schema transforms the input.
 */
export interface ActivityDefinition<Input, Output, Given = Sendable<Input>> {
  /** Tells it from other definitions. */
  readonly kind: "activity";
  /** The name that workflows call it by, and that is stored in their histories. */
  readonly name: string;
  /** The options that it was defined with. */
  readonly options: ActivityDefinitionOptions<Input>;
  /** Its function, or `undefined` if it was declared without one. */
  readonly implementation: ActivityFunction<Input, Output | Promise<Output>> | undefined;
  /** Carries a type for the compiler, and is never set. */
  readonly given?: Given;
}

/** A workflow's function or its definition, by what its caller gives it. */
export type WorkflowTarget<Given> = WorkflowDefinition<never, unknown, Given> | WorkflowFunction<Given, unknown>;

/** What a workflow's function may return in order to give this output. */
export type WorkflowBody<Output> =
  AsyncGenerator<unknown, Output, never> | Generator<unknown, Output, never> | Promise<Output> | Output;

/**
 * Gives a workflow a name that survives minifiers, and options. Callers pass what the schema accepts, and the code
 * receives what the schema gives. The schema must be synchronous, because it also runs on replay.
 *
 * @example
 * ```ts
 * const greet = defineWorkflow("greet", (_ctx, name: string) => `Hello, ${name}`, { schema: z.string().min(1) });
 * ```
 */
export function defineWorkflow<Input, Returned, Raw>(
  name: string,
  workflow: WorkflowFunction<Input, Returned>,
  options: WorkflowDefinitionOptions<NoInfer<Input>> & { schema: Schema<Raw, Input> },
): WorkflowDefinition<Input, OutputOf<Returned>, Sendable<Raw>>;
/**
 * Gives a workflow a name that survives minifiers, and options. Register the definition with a runtime, and pass it to
 * a client to start it.
 *
 * @example
 * ```ts
 * const checkout = defineWorkflow("checkout", function* (ctx, order: Order) {
 *   return yield* ctx.callActivity(charge, order);
 * });
 * ```
 */
export function defineWorkflow<Input, Returned>(
  name: string,
  workflow: WorkflowFunction<Input, Returned>,
  options?: WorkflowDefinitionOptions<NoInfer<Input>>,
): WorkflowDefinition<Input, OutputOf<Returned>>;
/**
 * Declares a workflow's name, types and options without its code, for callers that must not import the implementation.
 *
 * @example
 * ```ts
 * const checkout = defineWorkflow<Order, Receipt>("checkout");
 * runtime.registerWorkflowWithName(checkout, fulfil);
 * ```
 */
export function defineWorkflow<Input, Output, Raw = Input>(
  name: string,
  options?: WorkflowDefinitionOptions<Input> & { schema?: Schema<Raw, Input> },
): WorkflowDefinition<Input, Output, Sendable<Raw>>;
export function defineWorkflow(name: string, second?: unknown, third?: unknown): unknown {
  return define("workflow", name, second, third);
}

/**
 * Gives an activity a name that survives minifiers, and options that are the defaults of every call. Callers pass what
 * the schema accepts, and the code receives what the schema gives. An input that does not fit fails without a retry.
 *
 * @example
 * ```ts
 * const greet = defineActivity("greet", (_ctx, name: string) => `Hello, ${name}`, { schema: z.string().min(1) });
 * ```
 */
export function defineActivity<Input, Returned, Raw>(
  name: string,
  activity: ActivityFunction<Input, Returned>,
  options: ActivityDefinitionOptions<NoInfer<Input>> & { schema: Schema<Raw, Input> },
): ActivityDefinition<Input, Awaited<Returned>, Sendable<Raw>>;
/**
 * Gives an activity a name that survives minifiers, and options that are the defaults of every call.
 *
 * @example
 * ```ts
 * const charge = defineActivity("charge", chargeCard, { retry: { maxAttempts: 5 }, attemptTimeout: "30s" });
 * ```
 */
export function defineActivity<Input, Returned>(
  name: string,
  activity: ActivityFunction<Input, Returned>,
  options?: ActivityDefinitionOptions<NoInfer<Input>>,
): ActivityDefinition<Input, Awaited<Returned>>;
/**
 * Declares an activity's name, types and options without its code, for callers that must not import the implementation.
 *
 * @example
 * ```ts
 * const charge = defineActivity<Order, Receipt>("charge");
 * runtime.registerActivityWithName(charge, chargeCard);
 * ```
 */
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
