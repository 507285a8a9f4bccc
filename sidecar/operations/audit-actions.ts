import type { Order } from "../engine/commands.js";
import { isOfEntity, unmarked } from "../engine/entity-keys.js";
import { triggerIdOf } from "../engine/trigger-keys.js";
import type { Deed } from "../store/audit-store.js";

/** What programs send all day, as against what people do to an instance. */
export const MESSAGES = new Set(["start", "raise", "update", "publish", "signalEntity"]);

/** How the audit log words a caller's order. One that changes nothing, such as a query, has no entry. */
export function deedOf(instanceId: string, order: Order): Deed | undefined {
  switch (order.type) {
    case "start":
      return { action: "start", instanceId, target: order.name };
    case "raise":
      return { action: order.updateId === undefined ? "raise" : "update", instanceId, target: order.name };
    case "suspend":
    case "resume":
    case "cancel":
    case "terminate":
    case "useLink":
    case "revokeLink":
      return { action: order.type, instanceId };
    case "purge":
      return { action: "purge", ...(isOfEntity(instanceId) ? { target: unmarked(instanceId) } : { instanceId }) };
    case "revive":
      if (order.rewinds) return { action: "rewind", instanceId };
      return { action: "fork", instanceId: order.started.source?.instanceId, target: instanceId };
    case "operate":
      return { action: "signalEntity", target: unmarked(instanceId) };
    case "publish":
      return { action: "publish", target: order.name };
    case "userTask":
      return { action: `${order.action}Task`, instanceId, target: order.id };
    case "putTrigger":
    case "deleteTrigger":
      return { action: order.type, target: triggerIdOf({ instanceId }) };
    case "pauseTrigger":
      return { action: order.paused ? "pauseTrigger" : "resumeTrigger", target: triggerIdOf({ instanceId }) };
    case "runNow":
      return { action: "runTrigger", instanceId: order.instanceId, target: triggerIdOf({ instanceId }) };
    default:
      return undefined;
  }
}
