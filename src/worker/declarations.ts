import { declaredTriggers } from "../authoring/triggers.js";
import { AlreadyExistsError, quote } from "../common/errors.js";
import { serialize } from "../common/payload.js";
import { shapeOf } from "../triggers/routes.js";
import type { Tag } from "../wire/gen/perdure/v1/history.js";
import type { WorkerSettings } from "./settings.js";

/**
 * The key under which a step's activity function carries its catalog entry.
 * @internal
 */
export const CATALOG_ENTRY = Symbol.for("perdure.step");

/**
 * The triggers of each workflow that has any, as its last version declares them.
 * @internal
 */
export function triggersOf({ workflows }: WorkerSettings): Tag[] {
  const taken = new Set<string>();
  const take = (what: string, key: string): void => {
    if (taken.has(what + key))
      throw new AlreadyExistsError(`Two triggers of this runtime have the ${what} ${quote(key)}.`);
    taken.add(what + key);
  };
  return workflows.names.flatMap((name) => {
    const triggers = declaredTriggers(name, workflows.latest(name).options);
    for (const { id, http } of triggers) {
      take("id", id);
      if (http) take("route", shapeOf(http));
    }
    return triggers.length > 0 ? { key: name, value: serialize("A trigger", triggers) ?? "" } : [];
  });
}

/**
 * The catalog entries of the steps among its activities.
 * @internal
 */
export function stepsOf({ activities }: WorkerSettings): string | undefined {
  const steps = activities.all.flatMap(({ implementation }) => Reflect.get(implementation, CATALOG_ENTRY) ?? []);
  return steps.length > 0 ? serialize("A step's description", steps) : undefined;
}
