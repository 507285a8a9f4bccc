import type { TriggerSpec } from "../../src/authoring/triggers.js";
import { NotFoundError, quote } from "../../src/common/errors.js";
import { annotate } from "../../src/common/history-events.js";
import type { TriggerRef } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance, Trigger } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Start } from "./commands.js";
import type { Draft } from "./draft.js";

// A trigger is stored as an instance without a history, so it has the same fence, timers and atomic messages.
// These ids begin with a control character, which no workflow's can.

export const TRIGGER_PREFIX = "\x1etrigger ";
export const DECLARATION_PREFIX = "\x1edeclared ";
/** There are no such instances. They only have request ids. */
export const [PUBLICATIONS, RECEIPTS] = ["\x1epublished", "\x1ereceipts"];

export type TriggerInstance = Instance & { trigger: Trigger };

/**
 * Who made a trigger: an admin, through the API or in a stored definition; the code of a worker; or that of a worker
 * whose credential is an admin's.
 */
export type TriggerOwner = "admin" | "worker" | "adminWorker";

/** The body of the row by which requests and events find a trigger. */
export type ListedTrigger = TriggerSpec & { owner: TriggerOwner; paused?: true };

export function isTrigger(instance: Instance | undefined): instance is TriggerInstance {
  return instance?.trigger !== undefined;
}

export function triggerIdOf({ instanceId }: { instanceId: string }): string {
  return instanceId.slice(TRIGGER_PREFIX.length);
}

export function specOf({ trigger }: TriggerInstance): TriggerSpec {
  return JSON.parse(trigger.spec);
}

export function existingTrigger(draft: Draft): TriggerInstance {
  if (isTrigger(draft.instance)) return draft.instance;
  throw unknownTrigger(triggerIdOf(draft));
}

export function unknownTrigger(id: string): NotFoundError {
  return new NotFoundError(`There is no trigger ${quote(id)}.`);
}

export function startBy(
  { workflow, appId, version, priority }: TriggerSpec,
  trigger: TriggerRef,
  input: string | undefined,
): Start {
  const annotations = annotate({ appId, version, priority, trigger, correlationId: trigger.event?.correlationId });
  return { type: "start", name: workflow, input, annotations, randomId: false };
}
