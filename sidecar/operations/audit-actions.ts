import type { CommandBody } from "../engine/commands.js";
import { isOfEntity, withoutEntityPrefix } from "../engine/entity-keys.js";
import { triggerIdOf } from "../engine/trigger-keys.js";
import type { AuditAction } from "../store/audit-store.js";

/** The routine messages that programs send, as opposed to what people do to an instance. */
export const MESSAGES = new Set(["start", "raise", "update", "publish", "signalEntity"]);

/** How the audit log names a caller's command. One that changes nothing, such as a query, has no entry. */
export function auditActionOf(instanceId: string, body: CommandBody): AuditAction | undefined {
  switch (body.type) {
    case "start":
      return { action: "start", instanceId, target: body.name };
    case "raise":
      return { action: body.updateId === undefined ? "raise" : "update", instanceId, target: body.name };
    case "suspend":
    case "resume":
    case "cancel":
    case "terminate":
    case "useLink":
    case "revokeLink":
      return { action: body.type, instanceId };
    case "purge":
      return {
        action: "purge",
        ...(isOfEntity(instanceId) ? { target: withoutEntityPrefix(instanceId) } : { instanceId }),
      };
    case "migrate":
      return { action: "migrate", instanceId, target: `version ${body.migration.toVersion}` };
    case "reset":
      if (body.migrates)
        return { action: "migrate", instanceId, target: `version ${body.started.inheritance?.migration?.toVersion}` };
      if (body.rewinds) return { action: "rewind", instanceId };
      return { action: "fork", instanceId: body.started.source?.instanceId, target: instanceId };
    case "operate":
      return { action: "signalEntity", target: withoutEntityPrefix(instanceId) };
    case "publish":
      return { action: "publish", target: body.name };
    case "userTask":
      return { action: `${body.action}Task`, instanceId, target: body.id };
    case "putTrigger":
    case "deleteTrigger":
      return { action: body.type, target: triggerIdOf({ instanceId }) };
    case "pauseTrigger":
      return { action: body.paused ? "pauseTrigger" : "resumeTrigger", target: triggerIdOf({ instanceId }) };
    case "runNow":
      return { action: "runTrigger", instanceId: body.instanceId, target: triggerIdOf({ instanceId }) };
    default:
      return undefined;
  }
}
