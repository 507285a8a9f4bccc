import type { RetryPolicy } from "../../authoring/retry-policy.js";
import type { Actor } from "../../common/actor.js";
import { cannotRead, EncodedValue } from "../../common/encoded-value.js";
import { InvalidArgumentError, LimitExceededError, quote } from "../../common/errors.js";
import { REVISIONS } from "../../common/revisions.js";
import type { Task } from "../../workflow/task.js";
import { markOf } from "../catalog.js";
import { ERROR, endingOf, INPUT } from "../definition.js";
import { holdsEncodedPayload } from "../encoded-values.js";
import { weightOf } from "../expressions/cel-values.js";
import { checkDurationsAsRevision1 } from "../expressions/revision-1/durations.js";
import type { Call, StepKind, StepMode, Steps } from "../step-kind.js";
import type { EmittedEvent, EndedCall, Instance } from "./instance.js";
import { isSteps } from "./nesting.js";
import { type Invocation, stepRecordOf } from "./state.js";
import type { Timers } from "./timers.js";

const DEFAULT_RETRY: RetryPolicy = { maxAttempts: 5 };
/** About 128 MB of text. */
const MAX_OPEN_DATA_SIZE = 16_000_000;

/** By the type of a step, the setting whose values it does not look at. */
const PASSED_ON: Record<string, string> = {
  activity: "input",
  workflow: "input",
  process: "input",
  set: "variables",
  forEach: "items",
};

export interface OpenCall {
  readonly invocation: Invocation;
  readonly order: number;
  mode: StepMode;
  /** Of the data that it has sent out. */
  size: number;
  task?: Task<unknown>;
  /** Who answered it. */
  actor?: Actor | undefined;
}

/** Begins calls, and knows those whose ending has not been routed yet. */
export class Calls {
  readonly #instance: Instance;
  readonly #timers: Timers;
  readonly #open = new Map<Invocation, OpenCall>();
  /** Those that the superstep waits for. */
  readonly #working = new Set<OpenCall>();
  #size = 0;

  constructor(instance: Instance, timers: Timers) {
    this.#instance = instance;
    this.#timers = timers;
  }

  get open(): OpenCall[] {
    return [...this.#open.values()];
  }

  get size(): number {
    return this.#open.size;
  }

  get areWorking(): boolean {
    return this.#working.size > 0;
  }

  begin(invocation: Invocation): void {
    const { ctx, graph, loops, memory } = this.#instance;
    const kind = graph.kindOf(invocation.step);
    const open: OpenCall = { invocation, order: this.#instance.nextNumber(), mode: kind.mode, size: 0 };
    const end = (outcome: EndedCall["outcome"]): void => this.#end(open, outcome);
    this.#open.set(invocation, open);
    if (!invocation.begun) stepRecordOf(memory, invocation.step).calls++;
    try {
      const result = kind.run(this.#callFor(open, kind) as Call<never>);
      if (isSteps(result)) {
        if (kind.mode === "work") this.#working.add(open);
        open.size = sizeSentBy(open);
        this.#size += open.size;
        if (this.#size <= MAX_OPEN_DATA_SIZE) open.task = ctx.spawn(() => settle(result, end));
      } else if (loops.goesOn(invocation)) {
        this.close(invocation);
      } else {
        end({ result });
      }
    } catch (error) {
      loops.goesOn(invocation);
      end({ error });
    }
    // A value is shared along any number of edges, but each call makes a copy, before any limit of the engine sees it.
    if (this.#size > MAX_OPEN_DATA_SIZE) {
      const place = `at the step ${quote(invocation.step)}`;
      throw new LimitExceededError(`The process has run away ${place}: its open calls hold over 128 MB of data.`);
    }
  }

  close(invocation: Invocation): void {
    this.#size -= this.#open.get(invocation)?.size ?? 0;
    this.#open.delete(invocation);
  }

  cancelAll(): void {
    for (const { task } of this.open) task?.cancel();
    this.#open.clear();
  }

  #end(open: OpenCall, outcome: EndedCall["outcome"]): void {
    const { invocation, order } = open;
    this.#working.delete(open);
    this.#instance.pendingEvents.push({
      invocation,
      outcome,
      order,
      actor: open.actor,
      iteration: invocation.iteration,
      hops: hopsAfter(open),
    });
  }

  #callFor(open: OpenCall, kind: StepKind): Call<unknown> {
    const instance = this.#instance;
    const { ctx, graph, memory, loops, pendingEvents } = instance;
    const { invocation, order } = open;
    const { step, args, iteration } = invocation;
    const names = Object.keys(args);
    const data = names.length === 0 || (names.length === 1 && INPUT in args) ? args[INPUT] : args;
    const keepsSettings = kind.mode === "movableWait" || kind.loops === "list";
    if (!invocation.begun || !keepsSettings) {
      invocation.begun = { at: instance.now.getTime(), settings: this.#settingsOf(invocation, kind, data) };
    }
    const arrive = (emitted: Pick<EmittedEvent, "event" | "data"> & Partial<EmittedEvent>): void =>
      void pendingEvents.push({ step, order, iteration, hops: hopsAfter(open), actor: open.actor, ...emitted });
    return {
      ctx,
      step,
      args,
      data,
      function: invocation.function,
      settings: invocation.begun.settings,
      startedAt: invocation.begun.at,
      options: { retry: this.#retryOf(open), timeout: graph.step(step).timeout },
      memory: stepRecordOf(memory, step),
      emit: (event, data) => arrive({ event, data }),
      setActor: (actor) => {
        open.actor = actor;
      },
      bubble: (bubbled) => arrive({ event: bubbled.type, data: bubbled.data, bubbled }),
      log: (level, message) => instance.log(level, message, step),
      setVariables: (values) => this.#setVariables(values),
      setTimer: (event, at, data) => this.#timers.set({ step, event, at, data, iteration }),
      clearTimer: (event) => this.#timers.clear({ step, event, iteration }),
      extend: (more) => graph.extend(more),
      loop: () => loops.control(invocation, (event, data, trail) => arrive({ event, data, ...trail })),
    };
  }

  #settingsOf({ step, iteration }: Invocation, kind: StepKind, data: unknown): unknown {
    const { graph, evaluator, cpuBudget } = this.#instance;
    const scope = this.#instance.scopeOf(iteration, data);
    const settings = Object.entries(graph.step(step).with ?? {}).map(([name, value]) => {
      const mark = markOf(kind.entry, name);
      if (!mark) cpuBudget.spent += weightOf(value);
      if (mark === "expression") return [name, evaluator.evaluate(String(value), scope)];
      if (name === "url" && graph.step(step).type === "http") return [name, evaluator.renderUrl(value, scope)];
      return [name, mark === "template" ? evaluator.render(value, scope) : value];
    });
    const byName = Object.fromEntries(settings);
    checkReadable(graph.step(step).type, byName);
    if (cpuBudget.revision === REVISIONS.first) checkDurationsAsRevision1(graph.step(step), byName);
    return kind.readSettings(byName);
  }

  /** It makes a new object, since expressions take it that a value they have seen never changes. */
  #setVariables(values: Record<string, unknown>): void {
    const { memory } = this.#instance;
    const unknown = Object.keys(values).find((name) => !Object.hasOwn(memory.variables, name));
    if (unknown !== undefined) throw new InvalidArgumentError(`There is no variable ${quote(unknown)}.`);
    memory.variables = { ...memory.variables, ...values };
  }

  #retryOf(open: OpenCall): RetryPolicy | undefined {
    const { graph } = this.#instance;
    const { step, function: functionName } = open.invocation;
    const isHandled = graph.edgesFrom(step, endingOf(functionName, ERROR)).some(({ when }) => when === undefined);
    const isByStrategy = !isHandled && this.#instance.strategyOf(step) === "retry";
    const policy = graph.step(step).retry ?? (isByStrategy ? (graph.definition.retry ?? DEFAULT_RETRY) : undefined);
    // The pause before the next attempt is a timer, and a branch that waits for a timer holds up no other.
    const leaveSuperstep = (): boolean => {
      this.#working.delete(open);
      open.mode = "child";
      return true;
    };
    return policy && { ...policy, retryIf: leaveSuperstep };
  }
}

/** A step cannot use what a codec has encoded, unless it only keeps it or passes it on. */
function checkReadable(type: string, settings: Record<string, unknown>): void {
  for (const [name, value] of Object.entries(settings)) {
    const isWhole = value instanceof EncodedValue;
    const isPassedOn = PASSED_ON[type] === name && (name === "input" || !isWhole);
    if (!isPassedOn && (isWhole || holdsEncodedPayload(value))) throw cannotRead(`The setting ${quote(name)}`);
  }
}

function sizeSentBy({ mode, invocation: { args, begun } }: OpenCall): number {
  return weightOf(begun?.settings) + (mode === "work" || mode === "child" ? weightOf(args) : 0);
}

function hopsAfter({ mode, invocation }: OpenCall): number {
  return mode === "wait" || mode === "movableWait" ? 0 : invocation.hops;
}

function* settle(steps: Steps, end: (outcome: EndedCall["outcome"]) => void): Steps<void> {
  try {
    end({ result: yield* steps });
  } catch (error) {
    end({ error });
  }
}
