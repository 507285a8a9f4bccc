import { quote } from "../common/errors.js";
import { BUILT_INS } from "./built-ins/index.js";
import { markOf, propertiesOf, requiredOf } from "./catalog.js";
import { isRecord, type StepNode } from "./definition.js";
import { holdsExpression } from "./expressions/templates.js";
import { hint } from "./hint.js";
import { type Fault, type Path, shapeFaults } from "./shape.js";

const STEP_FIELDS = ["join", "timeout", "retry", "onError", "compensate", "title", "metadata"];

/** What is wrong with a built-in step's settings, as far as can be told before its expressions are evaluated. */
export function* builtInSettingFaults(step: StepNode, variables: Record<string, unknown>): Generator<Fault> {
  const kind = BUILT_INS.get(step.type);
  if (!kind) return;
  const { entry, settings, needsOneOf } = kind;
  const given = step.with ?? {};
  const known = Object.keys(propertiesOf(entry.config));

  for (const name of requiredOf(entry.config).filter((required) => given[required] === undefined)) {
    yield { path: ["with", name], message: `A step of type ${quote(step.type)} needs the setting ${quote(name)}.` };
  }
  if (needsOneOf?.every((name) => given[name] === undefined)) {
    yield {
      path: ["with"],
      message: `A step of type ${quote(step.type)} needs ${needsOneOf.map(quote).join(" or ")}.`,
    };
  }
  for (const [name, value] of Object.entries(given)) {
    const mark = markOf(entry, name);
    if (!known.includes(name)) {
      const message = `A step of type ${quote(step.type)} has no setting ${quote(name)}.${settingHint(name, value, known)}`;
      yield { path: ["with", name], message };
    } else if (mark === "expression") {
      if (typeof value !== "string")
        yield { path: ["with", name], message: "An expression is a string. Put it in quotes." };
    } else {
      for (const { path, message } of shapeFaults(settings.shape[name], value)) {
        if (!mark || !holdsExpression(valueAt(value, path))) yield { path: ["with", name, ...path], message };
      }
    }
  }
  if (step.type !== "set" || !isRecord(given.variables)) return;
  for (const name of Object.keys(given.variables).filter((key) => !Object.hasOwn(variables, key))) {
    yield { path: ["with", "variables", name], message: undeclaredVariable(name, variables) };
  }
}

function settingHint(name: string, value: unknown, known: readonly string[]): string {
  if (STEP_FIELDS.includes(name))
    return ` It is a field of the step itself, so put it beside "type", not under "with".`;
  if (name === "race" || value === "race") return ' For a race, write "join: race" beside "type".';
  return hint(name, known);
}

export function undeclaredVariable(name: string, variables: Record<string, unknown>): string {
  return `There is no variable ${quote(name)} under "variables".${hint(name, Object.keys(variables))}`;
}

export function valueAt(value: unknown, path: Path): unknown {
  return path.reduce((outer, key) => (outer as Record<string, unknown> | undefined)?.[key], value);
}
