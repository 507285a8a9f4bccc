import type { TriggerSpec } from "../../src/authoring/triggers.js";
import { LimitExceededError, quote } from "../../src/common/errors.js";
import { checkPayloadSize, serialize } from "../../src/common/payload.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { DecisionContext } from "./commands.js";
import type { Draft } from "./draft.js";
import type { Declare, DeleteTrigger, PauseTrigger, PutTrigger } from "./external-commands.js";
import { checkForm } from "./forms.js";
import { newInstance } from "./instance.js";
import { checkAnnotations, checkBoundedName, type Limits } from "./limits.js";
import { KEYS } from "./lookups.js";
import { beginSchedule, scheduledIdOf, tick } from "./schedules.js";
import {
  existingTrigger,
  isTrigger,
  specOf,
  TRIGGER_PREFIX,
  type TriggerInstance,
  triggerIdOf,
} from "./trigger-keys.js";

export const START_FORM_PREFIX = "start-";

export function putTrigger(draft: Draft, { spec, declared }: PutTrigger, context: DecisionContext): boolean {
  const text = checkTrigger(triggerIdOf(draft), spec, context.limits);
  const former = isTrigger(draft.instance) ? specOf(draft.instance) : undefined;
  const instance = draft.instance ?? newRow(draft, context);
  if (instance.trigger?.spec === text && instance.trigger.declared === declared) return true;
  // Times that have come belong to the schedule as it was.
  if ((instance.trigger?.nextAt ?? Number.POSITIVE_INFINITY) <= context.now) tick(draft, context);
  instance.trigger = { paused: false, running: [], queued: [], ...instance.trigger, spec: text, declared };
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

export function deleteTrigger(draft: Draft, { declaredFor }: DeleteTrigger): boolean {
  const { instance } = draft;
  const isMeant = isTrigger(instance) && instance.trigger.declared && specOf(instance).workflow === declaredFor;
  if (declaredFor !== undefined && !isMeant) return false;
  existingTrigger(draft);
  draft.remove();
  draft.dropWork("purged");
  return true;
}

/** The worker that started last has the say, and only once: one that merely reconnects undoes no deploy and no edit. */
export function declare(
  draft: Draft,
  { workflow, triggers, workerId, startedAt }: Declare,
  context: DecisionContext,
): boolean {
  const last = draft.instance?.declaration;
  if (last ? last.workerId === workerId || last.startedAt > startedAt : triggers.size === 0) return false;
  for (const [id, spec] of triggers) checkTrigger(id, spec, context.limits);
  for (const id of last?.triggerIds ?? []) {
    if (!triggers.has(id)) context.send(TRIGGER_PREFIX + id, { type: "deleteTrigger", declaredFor: workflow });
  }
  for (const [id, spec] of triggers) context.send(TRIGGER_PREFIX + id, { type: "putTrigger", spec, declared: true });
  const instance = draft.instance ?? newRow(draft, context);
  instance.declaration = { triggerIds: [...triggers.keys()], workerId, startedAt };
  draft.touch(instance, context.now);
  return true;
}

function newRow(draft: Draft, context: DecisionContext): Instance {
  const executionId = context.newExecutionId();
  draft.instance = { ...newInstance(draft, "", context.now), executionId, phase: "RUNNING", clock: context.now };
  return draft.instance;
}

/** Writes the rows by which requests, events and people find it. One that is paused has none. */
function writeLookups(draft: Draft, instance: TriggerInstance, context: DecisionContext): void {
  const { workflow, http, event, form } = specOf(instance);
  const { tenant, trigger } = instance;
  draft.touch(instance, context.now);
  draft.unlist(instance);
  if (trigger.paused) return;
  const key = http ? KEYS.httpTriggers(tenant) : event && KEYS.eventTriggers(tenant, event);
  if (key) draft.addLookup(instance, { kind: "trigger", key, body: Buffer.from(trigger.spec) });
  if (form)
    draft.addUserTask(instance, { id: START_FORM_PREFIX + triggerIdOf(draft), workflow, form: JSON.stringify(form) });
}

function timingOf(spec: TriggerSpec | undefined): string {
  const { cron, timeZone, every } = spec?.schedule ?? {};
  return JSON.stringify([cron, timeZone, every]);
}

/** Gives the text to store. */
export function checkTrigger(id: string, spec: TriggerSpec, limits: Limits): string {
  const { workflow, version, priority, event, form, schedule } = spec;
  const text = serialize("The trigger", spec) ?? "";
  checkBoundedName("The trigger's id", id, limits);
  checkBoundedName("The workflow's name", workflow, limits);
  checkAnnotations({ version, priority, tags: [], headers: [] }, limits);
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
