import { InvalidStateError, quote } from "../../common/errors.js";
import { COLLECT } from "../built-ins/flow.js";
import { CALLER, type Edge, END, ERROR, endingOf, functionOf, parameterOf, RESULT } from "../definition.js";
import type { ProcessEvent } from "../events.js";
import { weightOf } from "../expressions/cel-values.js";
import type { Steps } from "../step-kind.js";
import type { Calls } from "./calls.js";
import { COSTS } from "./cpu-budget.js";
import { timeoutErrorOf } from "./deadline.js";
import type { CallerAddress } from "./envelope.js";
import { attributeToStep } from "./failures.js";
import type { Instance } from "./instance.js";
import { sendToCaller } from "./nesting.js";
import type { Races } from "./races.js";
import type { EmittedEvent, EndedCall, PendingEvent } from "./state.js";

/** Sends events along their edges, and applies the strategy to errors that none takes. */
export class Router {
  readonly #instance: Instance;
  readonly #calls: Calls;
  readonly #races: Races;
  readonly #caller: CallerAddress | undefined;

  constructor(instance: Instance, calls: Calls, races: Races, caller: CallerAddress | undefined) {
    this.#instance = instance;
    this.#calls = calls;
    this.#races = races;
    this.#caller = caller;
  }

  /**
   * Routes the first of the instant events. It stays there until all its edges have had it, and notes which have, so
   * that another execution can go on from any point.
   */
  *routeNext(): Steps<void> {
    const { instantEvents, graph } = this.#instance;
    const pending = instantEvents[0] as PendingEvent;
    pending.passed ??= [];
    if ("invocation" in pending) yield* this.#routeEnding(pending);
    else if (pending.isTimeout) throw timeoutErrorOf(graph.definition);
    else yield* this.#route(pending);
    instantEvents.shift();
  }

  *#routeEnding(ended: EndedCall): Steps<void> {
    const { memory, loops, graph } = this.#instance;
    const { invocation, outcome, ...rest } = ended;
    const origin = { ...rest, round: ended.order };
    const { step, function: functionName } = invocation;
    if (invocation.lostIn) return this.#calls.close(invocation);
    const [inner] = loops.around(ended.iteration);
    if (inner) inner.hops = ended.hops;
    if (!("failure" in outcome)) {
      const frame = inner ?? memory;
      frame.results[step] = outcome.result ?? null;
      if (ended.actor || frame.actors) frame.actors = { ...frame.actors, [step]: ended.actor };
      this.#calls.close(invocation);
      yield* this.#route({ ...origin, step, event: endingOf(functionName, RESULT), data: outcome.result });
      return;
    }
    const { failure, error = Object.assign(new Error(failure.message), { name: failure.type }) } = outcome;
    if (graph.kindOf(step).isFatal) throw error;
    const event = endingOf(functionName, ERROR);
    if (!(yield* this.#route({ ...origin, actor: undefined, step, event, data: failure })))
      this.#unhandled(step, error);
    this.#calls.close(invocation);
  }

  /** Gives whether any edge was taken. */
  *#route(emitted: EmittedEvent): Steps<boolean> {
    const { ctx, graph, cpuBudget } = this.#instance;
    const { passed = [], bubbled } = emitted;
    const edges = graph.edgesFrom(emitted.step, emitted.event);
    if (edges.length === 0 && bubbled && passed.length === 0) {
      passed.push({ edge: { from: emitted.step, to: CALLER }, isTaken: false });
      yield* sendToCaller(ctx, this.#caller, bubbled);
    }
    let made = bubbled;
    // Most edges never look at the envelope, and its id takes a hash.
    const event = (): ProcessEvent => {
      made ??= this.#toCloudEvent(emitted.step, emitted.event, emitted.data);
      return made;
    };
    for (const edge of passed.length === 0 ? edges : edgesLeft(edges, passed)) {
      yield* cpuBudget.spend(COSTS.edge);
      const sent = this.#follow(edge, emitted, event);
      if (sent && edge.to === CALLER) yield* cpuBudget.spend(weightOf(sent.data));
      passed.push({ edge, isTaken: sent !== undefined });
      if (sent && edge.to === CALLER)
        yield* sendToCaller(ctx, this.#caller, this.#toCloudEvent(emitted.step, edge.as ?? emitted.event, sent.data));
      this.#instance.checkLoad();
    }
    return passed.some(({ isTaken }) => isTaken);
  }

  #follow(edge: Edge, emitted: EmittedEvent, event: () => ProcessEvent): { data: unknown } | undefined {
    const { evaluator, memory } = this.#instance;
    try {
      const scope = this.#instance.scopeOf(emitted.iteration, emitted.data, event, emitted.actor);
      if (edge.when !== undefined && !evaluator.holds(edge.when, scope)) return undefined;
      const data = edge.data === undefined ? emitted.data : evaluator.render(edge.data, scope);
      if (edge.to === END) memory.ending ??= { data };
      else if (edge.to !== CALLER) this.#deliver(edge, data, emitted);
      return { data };
    } catch (error) {
      if (error instanceof Error) error.message = `On the edge to ${quote(edge.to)}: ${error.message}`;
      this.#unhandled(emitted.step, error);
      return undefined;
    }
  }

  #deliver(edge: Edge, data: unknown, emitted: EmittedEvent): void {
    const { graph, loops, queues } = this.#instance;
    if (functionOf(edge) !== COLLECT || graph.kindOf(edge.to).loops !== "list") {
      const lineage = this.#races.pass(edge, emitted);
      if (lineage) queues.put(edge.to, functionOf(edge), parameterOf(edge), data, lineage);
    } else if (!loops.collect(edge.to, emitted.iteration, data)) {
      throw new InvalidStateError("Only the body of a loop can send to its function collect.");
    }
  }

  /** With the strategy `retry`, the attempts are used up by now. */
  #unhandled(step: string, error: unknown): void {
    if (this.#instance.strategyOf(step) !== "incident") throw attributeToStep(step, error);
    this.#instance.recordIncident(step, error);
  }

  #toCloudEvent(subject: string, type: string, data: unknown): ProcessEvent {
    const { ctx, graph, now } = this.#instance;
    const place = [graph.definition.name, ctx.getWorkflowInstanceId()].map(encodeURIComponent).join("/");
    // A counter would repeat itself when an instance's id is used again.
    const [id, source, time] = [ctx.newGuid(), `/processes/${place}`, now.toISOString()];
    return { specversion: "1.0", id, source, type, subject, time, datacontenttype: "application/json", data };
  }
}

/** Another version of the definition may have other edges, so they are known by where they lead. */
function edgesLeft(edges: readonly Edge[], passed: readonly { edge: Edge }[]): Edge[] {
  const targetOf = (edge: Edge): string => [edge.to, functionOf(edge), parameterOf(edge), edge.as].join(" ");
  const done = passed.map(({ edge }) => targetOf(edge));
  return edges.filter((edge) => {
    const index = done.indexOf(targetOf(edge));
    if (index >= 0) done.splice(index, 1);
    return index < 0;
  });
}
