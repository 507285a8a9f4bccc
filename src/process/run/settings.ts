import { cannotRead, EncodedValue } from "../../common/encoded-value.js";
import { quote } from "../../common/errors.js";
import { REVISIONS } from "../../common/revisions.js";
import { markOf } from "../catalog.js";
import { INPUT } from "../definition.js";
import { holdsEncodedPayload } from "../encoded-values.js";
import { weightOf } from "../expressions/cel-values.js";
import { checkSettingsAsRevision1 } from "../expressions/revision-1/settings.js";
import type { Instance } from "./instance.js";
import type { Beginning, Invocation } from "./state.js";

/** By the type of a step, the setting whose values it does not look at. */
const PASSED_ON: Record<string, string> = {
  activity: "input",
  workflow: "input",
  process: "input",
  set: "variables",
  forEach: "items",
};

/** The parameter `input`, or else all the arguments. */
export function dataOf({ args }: Invocation): unknown {
  const names = Object.keys(args);
  return names.length === 0 || (names.length === 1 && INPUT in args) ? args[INPUT] : args;
}

export function beginningOf(instance: Instance, invocation: Invocation): Beginning {
  const { ctx, graph } = instance;
  const { mode } = graph.kindOf(invocation.step);
  // Revision 1 ignored the timeout of a step that waits.
  const isIgnored = (mode === "wait" || mode === "movableWait") && ctx.runState.revision === REVISIONS.first;
  const timeout = isIgnored ? undefined : graph.step(invocation.step).timeout;
  return { at: ctx.runState.now, settings: settingsOf(instance, invocation), timeout };
}

/** Evaluates and checks what the step has under `with`. */
function settingsOf(instance: Instance, invocation: Invocation): unknown {
  const { graph, evaluator, cpuBudget } = instance;
  const { step, iteration, undoes } = invocation;
  const kind = graph.kindOf(step);
  const scope = undoes ? instance.scopeOfUndo(undoes) : instance.scopeOf(iteration, dataOf(invocation));
  const settings = Object.entries(graph.step(step).with ?? {}).map(([name, value]) => {
    const mark = markOf(kind.entry, name);
    if (!mark) cpuBudget.spent += weightOf(value);
    if (mark === "expression") return [name, evaluator.evaluate(String(value), scope)];
    if (name === "url" && graph.step(step).type === "http") return [name, evaluator.renderUrl(value, scope)];
    return [name, mark === "template" ? evaluator.render(value, scope) : value];
  });
  const byName = Object.fromEntries(settings);
  checkReadable(graph.step(step).type, byName);
  if (cpuBudget.revision === REVISIONS.first) checkSettingsAsRevision1(graph.step(step), byName);
  return kind.readSettings(byName);
}

/** A step cannot use what a codec has encoded, unless it only keeps it or passes it on. */
function checkReadable(type: string, settings: Record<string, unknown>): void {
  for (const [name, value] of Object.entries(settings)) {
    const isWhole = value instanceof EncodedValue;
    const isPassedOn = PASSED_ON[type] === name && (name === "input" || !isWhole);
    if (!isPassedOn && (isWhole || holdsEncodedPayload(value))) throw cannotRead(`The setting ${quote(name)}`);
  }
}
