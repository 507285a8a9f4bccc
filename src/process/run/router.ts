import { InvalidStateError, quote } from "../../common/errors.js";
import { REVISIONS } from "../../common/revisions.js";
import { COLLECT } from "../built-ins/flow.js";
import { CALLER, type Edge, END, ERROR, endingOf, functionOf, parameterOf, RESULT } from "../definition.js";
import type { ProcessEvent } from "../events.js";
import { weightOf } from "../expressions/cel-values.js";
import type { Steps } from "../step-kind.js";
import { COSTS } from "./cpu-budget.js";
import type { CallerAddress } from "./envelope.js";
import { attributeToStep, toStepError, withEncodedParts } from "./failures.js";
import type { EmittedEvent, EndedCall, Instance } from "./instance.js";
import { sendToCaller } from "./nesting.js";
import { stepRecordOf } from "./state.js";

/** Sends events along their edges, and applies the strategy to errors that none takes. */
export class Router {
  /** Present once an edge to `end` has been taken. */
  ending: { data: unknown } | undefined;
  readonly #instance: Instance;
  readonly #caller: CallerAddress | undefined;

  constructor(instance: Instance, caller: CallerAddress | undefined) {
    this.#instance = instance;
    this.#caller = caller;
  }

  *routeEnding({ invocation, outcome, actor, iteration, hops }: EndedCall): Steps<void> {
    const { ctx, memory, loops, graph } = this.#instance;
    const { step, function: functionName } = invocation;
    const [inner] = loops.around(iteration);
    if (inner) inner.hops = hops;
    stepRecordOf(memory, step).ended = "result" in outcome ? "done" : "failed";
    if ("result" in outcome) {
      const holder = inner ?? memory;
      holder.results[step] = outcome.result ?? null;
      if (actor || holder.actors) holder.actors = { ...holder.actors, [step]: actor };
      yield* this.route({ step, event: endingOf(functionName, RESULT), data: outcome.result, actor, iteration, hops });
      return;
    }
    if (graph.kindOf(step).isFatal) throw outcome.error;
    const error = toStepError(step, outcome.error);
    const data = ctx.run.revision > REVISIONS.first ? withEncodedParts(error) : error;
    const isHandled = yield* this.route({ step, event: endingOf(functionName, ERROR), data, iteration, hops });
    if (!isHandled) this.#unhandled(step, outcome.error);
  }

  /** Gives whether any edge was taken. */
  *route(emitted: EmittedEvent): Steps<boolean> {
    const { ctx, graph, cpuBudget } = this.#instance;
    const edges = graph.edgesFrom(emitted.step, emitted.event);
    if (edges.length === 0) {
      if (emitted.bubbled) yield* sendToCaller(ctx, this.#caller, emitted.bubbled);
      return false;
    }
    let made = emitted.bubbled;
    // Most edges never look at the envelope, and its id takes a hash.
    const event = (): ProcessEvent => {
      made ??= this.#toCloudEvent(emitted.step, emitted.event, emitted.data);
      return made;
    };
    let isTaken = false;
    for (const edge of edges) {
      yield* cpuBudget.spend(COSTS.edge);
      const sent = this.#follow(edge, emitted, event);
      isTaken ||= sent !== undefined;
      if (sent && edge.to === CALLER) {
        yield* cpuBudget.spend(weightOf(sent.data));
        yield* sendToCaller(ctx, this.#caller, this.#toCloudEvent(emitted.step, edge.as ?? emitted.event, sent.data));
      }
      this.#instance.checkLoad();
    }
    return isTaken;
  }

  #follow(edge: Edge, emitted: EmittedEvent, event: () => ProcessEvent): { data: unknown } | undefined {
    const { evaluator } = this.#instance;
    try {
      const scope = this.#instance.scopeOf(emitted.iteration, emitted.data, event, emitted.actor);
      if (edge.when !== undefined && !evaluator.holds(edge.when, scope)) return undefined;
      const data = edge.data === undefined ? emitted.data : evaluator.render(edge.data, scope);
      if (edge.to === END) this.ending ??= { data };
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
      queues.put(edge.to, functionOf(edge), parameterOf(edge), data, emitted);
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
