import type { CommandBody } from "../engine/commands.js";

/** What a caller's command would store of the caller's own data. A fork's new input is checked before it is planned. */
export function storedPayloadsOf(body: CommandBody): (string | undefined)[] {
  switch (body.type) {
    case "start":
      return [body.input];
    case "raise":
      return [body.payload, body.orStart?.input];
    case "publish":
      // All have the same payload.
      return body.deliveries.slice(0, 1).flatMap((delivery) => storedPayloadsOf(delivery.body));
    case "operate":
      return [body.operation.input];
    case "useLink":
      return [body.payload];
    case "userTask":
      return [body.data];
    case "terminate":
      return [body.output];
    case "putTrigger":
      return [JSON.stringify(body.spec)];
    default:
      return [];
  }
}
