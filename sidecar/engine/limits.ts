import { checkName } from "../../src/checks.js";
import { LimitExceededError, quote } from "../../src/errors.js";

export interface Limits {
  /** Bytes in one input, output, result, event payload or custom status. */
  payloadSize: number;
  /** Bytes in all the actions of one turn. */
  turnSize: number;
  turnActions: number;
  historyEvents: number;
  /** Events that an instance has accepted and not yet seen. */
  inboxEvents: number;
  /** Characters in an id or a name. */
  nameLength: number;
}

export function checkBoundedName(what: string, name: string, limits: Limits): void {
  checkName(what, name);
  if (name.length <= limits.nameLength) return;
  const length = name.length > 2 * limits.nameLength ? name.length : [...name].length;
  if (length > limits.nameLength) {
    throw new LimitExceededError(
      `${what} has ${length} characters; the limit is ${limits.nameLength} (limits.nameLength): ${quote(name)}`,
    );
  }
}
