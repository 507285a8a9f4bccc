import type { PayloadEncoder } from "../authoring/payload-codec.js";
import { eventSize, turnStarted } from "../common/history-events.js";
import type { TurnResult } from "../wire/gen/perdure/v1/sidecar.js";
import type { Execution } from "../workflow/execution.js";
import type { ActivityHost } from "./activity-host.js";
import type { SidecarConnection } from "./sidecar-connection.js";
import { checkSidecarKnows, resultOf } from "./turn-results.js";
import type { WorkerSession } from "./worker-session.js";

/** @internal */
export interface RunAheadParts {
  readonly activities: ActivityHost;
  readonly connection: SidecarConnection;
  readonly session: WorkerSession;
  readonly encoder: PayloadEncoder;
  /** Aborts when the turn can no longer be committed. */
  readonly signal: AbortSignal;
  /** Whether a query, an update, a cancel or a suspend waits for the commit. */
  isCommitWanted(): boolean;
}

/** Whatever the strategy, so that memory is bounded and events get their turn. */
const MAX_STEPS = 1_000;
const SHARE_OF_TURN_SIZE = 1 / 32;

/**
 * Goes on from a turn without committing it, for as long as each turn asks for just one activity that this worker has.
 * It adds those steps to the result. The worker holds the instance's turn all the while, so nothing can come between.
 * @internal
 */
export async function runAhead(
  execution: Execution,
  result: TurnResult,
  pace: { steps: number; millis: number },
  { activities, connection, session, encoder, signal, isCommitWanted }: RunAheadParts,
): Promise<void> {
  const { instanceId, executionId } = result;
  const [clock, began] = [execution.clock, performance.now()];
  const { maxPayloadBytes, maxTurnBytes } = session.limits;
  let bytes = 0;
  for (let steps = 1; !connection.isDraining && !signal.aborted; steps++) {
    const [action, ...others] = result.actions;
    const call = action?.kind?.$case === "activityScheduled" && others.length === 0 ? action.kind.value : undefined;
    if (!action || !call || !execution.isOnlyCall(call.taskId)) return;
    if (!activities.canRunAhead(call, execution.isInSaga(call.taskId))) return;
    // The activity may ask for the very event that has just been subscribed to, and a caller waits for a response
    // or for an update's answer.
    if (result.listening?.subscribed.length || result.response !== undefined || result.answers.length > 0) return;
    if (steps === 1 && isCommitWanted()) return;
    if (3 * (call.input?.length ?? 0) > maxPayloadBytes) return;

    const task = { instanceId, executionId, taskId: call.taskId };
    const kind = await activities.runAhead(session, task, call, execution.closureOf(call.taskId), signal);
    // The commit schedules it in the ordinary way.
    if (!kind) return;
    const elapsed = performance.now() - began;
    const outcome = { time: Math.floor(clock + elapsed), kind };
    bytes += eventSize(action) + eventSize(outcome);
    const isDue =
      steps >= Math.min(pace.steps, MAX_STEPS) || elapsed >= pace.millis || bytes > maxTurnBytes * SHARE_OF_TURN_SIZE;
    if (isDue || isCommitWanted() || connection.isDraining || connection.session !== session || signal.aborted) {
      result.nextOutcome = outcome;
      return;
    }
    const scheduledAt = execution.clock;
    const next = resultOf(
      result,
      await execution.turn(encoder.decodeEvents([turnStarted(outcome.time), outcome])),
      encoder,
    );
    checkSidecarKnows(next, session.limits);
    result.ahead.push({ time: scheduledAt, kind: action.kind }, turnStarted(outcome.time, next.notes), outcome);
    result.actions = next.actions;
    result.response = next.response;
    result.listening = {
      waits: [],
      subscribed: [],
      ...next.listening,
      unread: next.listening?.unread ?? result.listening?.unread,
      isWhole: result.listening?.isWhole ?? false,
    };
    result.customStatus = next.customStatus ?? result.customStatus;
    for (const timerId of next.cancelledTimers) result.cancelledTimers.push(timerId);
    for (const item of next.emitted) result.emitted.push({ ...item, stepsAhead: steps });
    for (const answer of next.answers) result.answers.push(answer);
  }
}
