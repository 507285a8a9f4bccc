import { messageOf, quote } from "../common/errors.js";
import { type CatalogEntry, markOf } from "./catalog.js";
import type { ProcessDefinition } from "./definition.js";
import type { ExpressionLanguage } from "./expressions/language.js";
import { sourcesIn, textsIn } from "./expressions/templates.js";
import { hint } from "./hint.js";
import { undeclaredVariable } from "./setting-faults.js";
import type { Fault, Path } from "./shape.js";

/** Each expression that does not compile, or that reads a variable or a step that is not there. */
export function expressionFaults(
  { steps, edges, variables = {}, outputs }: ProcessDefinition,
  stepIds: readonly string[],
  entryOf: (type: string) => CatalogEntry | undefined,
  language: ExpressionLanguage,
): Fault[] {
  const faults: Fault[] = [];
  const ids = new Set(stepIds);
  /** The variables that have no value yet, where the check has got to. */
  const unset = new Set(Object.keys(variables));

  function attempt(path: Path, check: () => string[]): void {
    try {
      for (const message of new Set(check())) faults.push({ path, message });
    } catch (error) {
      faults.push({ path, message: messageOf(error) });
    }
  }
  function checkExpression(source: string, path: Path, isCondition = false): void {
    attempt(path, () => {
      const { reads, mayBeCondition } = language.compile(source);
      return [
        ...(isCondition && !mayBeCondition ? [`The condition ${quote(source)} never gives true or false.`] : []),
        ...reads.vars
          .filter((name) => !Object.hasOwn(variables, name))
          .map((name) => undeclaredVariable(name, variables)),
        ...reads.vars
          .filter((name) => unset.has(name))
          .map((name) => `The variable ${quote(name)} has no value yet. Variables are evaluated in order.`),
        ...reads.steps.filter((id) => !ids.has(id)).map((id) => `There is no step ${quote(id)}.${hint(id, stepIds)}`),
      ];
    });
  }
  function checkTemplate(template: unknown, from: Path): void {
    for (const { text, path } of textsIn(template, from)) {
      attempt(path, () => {
        for (const source of sourcesIn(text)) checkExpression(source, path);
        return [];
      });
    }
  }

  for (const [name, template] of Object.entries(variables)) {
    checkTemplate(template, ["variables", name]);
    unset.delete(name);
  }
  checkTemplate(outputs, ["outputs"]);
  for (const [id, step] of Object.entries(steps)) {
    for (const [name, value] of Object.entries(step.with ?? {})) {
      const [mark, path] = [markOf(entryOf(step.type), name), ["steps", id, "with", name]];
      if (mark === "template") checkTemplate(value, path);
      if (mark === "expression" && typeof value === "string") checkExpression(value, path, name === "condition");
    }
  }
  edges.forEach(({ when, data }, index) => {
    if (when !== undefined) checkExpression(when, ["edges", index, "when"], true);
    checkTemplate(data, ["edges", index, "data"]);
  });
  return faults;
}
