import { checkKind, declaredTriggers, type TriggerOptions } from "../../src/authoring/triggers.js";
import { messageOf, quote } from "../../src/common/errors.js";
import type { ProcessDefinition } from "../../src/process/definition.js";
import type { Fault } from "../../src/process/shape.js";
import { shapeOf } from "../../src/triggers/routes.js";
import { checkUnambiguous } from "../../src/triggers/schedules.js";
import { checkForm } from "../engine/forms.js";
import type { Limits } from "../engine/limits.js";

/** In the shape that `declaredTriggers` takes. */
export function triggersOf({ triggers = [] }: ProcessDefinition): TriggerOptions[] {
  return triggers.map(({ id, ...kind }) => ({ ...(id !== undefined && { id }), ...checkKind(kind) }) as TriggerOptions);
}

export function triggerFaults({ name, triggers = [] }: ProcessDefinition, limits: Limits): Fault[] {
  const [valid, routes]: [TriggerOptions[], Set<string>] = [[], new Set()];
  return triggers.flatMap((trigger, index) => {
    const fault = (message: string): Fault => ({ path: ["triggers", index], message });
    try {
      // With those before it, since a default id depends on them.
      const specs = declaredTriggers(name, { triggers: [...valid, trigger] });
      const { id, http, form, schedule } = specs.pop() as (typeof specs)[number];
      checkUnambiguous(schedule);
      if (form) checkForm(JSON.stringify(form), limits);
      if (specs.some((other) => other.id === id)) return fault(`Two triggers have the id ${quote(id)}.`);
      if (http && routes.has(shapeOf(http))) return fault(`Two triggers have the route ${quote(shapeOf(http))}.`);
      if (http) routes.add(shapeOf(http));
      valid.push(trigger);
      return [];
    } catch (error) {
      return fault(messageOf(error));
    }
  });
}
