import type { Actor } from "../../common/actor.js";
import { LimitExceededError, quote } from "../../common/errors.js";
import type { Logger } from "../../common/logger.js";
import type { WorkflowContext } from "../../workflow/context.js";
import type { ErrorStrategy } from "../definition.js";
import type { ProcessEvent } from "../events.js";
import { Evaluator } from "../expressions/evaluator.js";
import type { Scope } from "../expressions/language.js";
import { CpuBudget } from "./cpu-budget.js";
import { toStepError } from "./failures.js";
import { LiveGraph, type Program } from "./live-graph.js";
import { Loops } from "./loops.js";
import { Queues } from "./queues.js";
import type { Frame, Invocation, PendingEvent, ProcessState, Queue, Surroundings, Undoable } from "./state.js";

const MAX_INCIDENTS = 20;
const MAX_INCIDENT_LENGTH = 500;
const MAX_PENDING = 50_000;

/** What the parts of the interpreter share. */
export class Instance {
  readonly graph: LiveGraph;
  readonly queues: Queues;
  readonly loops: Loops;
  readonly cpuBudget: CpuBudget;
  readonly evaluator: Evaluator;
  /** The events of steps that had nothing to wait for. They follow from the event that was routed last. */
  readonly instantEvents: PendingEvent[];
  /** Those that came from outside, in the order in which they came. */
  readonly arrivedEvents: PendingEvent[];
  /** The calls that have been taken from their queues, and have not begun. */
  readonly ready: Invocation[] = [];
  /** The payloads of the events from outside that this execution has taken. */
  readonly received: unknown[] = [];

  constructor(
    readonly ctx: WorkflowContext,
    readonly program: Program,
    readonly memory: ProcessState,
  ) {
    this.graph = new LiveGraph(program, memory.added);
    this.queues = new Queues(memory, this.graph);
    this.loops = new Loops(memory);
    this.instantEvents = memory.unrouted?.instant ?? [];
    this.arrivedEvents = memory.unrouted?.arrived ?? [];
    this.cpuBudget = new CpuBudget(ctx);
    this.evaluator = new Evaluator(program.language, this.cpuBudget);
  }

  get now(): Date {
    return this.ctx.getCurrentUtcDateTime();
  }

  get pendingEvents(): PendingEvent[] {
    return [...this.instantEvents, ...this.arrivedEvents];
  }

  /** Gives each variable that has no value yet the one that it begins with. */
  addVariables(): void {
    const { memory, graph, evaluator } = this;
    for (const [name, template] of Object.entries(graph.definition.variables ?? {})) {
      if (Object.hasOwn(memory.variables, name)) continue;
      memory.variables = {
        ...memory.variables,
        [name]: evaluator.render(template, this.scopeOf(undefined, memory.input)),
      };
    }
  }

  /** Waits that begin together take the events that were kept for them at once. The earliest counts first. */
  arrive(pending: PendingEvent): void {
    const { arrivedEvents } = this;
    const arrival = pending.raised?.arrival ?? Number.POSITIVE_INFINITY;
    const isLater = ({ raised }: PendingEvent): boolean => raised !== undefined && raised.arrival > arrival;
    const later = pending.raised ? arrivedEvents.findIndex(isLater) : -1;
    arrivedEvents.splice(later < 0 ? arrivedEvents.length : later, 0, pending);
  }

  /** The raised events behind these will never be routed, so they are unread again. */
  giveBack(dropped: readonly PendingEvent[]): void {
    for (const pending of dropped)
      if (pending.raised && "step" in pending) this.ctx.runState.mailbox.giveBack(pending.raised);
  }

  frameOf(iteration: number | undefined): Frame {
    return (iteration !== undefined && this.memory.iterations[iteration]) || this.memory;
  }

  nextNumber(): number {
    return ++this.memory.sequence;
  }

  /** What expressions see. In an iteration, `steps` has the results of that iteration before all others. */
  scopeOf(iteration: number | undefined, data: unknown, event?: () => ProcessEvent, actor?: Actor): Scope {
    return this.scopeIn(this.loops.around(iteration), data, event, actor);
  }

  scopeIn(around: readonly Surroundings[], data: unknown, event?: () => ProcessEvent, actor?: Actor): Scope {
    const { ctx, memory } = this;
    const { input, variables, results } = memory;
    const [{ item, index } = { item: null, index: null }] = around;
    const instanceId = ctx.getWorkflowInstanceId();
    return {
      get trigger() {
        return JSON.parse(JSON.stringify(ctx.getTrigger() ?? null));
      },
      input,
      vars: variables,
      data,
      item,
      index,
      instanceId,
      now: this.now,
      startedBy: ctx.getStartedBy() ?? null,
      actor: actor ?? null,
      get actors() {
        return Object.fromEntries([memory, ...around.toReversed()].flatMap(actorsIn));
      },
      get event() {
        return event?.();
      },
      get steps() {
        return Object.assign({}, results, ...around.map((outer) => outer.results).reverse());
      },
    };
  }

  /** What a compensation's expressions see. In a cycle, `steps` would otherwise have a later call's result. */
  scopeOfUndo({ step, result, around }: Undoable): Scope {
    const [{ item, index } = { item: null, index: null }] = around;
    return this.scopeIn([{ item, index, results: { [step]: result ?? null } } as Surroundings, ...around], result);
  }

  log(level: keyof Logger, message: string, step: string): void {
    const fields = { instanceId: this.ctx.getWorkflowInstanceId(), step };
    if (this.program.log) this.program.log(level, message, fields);
    else this.ctx.logger[level](message, fields);
  }

  strategyOf(step: string): ErrorStrategy {
    const { steps, onError = "fail" } = this.graph.definition;
    return steps[step]?.onError ?? onError;
  }

  recordIncident(step: string, error: unknown): void {
    const { type, message } = toStepError(step, error);
    const time = this.now.toISOString();
    const incident = {
      step,
      type: type.slice(0, MAX_INCIDENT_LENGTH),
      message: message.slice(0, MAX_INCIDENT_LENGTH),
      time,
    };
    this.memory.incidents = [...this.memory.incidents, incident].slice(-MAX_INCIDENTS);
    this.memory.incidentCount++;
  }

  /** Records an incident if values wait in this queue for others that will never come. */
  checkNothingStranded(queue: Queue): void {
    const { step, values } = queue;
    const { parameters } = this.graph.signatureOf(step, queue.function);
    const [had, lacked] = [true, false].map((has) =>
      parameters
        .filter((name) => Boolean(values[name]?.length) === has)
        .map(quote)
        .join(", "),
    );
    if (!had || this.queues.isReady(queue)) return;
    const message = `The join never fired: it had a value for ${had}, and none came for ${lacked}.`;
    this.recordIncident(step, Object.assign(new Error(message), { name: "StrandedValuesError" }));
  }

  /** A cycle that doubles its values would fill the memory long before it had taken too many supersteps. */
  checkLoad(openCalls = 0): void {
    if (this.queues.size + this.loops.size + openCalls + (this.memory.undoable?.length ?? 0) <= MAX_PENDING) return;
    const most = MAX_PENDING.toLocaleString("en-US");
    throw new LimitExceededError(`The process has run away: over ${most} values, calls and iterations are pending.`);
  }
}

/** Each step that has a result, with who gave it. */
function actorsIn({ results, actors = {} }: Frame): [string, Actor | null][] {
  return Object.keys(results).map((step) => [step, (Object.hasOwn(actors, step) && actors[step]) || null]);
}
