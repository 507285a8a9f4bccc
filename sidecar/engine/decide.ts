// The engine decides what a command does to an instance. It changes a draft of that instance, and may send commands to
// other instances, which are decided in the same commit. It has no SQL, no sockets and no clock of its own.

import { admit, awaitAdmission } from "./admission.js";
import { cancel } from "./cancellation.js";
import type { Command, DecisionContext } from "./commands.js";
import { granted } from "./critical-sections.js";
import { startDeferred } from "./deferred-tasks.js";
import type { Draft } from "./draft.js";
import { commitBatch, entityOf, operate, signalDue } from "./entities.js";
import { raise, report, wake } from "./inbox.js";
import { hasEnded } from "./instance.js";
import { adopt, expire, purge, reparent, suspendOrResume, terminate } from "./lifecycle.js";
import { checkBoundedName } from "./limits.js";
import { redeemLink, revokeLink } from "./links.js";
import { lock, unlock } from "./locks.js";
import { migrate } from "./migration.js";
import { emitFromActivity, endQuery, startQuery } from "./outputs.js";
import { claimQuota, countStarts, sendWithQuota } from "./quotas.js";
import { missesTarget, rememberDelivery, rememberRequest } from "./requests.js";
import { redirect, reset } from "./reset.js";
import { stopped } from "./running-tasks.js";
import { runEnded, runNow, runRewound, tick } from "./schedules.js";
import { start, startForEvent } from "./starts.js";
import { hasTags, retaggedSinceFound } from "./tags.js";
import { declare, deleteTrigger, pauseTrigger, putTrigger } from "./triggers.js";
import { commitTurn, stall } from "./turn.js";
import { actOnUserTask } from "./user-tasks.js";

/**
 * Applies one command to the draft of its instance, and returns whether it had its effect.
 * It does no I/O. A refusal is thrown as a `PerdureError`, and always before anything has been changed or sent.
 */
export function decide(draft: Draft, command: Command, context: DecisionContext): boolean {
  const { body, request } = command;
  if (!request) return apply(draft, command, context);
  checkBoundedName("The request id", request.id, context.limits);
  if (missesTarget(draft, command)) return false;
  if (request.targetTags && draft.instance && !hasTags(draft.instance, request.targetTags))
    throw retaggedSinceFound(draft.instanceId);
  const wasLive = draft.instance !== undefined && !hasEnded(draft.instance);
  const applied = apply(draft, command, context);
  // Also without an effect: a needless resume that is sent again must not undo a suspend that came in between.
  const isRemembered = body.type === "raise" ? wasLive || applied : body.type !== "start";
  if (isRemembered) rememberRequest(draft, command, request.id, applied, context.now);
  else if (applied) rememberDelivery(draft, request, context.now);
  return applied;
}

function apply(draft: Draft, { body, request }: Command, context: DecisionContext): boolean {
  switch (body.type) {
    case "start":
      return start(draft, body, request?.id, context);
    case "reset":
      return reset(draft, body, context);
    case "migrate":
      return migrate(draft, body, context);
    case "redirect":
      return redirect(draft, body);
    case "wake":
      return (!body.executionId || body.executionId === draft.instance?.executionId) && wake(draft, context);
    case "raise":
      return raise(draft, body, context, body.orStart && startForEvent(draft, body.orStart, body, context));
    case "stopped":
      return stopped(draft, body, context);
    case "cancel":
      return cancel(draft, body, context);
    case "expire":
      return expire(draft, body, context);
    case "awaitAdmission":
      return awaitAdmission(draft, body, context);
    case "admit":
      return admit(draft, body, context);
    case "emit":
      return emitFromActivity(draft, body, context);
    case "query":
      return startQuery(draft, body, context);
    case "endQuery":
      return endQuery(draft, body, context);
    case "suspend":
    case "resume":
      return suspendOrResume(draft, body, context);
    case "terminate":
      return terminate(draft, body, context);
    case "purge":
      return purge(draft, body, context);
    case "adopt":
      return adopt(draft, body, context);
    case "reparent":
      return reparent(draft, body);
    case "report":
      return report(draft, body, context);
    case "turn":
      return commitTurn(draft, body, context);
    case "stall":
      return stall(draft, body, context);
    case "startDeferred":
      return startDeferred(draft, body, context);
    case "operate":
      return operate(draft, body, context);
    case "signalDue":
      return signalDue(draft, body, context);
    case "batch":
      return commitBatch(draft, body, context);
    case "lock":
      return lock(draft, entityOf(draft, context), body, context);
    case "unlock":
      return unlock(draft, body, context);
    case "granted":
      return granted(draft, body, context);
    case "publish":
      // The instances that fill the quota may be waiting for this very event.
      claimQuota(countStarts(body.deliveries), context, countStarts(body.deliveries) < body.deliveries.length);
      sendWithQuota(
        body.deliveries.map((delivery) => ({ ...delivery, body: { ...delivery.body, actor: body.actor } })),
        context,
      );
      return true;
    case "useLink":
      return redeemLink(draft, body, context);
    case "revokeLink":
      return revokeLink(draft, body, context);
    case "userTask":
      return actOnUserTask(draft, body, context);
    case "putTrigger":
      return putTrigger(draft, body, context);
    case "pauseTrigger":
      return pauseTrigger(draft, body, context);
    case "deleteTrigger":
      return deleteTrigger(draft, body, context);
    case "declare":
      return declare(draft, body, context);
    case "tick":
      return tick(draft, context);
    case "runNow":
      return runNow(draft, body, context);
    case "runEnded":
      return runEnded(draft, body.instanceId, context);
    case "runRewound":
      return runRewound(draft, body.instanceId, context);
  }
}
