import { quote } from "../../common/errors.js";
import { RESULT, START } from "../definition.js";
import type { Instance } from "../run/instance.js";
import type { Invocation } from "../run/state.js";
import { prospectsOf } from "./prospects.js";
import type { Rename } from "./step-ids.js";

type Standing = Pick<Instance, "graph" | "memory">;

/** Where the new version's edges would lose a value that the instance has, or wait for one that cannot come. */
export function* misfitsOf(before: Standing, after: Instance, rename: Rename): Generator<string> {
  const { graph, memory, program } = after;
  const version = `version ${program.version}`;
  for (const { step, function: name, values } of Object.values(memory.queues)) {
    const { parameters } = graph.signatureOf(step, name);
    for (const [parameter, { length }] of Object.entries(values)) {
      if (length > 0 && !parameters.includes(parameter))
        yield `A value waits at the parameter ${quote(parameter)} of ${step}.${name}, which no edge of ${version} leads to.`;
    }
  }
  for (const call of memory.moved) {
    if (!call.begun && !fitsSignature(after, call))
      yield `The call of ${call.step}.${call.function} has the parameters ${Object.keys(call.args).map(quote).join(", ")}, and ${version} takes others.`;
  }
  for (const pending of after.pendingEvents) {
    if (
      "step" in pending &&
      pending.step === START &&
      !pending.isTimeout &&
      pending.event !== RESULT &&
      !graph.entryEvents.has(pending.event)
    )
      yield `The event ${quote(pending.event)} has come, and no edge of ${version} takes it.`;
  }
  const wasUnfed = prospectsOf(before.graph, before.memory).unfed.map(
    ({ step, parameter }) => `${rename(step)} ${parameter}`,
  );
  for (const { step, parameter } of prospectsOf(graph, memory).unfed) {
    if (!wasUnfed.includes(`${step} ${parameter}`))
      yield `In ${version}, ${quote(step)} would wait for ever for its parameter ${quote(parameter)}: no step that is still to come feeds it.`;
  }
}

function fitsSignature({ graph }: Instance, { step, function: name, args }: Invocation): boolean {
  const { parameters, join } = graph.signatureOf(step, name);
  const given = Object.keys(args);
  return (
    given.every((parameter) => parameters.includes(parameter)) &&
    (join !== "all" || given.length >= parameters.length || given.length === 0)
  );
}
