import type { TriggerSpec } from "../../src/authoring/triggers.js";
import { LimitExceededError, quote } from "../../src/common/errors.js";
import { checkPayloadSize, serialize } from "../../src/common/payload.js";
import type { Declaration, Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { DecisionContext } from "./commands.js";
import type { Draft } from "./draft.js";
import type { Declare, DeleteTrigger, PauseTrigger, PutTrigger } from "./external-commands.js";
import { checkForm } from "./forms.js";
import { newInstance } from "./instance.js";
import { checkAnnotations, checkBoundedName, type Limits } from "./limits.js";
import { KEYS, type Lookup } from "./lookups.js";
import { beginSchedule, scheduledIdOf, tick } from "./schedules.js";
import {
  existingTrigger,
  isTrigger,
  type ListedTrigger,
  specOf,
  TRIGGER_PREFIX,
  type TriggerInstance,
  type TriggerOwner,
  triggerIdOf,
} from "./trigger-keys.js";

export const START_FORM_PREFIX = "start-";
/** Only so many triggers are read for a request or an event, oldest first. A worker's must not crowd out an admin's. */
const AFTER_ALL_OTHERS = 1e15;

export function putTrigger(
  draft: Draft,
  { spec, declared, owner, author }: PutTrigger,
  context: DecisionContext,
): boolean {
  const text = checkTrigger(triggerIdOf(draft), spec, context.limits);
  const before = draft.instance?.trigger;
  if (owner === "worker" && before?.owner === "admin") {
    if (author) context.audit(author, "putTrigger", triggerIdOf(draft), "forbidden");
    return false;
  }
  if (before?.spec === text && before.declared === declared && before.owner === owner) return true;
  if (author) context.audit(author, "putTrigger", triggerIdOf(draft));
  const former = isTrigger(draft.instance) ? specOf(draft.instance) : undefined;
  const instance = draft.instance ?? newRow(draft, context);
  // Times that have come belong to the schedule as it was.
  if ((instance.trigger?.nextAt ?? Number.POSITIVE_INFINITY) <= context.now) tick(draft, context);
  instance.trigger = { paused: false, running: [], queued: [], ...instance.trigger, spec: text, declared, owner };
  instance.stall = undefined;
  writeLookups(draft, instance as TriggerInstance, context);
  if (timingOf(former) !== timingOf(spec)) beginSchedule(draft, instance as TriggerInstance, context);
  // Another overlap policy or another workflow may let times run that were waiting.
  if (former) tick(draft, context);
  return true;
}

export function pauseTrigger(draft: Draft, { paused }: PauseTrigger, context: DecisionContext): boolean {
  const instance = existingTrigger(draft);
  if (instance.trigger.paused === paused) return false;
  instance.trigger = { ...instance.trigger, paused };
  writeLookups(draft, instance, context);
  beginSchedule(draft, instance, context);
  return true;
}

export function deleteTrigger(draft: Draft, { declaredFor, author }: DeleteTrigger, context: DecisionContext): boolean {
  const { instance } = draft;
  const isMeant = isTrigger(instance) && instance.trigger.declared && specOf(instance).workflow === declaredFor;
  if (declaredFor !== undefined && !isMeant) return false;
  existingTrigger(draft);
  if (author) context.audit(author, "deleteTrigger", triggerIdOf(draft));
  draft.remove();
  draft.dropWork("purged");
  return true;
}

export function declare(draft: Draft, command: Declare, context: DecisionContext): boolean {
  const { workflow, triggers, workerId, startedAt, owner, author, definition } = command;
  const last = draft.instance?.declaration;
  if (!takesOver(command, last)) return false;
  for (const [id, spec] of triggers) checkTrigger(id, spec, context.limits);
  for (const id of last?.triggerIds ?? []) {
    if (!triggers.has(id)) context.send(TRIGGER_PREFIX + id, { type: "deleteTrigger", declaredFor: workflow, author });
  }
  for (const [id, spec] of triggers)
    context.send(TRIGGER_PREFIX + id, { type: "putTrigger", spec, declared: true, owner, author });
  const instance = draft.instance ?? newRow(draft, context);
  instance.declaration = { triggerIds: [...triggers.keys()], workerId, startedAt, definition };
  draft.touch(instance, context.now);
  return true;
}

/**
 * The worker that started last has the say, and only once: one that merely reconnects undoes no deploy and no edit.
 * A stored definition goes before any worker.
 */
function takesOver({ triggers, workerId, startedAt, definition }: Declare, last: Declaration | undefined): boolean {
  if (!last) return definition !== undefined || triggers.size > 0;
  if (definition && !last.definition) return true;
  if (!definition && last.definition === "published") return false;
  return last.workerId !== workerId && last.startedAt <= startedAt;
}

function newRow(draft: Draft, context: DecisionContext): Instance {
  const executionId = context.newExecutionId();
  draft.instance = { ...newInstance(draft, "", context.now), executionId, phase: "RUNNING", clock: context.now };
  return draft.instance;
}

/** Writes the rows by which requests, events and people find it. */
function writeLookups(draft: Draft, instance: TriggerInstance, context: DecisionContext): void {
  const { workflow, form } = specOf(instance);
  draft.touch(instance, context.now);
  draft.unlist(instance);
  const lookup = lookupOf(instance);
  if (lookup) draft.addLookup(instance, lookup);
  if (form && !instance.trigger.paused)
    draft.addUserTask(instance, { id: START_FORM_PREFIX + triggerIdOf(draft), workflow, form: JSON.stringify(form) });
}

/** One that is paused has none, but for an admin's route, whose path must not fall to a worker meanwhile. */
export function lookupOf(instance: TriggerInstance): Required<Lookup> | undefined {
  const spec = specOf(instance);
  const { tenant, trigger, createdAt } = instance;
  const owner = trigger.owner as TriggerOwner;
  const key = spec.http ? KEYS.httpTriggers(tenant) : spec.event && KEYS.eventTriggers(tenant, spec.event);
  if (!key || (trigger.paused && !(spec.http && owner === "admin"))) return undefined;
  const listed: ListedTrigger = { ...spec, owner, ...(trigger.paused && { paused: true }) };
  const since = owner === "worker" ? createdAt + AFTER_ALL_OTHERS : createdAt;
  return { kind: "trigger", key, since, body: Buffer.from(JSON.stringify(listed)) };
}

function timingOf(spec: TriggerSpec | undefined): string {
  const { cron, timeZone, every } = spec?.schedule ?? {};
  return JSON.stringify([cron, timeZone, every]);
}

/** Gives the text to store. */
export function checkTrigger(id: string, spec: TriggerSpec, limits: Limits): string {
  const { workflow, appId, version, priority, event, form, schedule } = spec;
  const text = serialize("The trigger", spec) ?? "";
  checkBoundedName("The trigger's id", id, limits);
  checkBoundedName("The workflow's name", workflow, limits);
  checkAnnotations({ appId, version, priority, tags: [], headers: [] }, limits);
  checkPayloadSize("The trigger", text, limits.payloadSize);
  if (event !== undefined) checkBoundedName("The event's name", event, limits);
  if (form) checkForm(JSON.stringify(form), limits);
  if (schedule && [...scheduledIdOf(id, 0)].length > limits.nameLength) {
    throw new LimitExceededError(
      `With a time, the id of the schedule ${quote(id)} must fit in ${limits.nameLength} characters (limits.nameLength).`,
    );
  }
  return text;
}
