import { quote } from "../../common/errors.js";
import { RESULT, START } from "../definition.js";
import type { Instance } from "../run/instance.js";
import { type Invocation, stepOf } from "../run/state.js";
import { resultsNeededBy } from "./needed-results.js";
import { isOnCycle, stepsDirectlyIn } from "./places.js";
import { type Prospects, prospectsOf } from "./prospects.js";
import type { Rename } from "./step-ids.js";

/** A second call of one of these does no harm. */
const WITHOUT_EFFECT = new Set(["if", "switch", "fork", "join", "log"]);

/** Finds where the new version's edges would lose what the instance has, repeat what it has done, or never go on. */
export class Misfits {
  readonly #before: Pick<Instance, "graph" | "memory">;
  readonly #after: Instance;
  readonly #rename: Rename;
  readonly #prospects: { before: Prospects; after: Prospects };
  readonly #version: string;

  constructor(before: Pick<Instance, "graph" | "memory">, after: Instance, rename: Rename) {
    this.#before = before;
    this.#after = after;
    this.#rename = rename;
    this.#prospects = {
      before: prospectsOf(before.graph, before.memory),
      after: prospectsOf(after.graph, after.memory),
    };
    this.#version = `version ${after.program.version}`;
  }

  /** `restart` has the old ids of the steps that may run again. */
  find(restart: readonly string[]): string[] {
    const found = [
      ...this.#lostValues(),
      ...this.#changedLoops(),
      ...this.#repeatedSteps(restart),
      ...this.#starvedJoins(),
      ...this.#missingResults(),
    ];
    const { before, after } = this.#prospects;
    if (found.length > 0 || after.reachesEnd || !before.reachesEnd) return found;
    return [
      `In ${this.#version}, nothing that the instance has open leads to "end". To pass over a step, map it to the one that is to follow.`,
    ];
  }

  *#lostValues(): Generator<string> {
    const { graph, memory, pendingEvents } = this.#after;
    for (const { step, function: name, values } of Object.values(memory.queues)) {
      const { parameters } = graph.signatureOf(step, name);
      for (const [parameter, { length }] of Object.entries(values)) {
        if (length > 0 && !parameters.includes(parameter))
          yield `A value waits at the parameter ${quote(parameter)} of ${step}.${name}, which no edge of ${this.#version} leads to.`;
      }
    }
    for (const call of memory.moved) {
      if (call.begun || this.#fitsSignature(call)) continue;
      const given = Object.keys(call.args).map(quote).join(", ");
      yield `The call of ${call.step}.${call.function} has the parameters ${given}, and ${this.#version} takes others.`;
    }
    for (const pending of pendingEvents) {
      const isFromOutside =
        "step" in pending && pending.step === START && !pending.isTimeout && pending.event !== RESULT;
      if (isFromOutside && !graph.entryEvents.has(pending.event))
        yield `The event ${quote(pending.event)} has come, and no edge of ${this.#version} takes it.`;
    }
  }

  #fitsSignature({ step, function: name, args }: Invocation): boolean {
    const { parameters, join } = this.#after.graph.signatureOf(step, name);
    const given = Object.keys(args);
    // JSON drops the one parameter of a call without a value.
    const isWhole = join !== "all" || given.length >= parameters.length || given.length === 0;
    return isWhole && given.every((parameter) => parameters.includes(parameter));
  }

  *#changedLoops(): Generator<string> {
    const { graph, memory, loops, queues, pendingEvents } = this.#after;
    const places = [
      ...memory.moved.filter(({ lostIn }) => !lostIn),
      ...loops.all.map(({ invocation }) => invocation),
      ...Object.values(memory.timers),
      ...queues.all.filter(({ values }) => Object.values(values).some(({ length }) => length > 0)),
      ...pendingEvents
        .filter((pending) => !("invocation" in pending && pending.invocation.lostIn))
        .map((pending) => ({ ...pending, step: stepOf(pending) })),
    ];
    const members = new Map<string, Set<string>>();
    for (const { step, iteration } of places) {
      const loop = memory.loops[loops.around(iteration)[0]?.loop ?? -1]?.invocation.step ?? START;
      members.set(loop, members.get(loop) ?? stepsDirectlyIn(graph, loop));
      if (step === loop || members.get(loop)?.has(step)) continue;
      const place = loop === START ? "outside of all loops" : `in an iteration of ${quote(loop)}`;
      yield `The step ${quote(step)} has work ${place}, and ${this.#version} does not have it there.`;
    }
  }

  *#repeatedSteps(restart: readonly string[]): Generator<string> {
    const { before, after } = this.#prospects;
    const { graph } = this.#after;
    for (const step of Object.keys(this.#before.memory.results)) {
      const to = this.#rename(step);
      if (to === undefined || before.steps.has(step) || !after.steps.has(to) || restart.includes(step)) continue;
      if (WITHOUT_EFFECT.has(graph.step(to).type) || isOnCycle(graph, to)) continue;
      yield `The step ${quote(step)} has finished, and ${this.#version} would run it again. Name it in restart if you mean that.`;
    }
  }

  *#starvedJoins(): Generator<string> {
    const wasUnfed = this.#prospects.before.unfed.map(({ step, parameter }) => `${this.#rename(step)} ${parameter}`);
    for (const { step, parameter } of this.#prospects.after.unfed) {
      if (!wasUnfed.includes(`${step} ${parameter}`))
        yield `In ${this.#version}, ${quote(step)} would wait for ever for its parameter ${quote(parameter)}: no step that is still to come feeds it.`;
    }
  }

  /** Of new steps that stand before the place that the instance has reached. */
  *#missingResults(): Generator<string> {
    const { definition } = this.#after.graph;
    const ahead = this.#prospects.after.steps;
    const kept = new Set(Object.keys(this.#before.graph.definition.steps).map(this.#rename));
    const readers = [
      definition.outputs,
      ...[...ahead].map((step) => definition.steps[step]?.with),
      ...definition.edges.filter(({ from }) => ahead.has(from)).map(({ when, data }) => [when, data]),
    ];
    for (const step of new Set(readers.flatMap(resultsNeededBy))) {
      if (kept.has(step) || ahead.has(step) || !Object.hasOwn(definition.steps, step)) continue;
      yield `Further on, ${this.#version} reads steps.${step}, and the instance is past that step. Ask has(steps.${step}) first, or map an old step to it.`;
    }
  }
}
