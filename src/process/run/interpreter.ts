// Runs a process. The interpreter is ordinary workflow code, which walks the graph.

import { defineQuery, type QueryDefinition } from "../../authoring/messages.js";
import type { StepCallQuery } from "../../client/step-calls.js";
import { serialize } from "../../common/payload.js";
import { CALLS_QUERY } from "../../common/reserved-names.js";
import { REVISIONS } from "../../common/revisions.js";
import type { WorkflowContext } from "../../workflow/context.js";
import type { Successor } from "../../workflow/handover.js";
import { type ProcessDefinition, RESERVED_PREFIX, RESULT, START } from "../definition.js";
import { restoreEncoded } from "../encoded-values.js";
import { withFiniteRetry } from "../retry-policies.js";
import type { Steps } from "../step-kind.js";
import { activityOf, type StepRequest } from "../worker-step.js";
import { BarrierScheduler } from "./barrier-scheduler.js";
import { CallLog } from "./call-log.js";
import { Calls } from "./calls.js";
import { Compensations } from "./compensations.js";
import { Deadline } from "./deadline.js";
import { EntryEvents } from "./entry-events.js";
import type { Envelope } from "./envelope.js";
import { hasCode } from "./failures.js";
import { FreeScheduler } from "./free-scheduler.js";
import { Instance } from "./instance.js";
import type { Program } from "./live-graph.js";
import { Races } from "./races.js";
import { Router } from "./router.js";
import type { Scheduler, SchedulerParts } from "./scheduler.js";
import { referencedIn, type Snapshot, snapshotOf, successorInput } from "./snapshot.js";
import { newProcessState } from "./state.js";
import { statusOf } from "./status.js";
import { Timers } from "./timers.js";

/** Asks an instance of any process for its graph, with what has been added to it. */
export const processGraph: QueryDefinition<void, ProcessDefinition, void> = defineQuery(`${RESERVED_PREFIX}graph`);

/**
 * One execution of a process: it begins or resumes the work, and ends it. A scheduler does what lies between.
 * @internal
 */
export class Interpreter {
  readonly instance: Instance;
  readonly #envelope: Envelope;
  readonly #parts: SchedulerParts;
  readonly #log: CallLog;
  readonly #deadline: Deadline;
  readonly #compensations: Compensations;
  readonly #scheduler: Scheduler;
  #phase: "beginning" | "running" | "stopping" = "beginning";
  /** Where it stood when it failed, before its calls were cancelled. */
  #atFailure: Snapshot | undefined;

  constructor(ctx: WorkflowContext, program: Program, envelope: Envelope) {
    const memory = envelope.continued?.memory ?? newProcessState(program.readInput(envelope.input));
    restoreEncoded(memory, envelope.continued?.encoded ?? []);
    const instance = new Instance(ctx, program, memory);
    const [timers, log] = [new Timers(instance), new CallLog(instance)];
    const calls = new Calls(instance, timers, log);
    const router = new Router(instance, calls, new Races(instance, calls, timers, log), envelope.caller);
    this.instance = instance;
    this.#envelope = envelope;
    this.#log = log;
    this.#parts = { instance, calls, timers, router, entryEvents: new EntryEvents(instance) };
    this.#deadline = new Deadline(instance);
    this.#compensations = new Compensations(instance, calls);
    this.#scheduler =
      ctx.runState.revision === REVISIONS.first ? new BarrierScheduler(this.#parts) : new FreeScheduler(this.#parts);
  }

  /** Where it stands, or else why it cannot go on from there. */
  get standing(): Snapshot | "not begun" | "ending" | "undone" {
    if (this.#compensations.hasBegun) return "undone";
    if (this.#phase === "running") return snapshotOf(this.#parts, this.#deadline);
    return this.#atFailure ?? (this.#phase === "beginning" ? "not begun" : "ending");
  }

  get isStopping(): boolean {
    return this.#phase === "stopping";
  }

  *run(): Steps {
    const { ctx, graph } = this.instance;
    ctx.onQuery(processGraph, () => graph.definition);
    ctx.onQuery(CALLS_QUERY, (query: StepCallQuery) => this.#log.page(query));
    ctx.runState.describeStatus = () =>
      serialize("The status", statusOf(this.instance, this.#parts.calls.open)) as string;
    try {
      const output = yield* this.#mayCompensate ? this.#compensations.around(() => this.#work()) : this.#work();
      if (ctx.runState.scheduler.continuation) return;
      yield* this.#deactivate();
      this.#finish();
      return output;
    } catch (error) {
      // A process that has failed may be rewound, so its steps stay active.
      if (hasCode(error, "CANCELLED")) yield* this.#deactivate();
      this.#finish();
      throw error;
    }
  }

  /** A step of a process in code may add one that has a compensation. */
  get #mayCompensate(): boolean {
    const { ctx, graph } = this.instance;
    return (
      ctx.runState.revision > REVISIONS.first ||
      Object.values(graph.definition.steps).some(({ compensate }) => compensate)
    );
  }

  *#work(): Steps {
    const { ctx, queues } = this.instance;
    try {
      yield* this.#envelope.continued ? this.#resume() : this.#begin();
      ctx.runState.successor = () => this.#successor();
      if ((yield* this.#scheduler.run()) === "continues") return this.#continueAsNew();
      const output = this.#output();
      for (const queue of queues.all) this.instance.checkNothingStranded(queue);
      this.#stop();
      this.#parts.calls.cancelAll();
      this.instance.giveBack(this.instance.arrivedEvents);
      return output;
    } catch (error) {
      if (this.#phase === "running" && !hasCode(error, "CANCELLED"))
        this.#atFailure = snapshotOf(this.#parts, this.#deadline);
      this.#stop();
      throw error;
    }
  }

  *#begin(): Steps<void> {
    const { instance } = this;
    const { ctx, memory, instantEvents } = instance;
    instance.addVariables();
    const [data, actor] = [memory.input, ctx.getStartedBy()];
    instantEvents.push({ step: START, event: RESULT, data, actor, iteration: undefined, hops: 0, order: 0 });
    this.#deadline.start();
    this.#phase = "running";
    yield* this.#releaseInherited();
  }

  *#resume(): Steps<void> {
    const { calls, timers } = this.#parts;
    const { ctx, memory, loops, ready } = this.instance;
    for (const call of memory.abandoned?.splice(0) ?? []) this.#log.addAbandoned(call);
    for (const { invocation } of loops.all) this.#log.begin(invocation, invocation.loop as number);
    for (const invocation of memory.moved.splice(0)) {
      if (invocation.begun && invocation.loop === undefined) calls.begin(invocation, memory.superstep, "resumed");
      else ready.push(memory.loops[invocation.loop ?? -1]?.invocation ?? invocation);
    }
    if (ctx.runState.inherited) timers.startNew();
    this.#deadline.start();
    this.#phase = "running";
    yield* this.#releaseInherited();
  }

  *#releaseInherited(): Steps<void> {
    const { ctx } = this.instance;
    const { inherited, isPreview } = ctx.runState;
    if (!inherited) return;
    // Branches begin in order, so those that adopt the tasks have run once this one has.
    yield* ctx.runState.spawn(() => undefined);
    if (isPreview) yield* ctx.waitUntil(() => false);
    inherited.release();
  }

  #successor(): Successor | undefined {
    if (this.#phase !== "running" || !(this.#scheduler instanceof FreeScheduler && this.#scheduler.isHandoverDue))
      return undefined;
    // The next execution could not give such an event back.
    if (this.instance.arrivedEvents.some(({ raised }) => raised)) return undefined;
    const { memory, failed } = snapshotOf(this.#parts, this.#deadline);
    // A rewind must find the failure in the history that it has ended.
    if (failed.length > 0) return undefined;
    return {
      input: successorInput(this.instance.program, memory, this.#envelope.caller),
      referenced: referencedIn(memory),
    };
  }

  /** The way of revision 1. Its waits are begun again, and inherit nothing. */
  #continueAsNew(): void {
    const { ctx, memory, program } = this.instance;
    const moved = this.#parts.calls.open.map(({ invocation }) => invocation);
    ctx.continueAsNew(successorInput(program, { ...memory, moved }, this.#envelope.caller), true);
  }

  #output(): unknown {
    const { graph, evaluator, program, memory } = this.instance;
    const [{ outputs }, { ending }] = [graph.definition, memory];
    if (outputs) return evaluator.render(outputs, this.instance.scopeOf(undefined, ending?.data));
    return program.readOutput ? program.readOutput(ending) : ending?.data;
  }

  #stop(): void {
    if (this.#phase === "running") this.#phase = "stopping";
    this.#deadline.stop();
  }

  /** The process has done its work by now, so a hook that fails is only an incident. */
  *#deactivate(): Steps<void> {
    const { ctx, graph, memory } = this.instance;
    this.#parts.calls.cancelAll();
    for (const [id, step] of Object.entries(memory.steps).reverse()) {
      if (!step.active?.deactivateWith) continue;
      const request: StepRequest = { deactivate: true, state: step.state, ...step.active.deactivateWith };
      const { type, retry, timeout } = withFiniteRetry(graph.step(id));
      step.active = undefined;
      try {
        yield* ctx.callActivity(activityOf(type), request, { retry, timeout });
      } catch (error) {
        if (!hasCode(error, "TASK_FAILED")) throw error;
        this.instance.recordIncident(id, error);
      }
    }
  }

  #finish(): void {
    const { ctx } = this.instance;
    this.#log.cancelOpen();
    ctx.runState.describeStatus = undefined;
    ctx.setCustomStatus(statusOf(this.instance, undefined));
  }
}
