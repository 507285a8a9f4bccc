import type { Command, World } from "./commands.js";
import type { Draft } from "./draft.js";
import { commitBatch, entityOf, operate, signalDue } from "./entities.js";
import { raise, report, wake } from "./inbox.js";
import { hasEnded } from "./instance.js";
import { adopt, cancel, expire, intervene, purge, reparent, start, startForEvent, terminate } from "./lifecycle.js";
import { checkBoundedName } from "./limits.js";
import { revokeLink, spendLink } from "./links.js";
import { lock, unlock } from "./locks.js";
import { ask, emitFromActivity, endQuery } from "./outputs.js";
import { redirect, revive } from "./reset.js";
import { runEnded, runNow, tick } from "./schedules.js";
import { granted } from "./critical-sections.js";
import { admit, awaitAdmission } from "./admission.js";
import { declare, deleteTrigger, pauseTrigger, putTrigger } from "./triggers.js";
import { commitTurn, stall } from "./turn.js";
import { actOnUserTask } from "./user-tasks.js";

/**
 * Applies one command to the draft of its instance, and returns whether it had its effect.
 * It does no I/O. A refusal is thrown as a `PerdureError`, and always before anything has been changed or sent.
 */
export function decide(draft: Draft, command: Command, world: World): boolean {
  const { order, request } = command;
  if (!request) return apply(draft, command, world);
  checkBoundedName("The request id", request.id, world.limits);
  const wasLive = draft.instance !== undefined && !hasEnded(draft.instance);
  const applied = apply(draft, command, world);
  // Also without an effect: a needless resume that is sent again must not undo a suspend that came in between.
  if ((wasLive || applied) && order.type !== "start") draft.requestsApplied.push({ id: request.id, at: world.now });
  return applied;
}

function apply(draft: Draft, { order, request }: Command, world: World): boolean {
  switch (order.type) {
    case "start":
      return start(draft, order, request?.id, world);
    case "revive":
      return revive(draft, order, world);
    case "redirect":
      return redirect(draft, order);
    case "wake":
      return wake(draft, world);
    case "raise":
      if (order.orStart) startForEvent(draft, order.orStart, order, world);
      return raise(draft, order, world);
    case "cancel":
      return cancel(draft, order, world);
    case "expire":
      return expire(draft, order, world);
    case "awaitAdmission":
      return awaitAdmission(draft, order, world);
    case "admit":
      return admit(draft, order, world);
    case "emit":
      return emitFromActivity(draft, order, world);
    case "query":
      return ask(draft, order, world);
    case "endQuery":
      return endQuery(draft, order, world);
    case "suspend":
    case "resume":
      return intervene(draft, order, world);
    case "terminate":
      return terminate(draft, order, world);
    case "purge":
      return purge(draft, order, world);
    case "adopt":
      return adopt(draft, order, world);
    case "reparent":
      return reparent(draft, order);
    case "report":
      return report(draft, order, world);
    case "turn":
      return commitTurn(draft, order, world);
    case "stall":
      return stall(draft, order, world);
    case "operate":
      return operate(draft, order, world);
    case "signalDue":
      return signalDue(draft, order, world);
    case "batch":
      return commitBatch(draft, order, world);
    case "lock":
      return lock(draft, entityOf(draft, world), order, world);
    case "unlock":
      return unlock(draft, order, world);
    case "granted":
      return granted(draft, order, world);
    case "publish":
      for (const delivery of order.deliveries) world.send(delivery.instanceId, delivery.order);
      return true;
    case "useLink":
      return spendLink(draft, order, world);
    case "revokeLink":
      return revokeLink(draft, order, world);
    case "userTask":
      return actOnUserTask(draft, order, world);
    case "putTrigger":
      return putTrigger(draft, order, world);
    case "pauseTrigger":
      return pauseTrigger(draft, order, world);
    case "deleteTrigger":
      return deleteTrigger(draft, order);
    case "declare":
      return declare(draft, order, world);
    case "tick":
      return tick(draft, world);
    case "runNow":
      return runNow(draft, order.instanceId, world);
    case "runEnded":
      return runEnded(draft, order.instanceId, world);
  }
}
