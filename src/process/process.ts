import { defineWorkflow, type InputAnd, type WorkflowDefinition } from "../authoring/definitions.js";
import type { ChildWorkflowOptions } from "../authoring/options.js";
import { checkSchema, type Schema, validateAtOnce } from "../authoring/schema.js";
import { checkOptions } from "../common/checks.js";
import { InvalidArgumentError, InvalidStateError, quote } from "../common/errors.js";
import type { Serialized } from "../common/json-types.js";
import type { LoggerOptions } from "../common/logger.js";
import type { WorkflowRuntime } from "../worker/runtime.js";
import type { WorkflowContext } from "../workflow/context.js";
import { asProcess } from "../workflow/program.js";
import type { Task } from "../workflow/task.js";
import { GraphBuilder, type Parts } from "./builder.js";
import type { ProcessDefinition, ProcessSettings } from "./definition.js";
import type { ProcessEvent } from "./events.js";
import { graphFaults } from "./graph-faults.js";
import { runEmbedded } from "./in-process.js";
import { describeWarning, type ProcessWarning, warningsInCode } from "./process-warnings.js";
import { registerOnce } from "./registration.js";
import { withFiniteRetry } from "./retry-policies.js";
import { unwrap } from "./run/envelope.js";
import { Interpreter } from "./run/interpreter.js";
import { catalogOf, type Program } from "./run/live-graph.js";
import { callProcess } from "./run/nesting.js";
import { definitionShape, listFaults, shapeFaults } from "./shape.js";
import { type In, type Ins, jsonSchemaOf, type None, type Out, type Outs, type Schemas } from "./typed.js";

/**
 * The schemas and settings of a process. A schema is any Standard Schema, or `typed<T>()` for a type without a check.
 */
export interface ProcessOptions<Input, Output, Receives, Emits> extends ProcessSettings {
  /** The schema of its input. Default: it takes none. */
  input?: Input;
  /**
   * The schema of its output. A process that has one fails if nothing is left to run and no edge has led to its end.
   */
  output?: Output;
  /** The events that can be raised from outside. */
  receives?: Receives;
  /** The events that it sends to its caller. */
  emits?: Emits;
  /** Whether a warning makes `defineProcess` throw, as a fault does. Default: false. */
  strict?: boolean;
}

/** A handler for each event that a process sends to its caller, by the event's name. */
export type Handlers<Emits> = { [Name in keyof Emits]?: (event: ProcessEvent<Emits[Name]>) => unknown };

/** The options of `process.run`. */
export interface ProcessRunOptions<Emits> {
  /**
   * Handlers for the events that the process sends to its caller. They are called one at a time, in order. If one
   * throws, the run is stopped with that error.
   */
  on?: Handlers<Emits>;
  /** Cancels the process. */
  signal?: AbortSignal;
  /** What is logged, and where. */
  logger?: LoggerOptions;
}

/** The output of a process that runs in this program, and the way to send it events. */
export interface ProcessRun<Output, Receives> extends Promise<Output> {
  /** Raises one of the events that the process declares under `receives`. */
  send<Name extends keyof Receives & string>(event: Name, ...data: InputAnd<Receives[Name], []>): Promise<void>;
}

/**
 * A graph of steps, as `defineProcess` makes it. It runs as an ordinary workflow, so on a sidecar it survives crashes,
 * and can be cancelled, suspended and rewound.
 */
export class Process<Input, Output, Receives, Emits> {
  /** Start it, or call it, like any other workflow. */
  readonly workflow: WorkflowDefinition<never, Output, Input>;
  /** Its graph. A function on an edge stands there as `code(n)`. */
  readonly definition: ProcessDefinition;
  /** What its graph does that you are unlikely to mean. Each runtime that registers the process logs them. */
  readonly warnings: readonly ProcessWarning[];
  readonly #dependencies: Parts["dependencies"];

  /** @internal */
  constructor(program: Program, dependencies: Parts["dependencies"], warnings: readonly ProcessWarning[]) {
    const { name, triggers } = program.definition;
    const body = (ctx: WorkflowContext, input: unknown) => new Interpreter(ctx, program, unwrap(ctx, input)).run();
    this.workflow = defineWorkflow(name, asProcess(body), { triggers }) as WorkflowDefinition<never, Output, Input>;
    this.definition = program.definition;
    this.warnings = warnings;
    this.#dependencies = dependencies;
  }

  /**
   * Registers the process's workflow, and the steps, processes and workflows in its graph. Do not register those
   * workflows again. It returns the runtime.
   */
  registerWith(runtime: WorkflowRuntime): WorkflowRuntime {
    registerOnce(runtime, this, () => {
      for (const dependency of this.#dependencies) dependency.registerWith(runtime);
      runtime.registerWorkflow(this.workflow);
      for (const warning of this.warnings)
        runtime.settings.logger.warn(`Process ${quote(this.workflow.name)}, at ${describeWarning(warning)}`);
    });
    return runtime;
  }

  /** Runs it here and now, on the real engine with its store in memory. It needs no server, and survives no crash. */
  run(...rest: InputAnd<Input, [options?: ProcessRunOptions<Emits>]>): ProcessRun<Serialized<Output>, Receives>;
  run(input?: unknown, options: ProcessRunOptions<Emits> = {}): unknown {
    const { on, signal, logger } = checkOptions("run", options, ["on", "signal", "logger"]);
    const register = (runtime: WorkflowRuntime) => this.registerWith(runtime);
    return runEmbedded({ name: this.workflow.name, input, signal, logger, register, onEvent: dispatcherOf(on) });
  }

  /** Runs it as a child of a workflow. A handler is workflow code: it may be a generator, or return a task. */
  call(
    ctx: WorkflowContext,
    ...rest: InputAnd<Input, [options?: ChildWorkflowOptions & { on?: Handlers<Emits> }]>
  ): Task<Serialized<Output>>;
  call(
    ctx: WorkflowContext,
    input?: unknown,
    { on, ...options }: ChildWorkflowOptions & { on?: Handlers<Emits> } = {},
  ): unknown {
    return ctx.spawn(() => callProcess(ctx, this.workflow.name, input, options, dispatcherOf(on)));
  }
}

/**
 * Defines a process: a graph of steps, which may have cycles, and in which each step keeps its own state. It throws an
 * `InvalidArgumentError` if the graph has a fault that the compiler cannot see, such as a parameter that nothing feeds.
 *
 * @example
 * ```ts
 * const shopping = defineProcess("shopping", { input: z.number(), output: z.number() }, (graph) => {
 *   const cart = graph.step("cart", basket);
 *   graph.edge(graph.start, cart.to("add", "price"));
 *   graph.edge(cart.on("add.result"), graph.end);
 * });
 * const total = await shopping.run(30);
 * ```
 */
export function defineProcess<
  Input extends Schema = Schema<undefined>,
  Output extends Schema = Schema<unknown>,
  Receives extends Schemas = None,
  Emits extends Schemas = None,
>(
  name: string,
  options: ProcessOptions<Input, Output, Receives, Emits>,
  draw: (graph: NoInfer<GraphBuilder<Out<Input>, In<Output>, Outs<Receives>, Outs<Emits>>>) => void,
): Process<In<Input>, Out<Output>, Ins<Receives>, Outs<Emits>> {
  const { input, output, receives = {} as Schemas, emits = {} as Schemas, strict, ...settings } = options;
  for (const schema of [input, output, ...Object.values(receives), ...Object.values(emits)]) checkSchema(schema);
  const builder = new GraphBuilder<Out<Input>, In<Output>, Outs<Receives>, Outs<Emits>>();
  draw(builder);
  const { steps, edges, kinds, language, dependencies } = builder.parts;
  const definition = {
    name,
    ...withFiniteRetry(settings),
    ...(input && { inputs: jsonSchemaOf(input, "input") }),
    steps,
    edges,
  };

  // The triggers may hold schemas, and are checked as those of any workflow.
  const faults = shapeFaults(definitionShape, { ...definition, triggers: undefined });
  if (faults.length === 0) faults.push(...graphFaults(definition, { catalog: catalogOf(kinds), language }));
  for (const id of Object.keys(steps).filter((id) => steps[id]?.type === "publish")) {
    const message = "Only a stored definition can publish. In code, call client.publishEvent in a step of your own.";
    faults.push({ path: ["steps", id, "type"], message });
  }
  if (faults.length > 0) throw new InvalidArgumentError(`The process ${quote(name)} has faults. ${listFaults(faults)}`);
  const warnings = warningsInCode(definition, builder.parts, output !== undefined);
  if (strict && warnings.length > 0)
    throw new InvalidArgumentError(`The process ${quote(name)} has faults. ${warnings.map(describeWarning).join(" ")}`);

  const program: Program = {
    definition,
    kinds,
    language,
    readInput: (value) => validateAtOnce(`The input of process ${quote(name)}`, input, value),
    readEvent: (event, payload) => validateAtOnce(`The event ${quote(event)}`, receives[event], payload),
    readOutput(ending) {
      if (ending || !output) return validateAtOnce(`The output of process ${quote(name)}`, output, ending?.data);
      throw new InvalidStateError(
        `The process ${quote(name)} has nothing left to run, but no edge has led to its end.`,
      );
    },
  };
  return new Process(program, dependencies, warnings);
}

function dispatcherOf(handlers: object = {}): (event: ProcessEvent) => unknown {
  const byName = new Map(Object.entries(handlers));
  return (event) => byName.get(event.type)?.(event);
}
