import { checkName } from "../../src/common/checks.js";
import { InvalidStateError, quote } from "../../src/common/errors.js";
import { annotate } from "../../src/common/history-events.js";
import type { Annotations, Tag, TagChanges } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Draft } from "./draft.js";
import { checkAnnotations, type Limits } from "./limits.js";
import { addLabels } from "./lookups.js";

// An instance's tags are among its annotations, so a continuation begins with them. The turns that changed them say how.

export function withTagChanges(
  annotations: Annotations | undefined,
  changes: readonly TagChanges[],
): Annotations | undefined {
  if (changes.length === 0) return annotations;
  const tags = new Map(annotations?.tags.map((tag) => [tag.key, tag]));
  for (const { set, removed } of changes) {
    for (const key of removed) tags.delete(key);
    for (const tag of set) tags.set(tag.key, tag);
  }
  return annotate({ ...annotations, tags: [...tags.values()] });
}

/** Each change must fit by itself, since a rewind or a fork may go back to it. */
export function checkTagChanges(instance: Instance, changes: readonly TagChanges[], limits: Limits): void {
  let { annotations } = instance;
  for (const change of changes) {
    for (const { key, value } of change.set) checkName(`The tag ${quote(checkName("A tag's key", key))}`, value);
    annotations = withTagChanges(annotations, [change]);
    checkAnnotations(annotations, limits);
  }
}

/** Gives the instance these annotations, and has searches find it by their tags. */
export function retag(draft: Draft, instance: Instance, annotations: Annotations | undefined): void {
  const tags = annotations?.tags ?? [];
  const isSame = tags.length === (instance.annotations?.tags.length ?? 0) && hasTags(instance, tags);
  instance.annotations = annotations;
  if (isSame) return;
  draft.dropLookups(instance, "label");
  addLabels(draft, instance);
}

export function retaggedSinceFound(instanceId: string): InvalidStateError {
  return new InvalidStateError(
    `Instance ${quote(instanceId)} has changed its tags since it was found, so it was left alone.`,
  );
}

export function hasTags({ annotations }: Instance, wanted: readonly Tag[]): boolean {
  const values = new Map(annotations?.tags.map(({ key, value }) => [key, value]));
  return wanted.every(({ key, value }) => values.get(key) === value);
}
