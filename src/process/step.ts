import { checkSchema, type Schema } from "../authoring/schema.js";
import { checkChoice, checkName, checkOptions } from "../common/checks.js";
import { describe, InvalidArgumentError, quote } from "../common/errors.js";
import type { Serialized } from "../common/json-types.js";
import type { WorkflowActivityContext } from "../worker/activity-context.js";
import { CATALOG_ENTRY } from "../worker/declarations.js";
import type { WorkflowRuntime } from "../worker/runtime.js";
import { BUILT_INS } from "./built-ins/index.js";
import { type CatalogEntry, EXPRESSION_MARK, endingsOf } from "./catalog.js";
import { ERROR, isIdentifier, RESULT } from "./definition.js";
import type { StepError } from "./events.js";
import { registerOnce } from "./registration.js";
import { runStep, type StepCode, type StepFunction } from "./step-activity.js";
import type { HookContext, StepContext } from "./step-context.js";
import type { StepKind } from "./step-kind.js";
import { type In, type Ins, jsonSchemaOf, type None, type Out, type Outs, type Schemas } from "./typed.js";
import { activityOf, type StepRequest, workerStep } from "./worker-step.js";

/** The options of `defineStep`. */
export interface StepOptions<State, Events extends Schemas, Settings> {
  /** Its name in the catalog. Default: its type. */
  title?: string;
  /** What it does, for the catalog. */
  description?: string;
  /** Where a designer lists it. Default: `"Workers"`. */
  category?: string;
  /**
   * The state that each use of the step begins with, in each instance. Calls of a step with state take turns; without
   * it, they may overlap.
   */
  state?: State;
  /** The events that it may emit, beside the result and the error of each call. */
  events?: Events;
  /** What a process can set under `with`. */
  settings?: Settings;
  /** Runs before the step's first call in an instance, as part of that call. */
  activate?(context: NoInfer<HookContext<State, Out<Settings>>>): unknown;
  /** Runs when the instance completes or is cancelled, if the step was activated. */
  deactivate?(context: NoInfer<HookContext<State, Out<Settings>>>): unknown;
}

type Ending<Name extends string, Kind extends string> = Name extends "run" ? Kind : `${Name}.${Kind}`;
type Endings<Name extends string, Result> = Record<Ending<Name, "result">, Serialized<Awaited<Result>>> &
  Record<Ending<Name, "error">, StepError>;
type Received<Events> = { [Name in keyof Events]: Serialized<Events[Name]> };

/** A type of step. `Functions` has the parameters of each function, and `Outcomes` the data of each event. */
export class Step<Context, Functions, Outcomes, Settings> {
  /** Carries types for the compiler, and is never set. */
  declare readonly types?: { functions: Functions; outcomes: Outcomes; settings: Settings };
  readonly #code: StepCode & Pick<CatalogEntry, "title" | "description" | "category">;

  /** @internal */
  constructor(code: StepCode & Pick<CatalogEntry, "title" | "description" | "category">) {
    this.#code = code;
  }

  /** The name that a graph knows it by. Its functions run as the activity `step.{type}`. */
  get type(): string {
    return this.#code.type;
  }

  /**
   * Gives a new step that also has this function. The function runs as an activity, so at least once. It is called when
   * every parameter has a value, with the oldest value of each.
   */
  function<const Name extends string, Parameters extends Schemas, Result>(
    name: Name,
    parameters: Parameters,
    run: (context: Context, args: Outs<Parameters>) => Result,
    options?: { join?: "all"; result?: Schema<NoInfer<Awaited<Result>>> },
  ): Step<Context, Functions & Record<Name, Ins<Parameters>>, Outcomes & Endings<Name, Result>, Settings>;
  /**
   * Gives a new step that also has this function. The function runs as an activity, so at least once. With
   * `join: "any"` it is called for the first value that comes, and the next value of each other parameter is dropped as
   * late.
   */
  function<const Name extends string, Parameters extends Schemas, Result>(
    name: Name,
    parameters: Parameters,
    run: (context: Context, args: Partial<Outs<Parameters>>) => Result,
    options: { join: "any"; result?: Schema<NoInfer<Awaited<Result>>> },
  ): Step<Context, Functions & Record<Name, Ins<Parameters>>, Outcomes & Endings<Name, Result>, Settings>;
  function(name: string, parameters: Schemas, run: unknown, options: object = {}): unknown {
    const { join, result } = checkOptions("A step's function", options as StepFunction, ["join", "result"]);
    if (typeof run !== "function") throw new InvalidArgumentError(`Expected a function, but got ${describe(run)}.`);
    if (this.#code.functions.has(checkIdentifier("a function", name))) {
      throw new InvalidArgumentError(`The step ${quote(this.type)} has a function ${quote(name)} already.`);
    }
    if (checkSchemas("a parameter", parameters) === 0) {
      throw new InvalidArgumentError(`The function ${quote(name)} needs a parameter, or no edge could lead to it.`);
    }
    if (join !== undefined) checkChoice("join", join, ["all", "any"]);
    checkSchema(result);
    const added = { parameters, join, result, run: run as StepFunction["run"] };
    return new Step({ ...this.#code, functions: new Map(this.#code.functions).set(name, added) });
  }

  /** Lets stored definitions use the step. A process in code registers its steps by itself. */
  registerWith(runtime: WorkflowRuntime): WorkflowRuntime {
    const activity = (ctx: WorkflowActivityContext, request: StepRequest) => runStep(this.#code, ctx, request);
    registerOnce(runtime, this, () =>
      runtime.registerActivityWithName(activityOf(this.type), Object.assign(activity, { [CATALOG_ENTRY]: this.entry })),
    );
    return runtime;
  }

  /** How the step is described to a designer, and to `perdure definition validate`. */
  get entry(): CatalogEntry {
    const { type, title, description, category, settings, events = {} } = this.#code;
    const functions = [...this.#code.functions].map(([name, { parameters, result, join }]) => {
      const properties = Object.entries(parameters).map(([key, schema]) => [key, jsonSchemaOf(schema, "input")]);
      const inputs = { type: "object", properties: Object.fromEntries(properties), required: Object.keys(parameters) };
      return { name, inputs, outputs: jsonSchemaOf(result, "output"), ...(join && { join }) };
    });
    const emitted = Object.entries(events).map(([name, schema]) => ({ name, data: jsonSchemaOf(schema, "output") }));
    const config = settings ? jsonSchemaOf(settings, "input") : { properties: {}, additionalProperties: false };
    return {
      type,
      title,
      ...(description && { description }),
      category,
      config: { type: "object", ...config, [EXPRESSION_MARK]: "template" },
      functions,
      outcomes: [...emitted, ...functions.flatMap(endingsOf)],
    };
  }

  /** @internal */
  get kind(): StepKind {
    return workerStep(this.type, this.entry, this.#code.state === undefined && !this.#code.activate);
  }
}

/**
 * Defines a type of step for processes. Give it its functions with `.function(…)`.
 *
 * @example
 * ```ts
 * const basket = defineStep("basket", { state: { total: 0 } }).function("add", { price: z.number() }, (ctx, args) => {
 *   ctx.state.total += args.price;
 *   return ctx.state.total;
 * });
 * ```
 */
export function defineStep<State = undefined, Events extends Schemas = None, Settings extends Schema = Schema<None>>(
  type: string,
  options: StepOptions<State, Events, Settings> = {},
): Step<StepContext<State, Ins<Events>, Out<Settings>>, None, Received<Outs<Events>>, In<Settings>> {
  const known = ["title", "description", "category", "state", "events", "settings", "activate", "deactivate"] as const;
  const { title = type, category = "Workers", events = {}, settings } = checkOptions("defineStep", options, known);
  if (BUILT_INS.has(checkName("The step's type", type))) {
    throw new InvalidArgumentError(`${quote(type)} is a built-in step. Choose another name.`);
  }
  if (RESULT in events || ERROR in events) {
    throw new InvalidArgumentError(
      'Each call emits "result" or "error" by itself, so no other event can have those names.',
    );
  }
  checkSchemas("an event", events);
  checkSchema(settings);
  return new Step({ ...(options as Partial<StepCode>), type, title, category, functions: new Map() });
}

function checkIdentifier(what: string, name: string): string {
  if (isIdentifier(name)) return name;
  throw new InvalidArgumentError(
    `${describe(name)} cannot name ${what}. Use a letter, then letters, digits or underscores.`,
  );
}

/** Gives how many there are. */
function checkSchemas(what: string, schemas: Schemas): number {
  for (const [name, schema] of Object.entries(schemas)) {
    checkIdentifier(what, name);
    checkSchema(schema);
  }
  return Object.keys(schemas).length;
}
