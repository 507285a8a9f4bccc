import type { WorkflowDefinition } from "../authoring/definitions.js";
import { type CallSite, callSiteOf } from "../common/call-site.js";
import { checkOptions } from "../common/checks.js";
import { describe, InvalidArgumentError, quote } from "../common/errors.js";
import type { Serialized } from "../common/json-types.js";
import type { WorkflowRuntime } from "../worker/runtime.js";
import { CALLER, END, type Graph, isRecord, type Metadata, START, type StepNode } from "./definition.js";
import type { ProcessEvent, StepError } from "./events.js";
import { CodeLanguage } from "./expressions/code.js";
import { type BuiltInHandle, handleOf, type Source, type StepHandle, type Target } from "./ports.js";
import type { Process } from "./process.js";
import { registerOnce } from "./registration.js";
import { withFiniteRetry } from "./retry-policies.js";
import type { Step } from "./step.js";
import type { StepKind } from "./step-kind.js";
import type { None } from "./typed.js";

/** The options of `graph.edge`. */
export interface EdgeOptions<Data> {
  /**
   * The edge is taken only if this gives true. It is an expression, or a function, which must be deterministic because
   * it runs on replay too. Default: the edge is always taken.
   */
  when?: string | ((data: Data, event: ProcessEvent<Data>) => boolean);
  /** Free for tools. The interpreter never reads it. */
  metadata?: Metadata;
}

type UseOptions = Omit<StepNode, "type" | "with" | "join">;
type WithSettings<Settings> = None extends Settings
  ? [options?: UseOptions & { with?: Settings }]
  : [options: UseOptions & { with: Settings }];
type Called<Input, Output, Events = None> = StepHandle<
  { run: { input: Input } },
  Events & { result: Serialized<Output>; error: StepError }
>;
type AnyStep = Pick<Step<unknown, unknown, unknown, unknown>, "type" | "registerWith" | "entry">;
type AnyWorkflow = WorkflowDefinition<never, unknown, unknown>;

/**
 * What a builder has gathered.
 * @internal
 */
export interface Parts extends Graph {
  readonly kinds: Map<string, StepKind>;
  readonly language: CodeLanguage;
  readonly dependencies: Set<{ registerWith(runtime: WorkflowRuntime): unknown }>;
  /** Where each was added: a step by its id, and an edge by its index. */
  readonly sites: Map<string | number, () => CallSite | undefined>;
}

/** Builds the graph of a process in code. `defineProcess` passes one to its callback. */
export class GraphBuilder<Input, Output, Receives, Emits> {
  /** The input of the process. */
  readonly start: Source<Input> = { place: { from: START } };
  /** Ends the process, with what is sent here as its output. */
  readonly end: Target<Output> = { place: { to: END } };
  /** @internal */
  readonly parts: Parts = {
    steps: {},
    edges: [],
    kinds: new Map(),
    language: new CodeLanguage(),
    dependencies: new Set(),
    sites: new Map(),
  };
  readonly #types = new Map<string, AnyStep>();

  /** The source of an event that is raised from outside. The process must declare it under `receives`. */
  on<Name extends keyof Receives & string>(event: Name): Source<Receives[Name]> {
    return { place: { from: START, event } };
  }

  /** The target that sends an event to whoever has called the process. The process must declare it under `emits`. */
  caller<Name extends keyof Emits & string>(event: Name): Target<Emits[Name]> {
    return { place: { to: CALLER, as: event } };
  }

  /**
   * Adds a use of a step under an id that is unique in the graph, and gives the handle to connect edges to. Each use
   * has a state of its own.
   *
   * @example
   * ```ts
   * const cart = graph.step("cart", basket, { retry: { maxAttempts: 3 } });
   * graph.edge(graph.start, cart.to("add", "price"));
   * ```
   */
  step<Context, Functions, Outcomes, Settings>(
    id: string,
    step: Step<Context, Functions, Outcomes, Settings>,
    ...options: WithSettings<NoInfer<Settings>>
  ): StepHandle<Functions, Outcomes>;
  /**
   * Adds another process as a step. Each call runs it as a child instance, and the events that it sends to its caller
   * are events of this step.
   */
  step<Given, Result, Inward, Outward>(
    id: string,
    process: Process<Given, Result, Inward, Outward>,
    options?: UseOptions,
  ): Called<Given, Result, Outward>;
  /** Adds a workflow as a step. Each call runs it as a child instance, and its output is the step's `result`. */
  step<Given, Result>(
    id: string,
    workflow: WorkflowDefinition<never, Result, Given>,
    options?: UseOptions,
  ): Called<Given, Result>;
  /**
   * Adds a built-in step. Its settings and the names of its events are checked when the process is defined.
   *
   * @example
   * ```ts
   * const approval = graph.step("approval", { type: "userTask", with: { title: "Approve" } });
   * ```
   */
  step(id: string, builtIn: StepNode & { registerWith?: never }): BuiltInHandle;
  step(id: string, what: unknown, options: object = {}): unknown {
    if (Object.hasOwn(this.parts.steps, id))
      throw new InvalidArgumentError(`The process has a step ${quote(id)} already.`);
    this.parts.steps = { ...this.parts.steps, [id]: withFiniteRetry({ ...this.#nodeOf(what), ...options }) };
    this.parts.sites.set(id, callSiteOf(this.step));
    return handleOf(id);
  }

  /** Lets the process's steps add steps of this type while it runs. */
  allow(step: AnyStep): void {
    if ((this.#types.get(step.type) ?? step) !== step) {
      throw new InvalidArgumentError(`Two different steps of this process have the type ${quote(step.type)}.`);
    }
    this.#types.set(step.type, step);
    this.parts.kinds.set(step.type, (step as Step<unknown, unknown, unknown, unknown>).kind);
    this.parts.dependencies.add(step);
  }

  /**
   * Sends each event of a source to a target. `map` turns the event's data into what the target takes. It runs on
   * replay too, so it must be deterministic.
   */
  edge<Data, Sent>(
    from: Source<Data>,
    to: Target<Sent>,
    options: EdgeOptions<NoInfer<Data>> & { map(data: NoInfer<Data>): NoInfer<Sent> },
  ): void;
  /**
   * Sends each event of a source to a target. It does not compile unless the target takes the type that the source
   * gives.
   *
   * @example
   * ```ts
   * graph.edge(graph.start, cart.to("add", "price"), { when: (price) => price > 0 });
   * ```
   */
  edge<Data>(from: Source<Data>, to: Target<NoInfer<Data>>, options?: EdgeOptions<NoInfer<Data>>): void;
  edge(
    from: Source<unknown>,
    to: Target<never>,
    options: EdgeOptions<never> & { map?(data: never): unknown } = {},
  ): void {
    const { when, map, metadata } = checkOptions("An edge", options, ["when", "map", "metadata"]);
    if (!from?.place?.from || !to?.place?.to) {
      throw new InvalidArgumentError(
        "An edge leads from an event, as in step.on(…), to a parameter, as in step.to(…).",
      );
    }
    const { edges, language, sites } = this.parts;
    sites.set(edges.length, callSiteOf(this.edge));
    edges.push({
      ...from.place,
      ...to.place,
      ...(when !== undefined && { when: typeof when === "function" ? language.add(when) : when }),
      ...(map && { data: `\${${language.add(map)}}` }),
      ...(metadata && { metadata }),
    });
  }

  #nodeOf(what: unknown): StepNode {
    if (!isRecord(what)) {
      throw new InvalidArgumentError(
        `Expected a step, a process or a workflow's definition, but got ${describe(what)}.`,
      );
    }
    if ("workflow" in what) {
      const process = what as unknown as Process<unknown, unknown, unknown, unknown>;
      this.parts.dependencies.add(process);
      return { type: "process", with: { name: process.workflow.name } };
    }
    if (what.kind === "workflow") {
      const workflow = what as unknown as AnyWorkflow;
      if (workflow.implementation)
        this.parts.dependencies.add({ registerWith: (runtime) => register(runtime, workflow) });
      const { retry, workflowTimeout: timeout } = workflow.options;
      const { retryIf: _, ...policy } = retry ?? { maxAttempts: 1 };
      return {
        type: "workflow",
        with: { name: workflow.name },
        ...(retry && { retry: policy }),
        ...(timeout && { timeout }),
      };
    }
    if (!("registerWith" in what)) return what as unknown as StepNode;
    const step = what as unknown as AnyStep;
    this.allow(step);
    return { type: step.type };
  }
}

function register(runtime: WorkflowRuntime, workflow: AnyWorkflow): void {
  registerOnce(runtime, workflow, () => runtime.registerWorkflow(workflow));
}
