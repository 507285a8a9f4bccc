import type { RetryPolicy } from "../../authoring/retry-policy.js";
import { InvalidArgumentError, LimitExceededError, quote } from "../../common/errors.js";
import { REVISIONS } from "../../common/revisions.js";
import { Call as TaskCall } from "../../workflow/call.js";
import type { Task } from "../../workflow/task.js";
import { ERROR, endingOf } from "../definition.js";
import type { StepError } from "../events.js";
import { weightOf } from "../expressions/cel-values.js";
import { responseIn } from "../http-error.js";
import { withFiniteRetry } from "../retry-policies.js";
import type { Call, StepKind, Steps } from "../step-kind.js";
import type { CallLog } from "./call-log.js";
import { hasCode, toStepError, withEncodedParts } from "./failures.js";
import type { Instance } from "./instance.js";
import { isSteps } from "./nesting.js";
import { OpenCall } from "./open-call.js";
import { raisedBy, resumeTask, revokeLink } from "./progress.js";
import { beginningOf, dataOf } from "./settings.js";
import {
  type Beginning,
  type EmittedEvent,
  type Invocation,
  type PendingEvent,
  type Surroundings,
  stepRecordOf,
} from "./state.js";
import type { Timers } from "./timers.js";

const DEFAULT_RETRY: RetryPolicy = { maxAttempts: 5 };
/** About 128 MB of text. */
const MAX_OPEN_DATA_SIZE = 16_000_000;

type Outcome = { result: unknown } | { error: unknown };

/** Begins calls, and knows those whose ending has not been routed yet. */
export class Calls {
  /** How many have ended in this execution. */
  ended = 0;
  /** Told of each call that has succeeded, at once. */
  onSuccess: ((invocation: Invocation, result: unknown) => void) | undefined;
  readonly #instance: Instance;
  readonly #timers: Timers;
  readonly #log: CallLog;
  readonly #open = new Map<Invocation, OpenCall>();
  /** How many are open, by the id of a step and by that of an iteration. */
  readonly #counts = new Map<string | number | undefined, number>();
  /** Those that a superstep of revision 1 waits for. */
  readonly #working = new Set<OpenCall>();
  #size = 0;
  #isBeginning = false;

  constructor(instance: Instance, timers: Timers, log: CallLog) {
    this.#instance = instance;
    this.#timers = timers;
    this.#log = log;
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

  find(invocation: Invocation): OpenCall | undefined {
    return this.#open.get(invocation);
  }

  /** Whether this step, or this iteration, has an open call. */
  isBusy(stepOrIteration: string | number): boolean {
    return this.#counts.has(stepOrIteration);
  }

  /** A call that was open in the last execution goes on with the settings that it began with. */
  begin(invocation: Invocation, superstep: number, how: "new" | "resumed" = "new"): OpenCall {
    const { graph, memory } = this.#instance;
    const kind = graph.kindOf(invocation.step);
    const order = (how === "resumed" && invocation.record?.id) || this.#instance.nextNumber();
    const open = new OpenCall(invocation, order, superstep, kind.mode);
    this.#open.set(invocation, open);
    this.#count(invocation, 1);
    if (!invocation.begun) stepRecordOf(memory, invocation.step).calls++;
    this.#log.begin(invocation, open.order);
    this.#isBeginning = true;
    this.#run(open, kind, how === "resumed" || kind.loops === "list");
    this.#isBeginning = false;
    // A value is shared along any number of edges, but each call makes a copy, before any limit of the engine sees it.
    if (this.#size > MAX_OPEN_DATA_SIZE) {
      const place = `at the step ${quote(invocation.step)}`;
      throw new LimitExceededError(`The process has run away ${place}: its open calls hold over 128 MB of data.`);
    }
    return open;
  }

  close(invocation: Invocation): void {
    const open = this.#open.get(invocation);
    if (!open) return;
    this.#size -= open.size;
    this.#open.delete(invocation);
    this.#working.delete(open);
    this.#count(invocation, -1);
  }

  /**
   * For a call that has lost a race. Its task is cancelled, and its link stops working. An attempt that may have to be
   * undone runs to its end instead, outside of its iterations.
   */
  drop(open: OpenCall, surroundings: Surroundings[]): void {
    const { invocation } = open;
    if (!open.outcome && open.branch?.ignoresCancel?.()) {
      this.#count(invocation, -1);
      Object.assign(invocation, { lostIn: surroundings, iteration: undefined, rounds: undefined });
      return this.#count(invocation, 1);
    }
    if (!open.outcome && invocation.progress) revokeLink(this.#instance.ctx, invocation.progress);
    // Its event is given back.
    if (open.raised) this.#log.retract(invocation);
    this.#cancel(open);
  }

  cancelAll(): void {
    for (const open of this.open) this.#cancel(open);
  }

  #cancel(open: OpenCall): void {
    open.isDropped = true;
    open.branch?.cancel();
    this.close(open.invocation);
    if (!open.outcome) this.#log.cancel(open.invocation);
  }

  #count({ step, iteration }: Invocation, change: 1 | -1): void {
    for (const key of [step, iteration]) {
      const count = (this.#counts.get(key) ?? 0) + change;
      if (count > 0) this.#counts.set(key, count);
      else this.#counts.delete(key);
    }
  }

  #run(open: OpenCall, kind: StepKind, keepsSettings: boolean): void {
    const { loops } = this.#instance;
    const { invocation } = open;
    try {
      if (!invocation.begun || !keepsSettings) invocation.begun = beginningOf(this.#instance, invocation);
      const result = kind.run(this.#callFor(open, invocation.begun) as Call<never>);
      if (isSteps(result)) this.#spawn(open, result);
      else if (loops.goesOn(invocation)) this.close(invocation);
      else this.#end(open, { result });
    } catch (error) {
      loops.goesOn(invocation);
      this.#end(open, { error });
    }
  }

  #spawn(open: OpenCall, steps: Steps): void {
    const { ctx, graph } = this.#instance;
    const isWork = open.mode === "work";
    if (isWork) this.#working.add(open);
    open.size = sizeSentBy(open);
    this.#size += open.size;
    if (this.#size > MAX_OPEN_DATA_SIZE) return;
    const branch = ctx.runState.spawn(() => settle(steps, (outcome) => this.#end(open, outcome)));
    open.branch = branch;
    if (!isWork || graph.step(open.invocation.step).compensate === undefined) return;
    // Only its outcome can tell whether there is something to undo.
    branch.ignoresCancel = () => {
      open.isLastAttempt = true;
      return !open.isDropped && open.tasks.size > 0 && !open.isPausing;
    };
  }

  #end(open: OpenCall, given: Outcome): void {
    if (open.isDropped) return;
    const { invocation, order, superstep, actor } = open;
    this.#working.delete(open);
    this.ended++;
    if ("error" in given && hasCode(given.error, "CANCELLED")) {
      open.outcome = { failure: toStepError(invocation.step, given.error), error: given.error };
      return this.#log.cancel(invocation);
    }
    const outcome = "error" in given ? { ...given, failure: this.#failureOf(invocation, given.error) } : given;
    open.outcome = outcome;
    this.#log.end(invocation, outcome, actor);
    if ("result" in outcome && !invocation.undoes) this.onSuccess?.(invocation, outcome.result);
    this.#report(open, { invocation, outcome, order, superstep, actor, ...open.lineage });
  }

  #failureOf({ step }: Invocation, error: unknown): StepError {
    const { ctx, graph } = this.#instance;
    const failure = toStepError(step, error);
    if (ctx.runState.revision === REVISIONS.first) return failure;
    return withEncodedParts(graph.step(step).type === "http" ? { ...failure, ...responseIn(error) } : failure);
  }

  /** The events of a compensation follow no edge. Of a call that has lost, only the ending is told, to close it. */
  #report({ invocation, raised }: OpenCall, pending: PendingEvent): void {
    if (invocation.undoes || (invocation.lostIn && "step" in pending)) return;
    if (this.#isBeginning) this.#instance.instantEvents.push(pending);
    else this.#instance.arrive({ ...pending, raised });
  }

  #callFor(open: OpenCall, { at, settings, timeout }: Beginning): Call<unknown> {
    const instance = this.#instance;
    const { ctx, graph, memory, loops } = instance;
    const { invocation, order, superstep } = open;
    const { step, args, iteration, rounds } = invocation;
    const emit = (emitted: Pick<EmittedEvent, "event" | "data"> & Partial<EmittedEvent>): void => {
      this.#log.emit(invocation, emitted.event);
      this.#report(open, { step, order, superstep, actor: open.actor, ...open.lineage, ...emitted });
    };
    return {
      ctx,
      step,
      args,
      data: dataOf(invocation),
      function: invocation.function,
      settings,
      startedAt: at,
      options: { retry: this.#retryOf(open), timeout },
      memory: stepRecordOf(memory, step),
      get progress() {
        invocation.progress ??= {};
        return invocation.progress;
      },
      task: (name, begin) => this.#beginTask(open, name, begin),
      emit: (event, data) => emit({ event, data }),
      answeredBy(task) {
        open.actor = task.actor;
        open.raised = raisedBy(ctx, task);
      },
      bubble: (bubbled) => emit({ event: bubbled.type, data: bubbled.data, bubbled }),
      log: (level, message) => instance.log(level, message, step),
      setVariables: (values) => this.#setVariables(values),
      setTimer: (event, at, data) => this.#timers.set({ step, event, at, data, iteration, rounds }),
      clearTimer: (event) => this.#timers.clear({ step, event, iteration }),
      extend: (more) => graph.extend(more),
      loop: () => loops.control(invocation, (event, data, trail) => emit({ event, data, ...trail })),
    };
  }

  #beginTask<T extends Task<unknown>>(open: OpenCall, name: string, begin: () => T): T {
    const { invocation } = open;
    const task = resumeTask(this.#instance.ctx, invocation.progress?.tasks?.[name], begin);
    open.tasks.set(name, task);
    if (task instanceof TaskCall) task.onRetry = (failure, nextAt) => this.#log.retry(invocation, failure, nextAt);
    return task;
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
    const { step, undoes } = open.invocation;
    const isByStrategy =
      (undoes || !hasErrorEdge(this.#instance, open.invocation)) && this.#instance.strategyOf(step) === "retry";
    const policy =
      withFiniteRetry(graph.step(step)).retry ?? (isByStrategy ? (graph.definition.retry ?? DEFAULT_RETRY) : undefined);
    // In revision 1 too, a branch that waits for its next attempt holds up no other.
    const retryIf = (): boolean => {
      this.#working.delete(open);
      open.mode = "child";
      return !open.isLastAttempt && !open.invocation.lostIn;
    };
    return policy && { ...policy, retryIf };
  }
}

/** Whether an edge takes every error of this call. */
export function hasErrorEdge({ graph }: Instance, { step, function: functionName }: Invocation): boolean {
  return graph.edgesFrom(step, endingOf(functionName, ERROR)).some(({ when }) => when === undefined);
}

function sizeSentBy({ mode, invocation: { args, begun } }: OpenCall): number {
  return weightOf(begun?.settings) + (mode === "work" || mode === "child" ? weightOf(args) : 0);
}

function* settle(steps: Steps, end: (outcome: Outcome) => void): Steps<void> {
  try {
    end({ result: yield* steps });
  } catch (error) {
    end({ error });
  }
}
