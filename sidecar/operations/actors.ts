import type { Identity } from "../auth/identity.js";
import type { CommandBody } from "../engine/commands.js";

/** Puts the caller on a command whose effect names who caused it. No other code makes an actor. */
export function attribute(body: CommandBody, { subject, via }: Identity): CommandBody {
  if (via === "none") return body;
  switch (body.type) {
    case "start":
    case "userTask":
      return { ...body, actor: { subject, via, onBehalfOf: body.user === subject ? undefined : body.user } };
    case "raise":
    case "publish":
    case "useLink":
    case "runNow":
    case "suspend":
    case "resume":
    case "cancel":
    case "terminate":
    case "reset":
    case "migrate":
      return { ...body, actor: { subject, via } };
    default:
      return body;
  }
}
