// Runs a process. The interpreter is ordinary workflow code, which walks the graph in supersteps.

import { defineQuery, type QueryDefinition } from "../../authoring/messages.js";
import { LimitExceededError, quote } from "../../common/errors.js";
import type { WorkflowContext } from "../../workflow/context.js";
import { type ProcessDefinition, RESERVED_PREFIX, RESULT, START } from "../definition.js";
import type { Steps } from "../step-kind.js";
import { activityOf, type StepRequest } from "../worker-step.js";
import { Calls } from "./calls.js";
import { COSTS } from "./cpu-budget.js";
import { type Envelope, wrap } from "./envelope.js";
import { hasCode } from "./failures.js";
import { Instance } from "./instance.js";
import type { Program } from "./live-graph.js";
import { Router } from "./router.js";
import { type Invocation, newProcessState, stepRecordOf } from "./state.js";
import { statusOf } from "./status.js";
import { Timers } from "./timers.js";

const MAX_SUPERSTEPS = 1_000;
const CONTINUE_AFTER = 1_000;

/** Asks an instance of any process for its graph, with what has been added to it. */
export const processGraph: QueryDefinition<void, ProcessDefinition, void> = defineQuery(`${RESERVED_PREFIX}graph`);

/** The body of a process's workflow. */
export function interpret(ctx: WorkflowContext, program: Program, envelope: Envelope): Steps {
  return new Interpreter(ctx, program, envelope).run();
}

/**
 * A superstep routes the events that have come, begins every call that is ready, and waits for those that work.
 * Events are routed in the order in which their calls began, so it does not matter which activity was quicker.
 */
class Interpreter {
  readonly #envelope: Envelope;
  readonly #instance: Instance;
  readonly #timers: Timers;
  readonly #calls: Calls;
  readonly #router: Router;
  readonly #heard = new Set<string>();
  readonly #firstSuperstep: number;

  constructor(ctx: WorkflowContext, program: Program, envelope: Envelope) {
    const memory = envelope.continued?.memory ?? newProcessState(program.readInput(envelope.input));
    this.#envelope = envelope;
    this.#instance = new Instance(ctx, program, memory);
    this.#timers = new Timers(this.#instance);
    this.#calls = new Calls(this.#instance, this.#timers);
    this.#router = new Router(this.#instance, envelope.caller);
    this.#firstSuperstep = memory.superstep;
  }

  *run(): Steps {
    const { ctx, graph } = this.#instance;
    ctx.onQuery(processGraph, () => graph.definition);
    try {
      this.#begin();
      if ((yield* this.#supersteps()) === "continues") return this.#continueAsNew();
      const output = this.#output();
      yield* this.#deactivate();
      this.#publishFinalStatus();
      return output;
    } catch (error) {
      // A process that has failed may be rewound, so its steps stay active.
      if (hasCode(error, "CANCELLED")) yield* this.#deactivate();
      this.#publishFinalStatus();
      throw error;
    }
  }

  #begin(): void {
    const instance = this.#instance;
    const { memory, graph, evaluator, pendingEvents } = instance;
    if (this.#envelope.continued) {
      for (const invocation of memory.moved.splice(0)) this.#calls.begin(invocation);
      return;
    }
    for (const [name, template] of Object.entries(graph.definition.variables ?? {})) {
      const value = evaluator.render(template, instance.scopeOf(undefined, memory.input));
      memory.variables = { ...memory.variables, [name]: value };
    }
    pendingEvents.push({ step: START, event: RESULT, data: memory.input, iteration: undefined, hops: 0, order: 0 });
  }

  *#supersteps(): Steps<"ends" | "continues"> {
    const { graph, memory, pendingEvents } = this.#instance;
    for (;;) {
      yield* this.#routePendingEvents();
      if (this.#router.ending) return "ends";
      yield* this.#endIdleIterations();
      if (this.#shouldContinueAsNew()) return "continues";
      this.#listen();
      this.#timers.startNew();

      const ready = this.#takeReady();
      if (ready.length > 0) {
        memory.superstep++;
        for (const invocation of ready) yield* this.#beginCall(invocation);
        yield* this.#waitUntil(() => !this.#calls.areWorking);
      } else if (pendingEvents.length + this.#calls.size + this.#timers.all.length + graph.entryEvents.size > 0) {
        yield* this.#waitUntil(() => pendingEvents.length > 0);
      } else {
        return "ends";
      }
    }
  }

  *#routePendingEvents(): Steps<void> {
    for (const arrival of this.#instance.pendingEvents.splice(0).sort((a, b) => a.order - b.order)) {
      if ("invocation" in arrival) {
        this.#calls.close(arrival.invocation);
        yield* this.#router.routeEnding(arrival);
      } else {
        yield* this.#router.route(arrival);
      }
    }
  }

  *#endIdleIterations(): Steps<void> {
    const { loops, queues, pendingEvents, graph, memory, cpuBudget } = this.#instance;
    yield* cpuBudget.spend(COSTS.bookkeeping * (loops.size + queues.all.length + this.#calls.size));
    if (loops.size === 0) return;
    const pending = [
      ...pendingEvents,
      ...this.#timers.all,
      ...this.#calls.open.map(({ invocation }) => invocation),
      ...queues.all.filter((queue) => queues.isReady(queue)),
    ];
    loops.endIdle(new Set(pending.map(({ iteration }) => iteration)), (step) => graph.kindOf(step).loops === "open");
    for (const queue of queues.all) {
      if (queue.iteration !== undefined && !memory.iterations[queue.iteration]) queues.drop(queue);
    }
  }

  #takeReady(): Invocation[] {
    const { loops, queues, graph, memory } = this.#instance;
    const due = loops.all.filter(({ isDue }) => isDue);
    for (const loop of due) loop.isDue = false;
    const ready = due.map(({ invocation }) => invocation);
    const busy = new Set(this.#calls.open.map(({ invocation }) => invocation.step));
    for (const queue of queues.all) {
      const isSerial = graph.kindOf(queue.step).isSerial?.(memory.steps[queue.step] ?? { calls: 0 });
      while (!(isSerial && busy.has(queue.step)) && queues.isReady(queue)) {
        ready.push(queues.take(queue));
        busy.add(queue.step);
        // So that a step's other functions get their turn, however long this queue stays.
        if (isSerial) queues.moveToBack(queue);
      }
    }
    return ready;
  }

  *#beginCall(invocation: Invocation): Steps<void> {
    const { graph, cpuBudget, memory } = this.#instance;
    const { maxSupersteps = MAX_SUPERSTEPS } = graph.definition;
    if (invocation.hops > maxSupersteps) {
      stepRecordOf(memory, invocation.step).ended = "failed";
      throw new LimitExceededError(
        `The process has run away at the step ${quote(invocation.step)}: it took more than ${maxSupersteps} ` +
          "supersteps without waiting for a person, an event or a timer (maxSupersteps).",
      );
    }
    this.#instance.checkLoad(this.#calls.size);
    this.#calls.begin(invocation);
    yield* cpuBudget.spend(COSTS.call);
  }

  *#waitUntil(condition: () => boolean): Steps<void> {
    if (condition()) return;
    this.#publishStatus();
    yield* this.#instance.ctx.waitUntil(condition);
  }

  #listen(): void {
    const instance = this.#instance;
    for (const event of instance.graph.entryEvents) {
      if (!this.#heard.has(event)) instance.ctx.spawn(() => receive(instance, event, () => this.#publishStatus()));
      this.#heard.add(event);
    }
  }

  /** Only when nothing would be lost: a user task, a link and a child all end with their execution. */
  #shouldContinueAsNew(): boolean {
    const { ctx, graph, memory, cpuBudget, pendingEvents } = this.#instance;
    const taken = memory.superstep - this.#firstSuperstep;
    const { continueAfter = CONTINUE_AFTER } = graph.definition;
    const isDue = taken >= continueAfter || cpuBudget.isReplaySlow || (taken > 0 && ctx.isContinueAsNewSuggested());
    return isDue && pendingEvents.length === 0 && this.#calls.open.every(({ mode }) => mode === "movableWait");
  }

  #continueAsNew(): void {
    const { ctx, memory, program } = this.#instance;
    const moved = this.#calls.open.map(({ invocation }) => invocation);
    const { version } = program;
    const definition = version === undefined ? undefined : program.definition;
    const continued = { memory: { ...memory, moved }, version, definition };
    this.#publishStatus();
    ctx.continueAsNew(wrap({ caller: this.#envelope.caller, continued }), true);
  }

  #output(): unknown {
    const { graph, evaluator, program } = this.#instance;
    const [{ outputs }, { ending }] = [graph.definition, this.#router];
    if (outputs) return evaluator.render(outputs, this.#instance.scopeOf(undefined, ending?.data));
    return program.readOutput ? program.readOutput(ending) : ending?.data;
  }

  /** The process has done its work by now, so a hook that fails is only an incident. */
  *#deactivate(): Steps<void> {
    const { ctx, graph, memory } = this.#instance;
    this.#calls.cancelAll();
    for (const [id, step] of Object.entries(memory.steps).reverse()) {
      if (!step.active?.deactivateWith) continue;
      const request: StepRequest = { deactivate: true, state: step.state, ...step.active.deactivateWith };
      const { type, retry, timeout } = graph.step(id);
      step.active = undefined;
      try {
        yield* ctx.callActivity(activityOf(type), request, { retry, timeout });
      } catch (error) {
        if (!hasCode(error, "TASK_FAILED")) throw error;
        this.#instance.recordIncident(id, error);
      }
    }
  }

  #publishStatus(): void {
    this.#instance.ctx.setCustomStatus(statusOf(this.#instance, this.#calls.open));
  }

  #publishFinalStatus(): void {
    this.#instance.ctx.setCustomStatus(statusOf(this.#instance, undefined));
  }
}

/** A payload that does not fit is the sender's mistake, so it never fails the process. */
function* receive(instance: Instance, event: string, onIncident: () => void): Steps<never> {
  const { ctx, program, pendingEvents } = instance;
  for (;;) {
    const wait = ctx.waitForExternalEvent<unknown>(event);
    try {
      const payload = yield* wait;
      const data = program.readEvent ? program.readEvent(event, payload) : payload;
      pendingEvents.push({ step: START, event, data, iteration: undefined, hops: 0, order: instance.nextNumber() });
    } catch (error) {
      if (hasCode(error, "CANCELLED")) throw error;
      instance.recordIncident(START, error);
      onIncident();
    }
  }
}
