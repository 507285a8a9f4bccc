import { checkName, checkTags } from "../common/checks.js";
import { isPlainObject } from "../common/error-fields.js";
import { describe, InvalidArgumentError } from "../common/errors.js";
import type { TagChanges } from "../wire/gen/perdure/v1/history.js";

/**
 * What one turn has done to its instance's tags, by key. A removed tag has no value.
 * @internal
 */
export type PendingTags = Map<string, string | undefined>;

/**
 * Checks all of the tags before it takes any.
 * @internal
 */
export function addTags(pending: PendingTags | undefined, given: unknown): PendingTags | undefined {
  if (!isPlainObject(given))
    throw new InvalidArgumentError(`setTags takes a plain object of strings, but got ${describe(given)}.`);
  const entries = Object.entries(given).map(([key, value]): [string, string | undefined] => {
    if (value === null || value === undefined) return [checkName("A tag's key", key), undefined];
    return [key, checkTags({ [key]: value })[key]];
  });
  return entries.length === 0 ? pending : new Map([...(pending ?? []), ...entries]);
}

/** @internal */
export function toTagChanges(pending: PendingTags): TagChanges {
  const changes: TagChanges = { set: [], removed: [] };
  for (const [key, value] of pending) {
    if (value === undefined) changes.removed.push(key);
    else changes.set.push({ key, value });
  }
  return changes;
}
