import { boundFailure, toFinalFailure } from "../../src/common/failure.js";
import { checkPayloadSize } from "../../src/common/payload.js";
import { REVISIONS } from "../../src/common/revisions.js";
import type { Answer, Listening, StreamItem } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { appIdOf } from "./apps.js";
import type { DecisionContext, Emit, EndQuery, StartQuery } from "./commands.js";
import type { Draft } from "./draft.js";
import { executionOfTask } from "./inherited-tasks.js";
import { hasEnded, unknownInstance, versionOf } from "./instance.js";
import { checkBoundedName } from "./limits.js";
import { KEYS } from "./lookups.js";
import { rememberWriter, sourceOf } from "./stream.js";
import { QUERY_TASK_ID } from "./work.js";

// What a running workflow tells its clients: its output stream, its answers, and the events that it waits for.
// None is part of its history.

/** No update has such an id. */
export const RESPONSE_ID = "\x1eresponse";
const [MAX_WAITS, MAX_SHOWN_LENGTH] = [20, 320];

export function emit(draft: Draft, instance: Instance, items: readonly StreamItem[], context: DecisionContext): void {
  for (const item of items) draft.emitted.push(item);
  instance.streamEnd += items.length;
  if (instance.streamEnd > context.keptStreamItems)
    draft.firstKeptOffset = instance.streamEnd - context.keptStreamItems;
  draft.touch(instance, context.now);
}

export function emitFromActivity(draft: Draft, emission: Emit, context: DecisionContext): boolean {
  const { instance } = draft;
  const { executionId, writerId, skip, items } = emission;
  checkBoundedName("The writer's id", writerId, context.limits);
  for (const { value } of items) checkPayloadSize("An emitted value", value, context.limits.payloadSize);
  if (!instance || hasEnded(instance)) return false;
  if (executionOfTask(instance, emission.taskId).executionId !== executionId) return false;
  const stored = instance.writers.find(({ id }) => id === writerId)?.count ?? skip;
  const fresh = items.slice(Math.max(0, stored - skip));
  if (fresh.length === 0) return true;
  rememberWriter(instance, emission);
  const source = sourceOf(instance, emission);
  const stamped = fresh.map(({ value }) => ({ ...source, value }));
  emit(draft, instance, stamped, context);
  return true;
}

export function recordAnswer(draft: Draft, instance: Instance, answer: Answer, context: DecisionContext): void {
  draft.answers ??= new Map();
  draft.answers.set(answer.id, withinLimits(answer, context));
  instance.answers++;
  draft.changed = true;
}

export function respond(draft: Draft, instance: Instance, response: string, context: DecisionContext): void {
  if (!instance.hasResponded) recordAnswer(draft, instance, { id: RESPONSE_ID, result: response }, context);
  instance.hasResponded = true;
}

export function listen(draft: Draft, instance: Instance, listening: Listening | undefined): void {
  const { waits = [], subscribed = [], isWhole, unread } = listening ?? {};
  if (unread || isWhole) instance.unread = unread?.ranges ?? [];
  const shown = (text: string): string => text.slice(0, MAX_SHOWN_LENGTH).toWellFormed();
  instance.waits = waits
    .slice(0, MAX_WAITS)
    .map(({ name, correlationId }) => ({ name: shown(name), correlationId: correlationId && shown(correlationId) }));
  for (const { name, correlationId = "" } of subscribed) {
    draft.addLookup(instance, { kind: "subscription", key: KEYS.subscription(instance.tenant, name, correlationId) });
  }
}

/** A query is a row of work, so that it reaches a worker on any sidecar. */
export function startQuery(
  draft: Draft,
  { id, name, input, trial, past }: StartQuery,
  context: DecisionContext,
): boolean {
  const { instance } = draft;
  if (!instance) throw unknownInstance(draft.instanceId);
  checkBoundedName("The query's name", name, context.limits);
  checkPayloadSize("The query's input", input, context.limits.payloadSize);
  const work = draft.addWork(instance, "query", QUERY_TASK_ID, instance.name, context.now, id);
  work.appId = appIdOf(instance);
  work.version = versionOf(instance);
  // Older workers know neither of these.
  work.sdkRevision = instance.sdkRevision ?? ((trial ?? past) && REVISIONS.second);
  work.query = { name, input, executionId: instance.executionId, after: instance.inboxTail, trial, past };
  draft.changed = true;
  return true;
}

export function endQuery(draft: Draft, { id, answer }: EndQuery, context: DecisionContext): boolean {
  const { instance } = draft;
  draft.cancelWork(id, new Set([QUERY_TASK_ID]));
  if (!instance) return false;
  if (answer) recordAnswer(draft, instance, answer, context);
  else draft.answers = (draft.answers ?? new Map()).set(id, undefined);
  return true;
}

function withinLimits({ id, result, failure }: Answer, { limits }: DecisionContext): Answer {
  try {
    checkPayloadSize("The answer", result, limits.payloadSize);
    return { id, result, failure: failure && boundFailure(failure) };
  } catch (error) {
    return { id, failure: toFinalFailure(error) };
  }
}
