import type { PayloadEncoder } from "../authoring/payload-codec.js";
import { LimitExceededError, needsLaterSidecar } from "../common/errors.js";
import { toFinalFailure } from "../common/failure.js";
import { failureSize, tagChangesIn, totalSize, workflowFailed } from "../common/history-events.js";
import { tooLarge } from "../common/payload.js";
import { encode } from "../common/protobuf.js";
import { REVISIONS } from "../common/revisions.js";
import type { Event } from "../wire/gen/perdure/v1/history.js";
import type { Welcome } from "../wire/gen/perdure/v1/sidecar.js";
import { type Turn, TurnResult } from "../wire/gen/perdure/v1/sidecar.js";
import type { Decisions } from "../workflow/execution.js";

/** @internal */
export type TurnBase = Pick<Turn, "instanceId" | "executionId" | "historyLength">;

/**
 * What a turn decided, as it goes to the sidecar.
 * @internal
 */
export function resultOf(
  { instanceId, executionId, historyLength }: TurnBase,
  decisions: Decisions,
  encoder: PayloadEncoder,
  fusedOutcome?: Event,
): TurnResult {
  return {
    instanceId,
    executionId,
    historyLength,
    actions: decisions.actions.map((kind) => ({ time: 0, kind: encoder.encodeEvent(kind) })),
    cancelledTimers: decisions.cancelledTimers,
    customStatus: encoder.encode(decisions.customStatus),
    fusedOutcome,
    notes: decisions.notes,
    timeout: undefined,
    emitted: encoder.encodeItems(decisions.emitted),
    answers: decisions.answers.map((answer) => encoder.encodeAnswer(answer)),
    ahead: [],
    listening: decisions.listening,
    response: decisions.response,
  };
}

/** @internal */
export function stallOf({ instanceId, executionId, historyLength }: TurnBase, stall: string): TurnResult {
  return {
    instanceId,
    executionId,
    historyLength,
    actions: [],
    cancelledTimers: [],
    emitted: [],
    answers: [],
    ahead: [],
    stall,
  };
}

/**
 * A turn too large to send would break the stream at every try, so it fails the workflow instead.
 * @internal
 */
export function withinLimit(result: TurnResult, limits: Welcome): TurnResult {
  const { maxTurnBytes: limit, maxTurnEntries = Number.POSITIVE_INFINITY } = limits;
  const entries = result.actions.length + result.emitted.length + result.answers.length;
  if (entries > maxTurnEntries) return failedBy(tooManyEntries(entries, maxTurnEntries), result);
  const size = resultSize(result);
  if (size * 3 <= limit) return result;
  // Without an outcome that came along, so that the limit falls in the same place however the turn came about.
  const exactSize =
    size > 2 * limit ? size : encode(TurnResult, { ...result, fusedOutcome: undefined, nextOutcome: undefined }).length;
  if (exactSize <= limit) return result;
  const last = result.actions.at(-1)?.kind;
  if (last?.$case === "executionEnded" && last.value.status === "COMPLETED" && last.value.carried.length > 0) {
    // The events that would have started the next instance are listed as unread instead.
    const kind = { ...last, value: { ...last.value, carried: [], unread: undefined } };
    return withinLimit({ ...result, actions: result.actions.with(-1, { time: 0, kind }) }, limits);
  }
  return failedBy(tooLarge("What the workflow asked for in one turn", exactSize, limit, "limits.turnSize"), result);
}

function tooManyEntries(entries: number, limit: number): LimitExceededError {
  return new LimitExceededError(
    `The workflow asked for ${entries} actions, stream items and answers in one turn; the limit for the sidecar's ` +
      `heap is ${limit}. Start them in batches, and wait for each batch.`,
  );
}

function failedBy(error: Error, result: TurnResult): TurnResult {
  const actions = [{ time: 0, kind: workflowFailed(toFinalFailure(error)) }];
  return {
    ...result,
    actions,
    notes: result.notes && { ...result.notes, tagChanges: undefined },
    customStatus: undefined,
    emitted: [],
    answers: [],
    ahead: [],
    nextOutcome: undefined,
    listening: undefined,
    response: undefined,
  };
}

function resultSize(result: TurnResult): number {
  const { actions, ahead, customStatus, emitted, answers, response, listening } = result;
  let size = totalSize(actions) + totalSize(ahead) + (customStatus?.length ?? 0) + (response?.length ?? 0);
  for (const { name, correlationId = "" } of listening?.subscribed ?? []) size += name.length + correlationId.length;
  for (const { set, removed } of tagChangesIn(result)) {
    for (const { key, value } of set) size += key.length + value.length;
    for (const key of removed) size += key.length;
  }
  for (const { value } of emitted) size += value?.length ?? 0;
  for (const { result, failure } of answers) size += (result?.length ?? 0) + failureSize(failure);
  return size;
}

/**
 * A sidecar of release 0.1.0 would ignore these options, and might run a child twice or drop a tag. It would take an inline step
 * for an activity.
 * @internal
 */
export function checkSidecarKnows(result: TurnResult, { sdkRevision = REVISIONS.first }: Welcome): void {
  if (sdkRevision > REVISIONS.first) return;
  const { actions } = result;
  if (tagChangesIn(result).length > 0) throw needsLaterSidecar("ctx.setTags");
  if (actions.some(({ kind }) => kind?.$case === "childStarted" && (kind.value.ifExists ?? kind.value.requestId)))
    throw needsLaterSidecar("A child's ifExists or requestId");
  if (actions.some(({ kind }) => kind?.$case === "activityScheduled" && kind.value.inline))
    throw needsLaterSidecar("ctx.run");
}
