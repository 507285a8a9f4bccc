import { checkName } from "./checks.js";
import { InvalidArgumentError, quote } from "./errors.js";

/** Reads "@name@key". The key may hold "@" too. Case matters in the key, and not in the name. */
export function parseEntityId(id: string): { name: string; key: string } {
  const [, name, key] = /^@([^@]+)@(.*)$/su.exec(checkName("The entity's id", id)) ?? [];
  if (name !== undefined && key !== undefined) return { name: name.toLowerCase(), key };
  throw new InvalidArgumentError(`An entity's id has the form "@name@key", but got ${quote(id)}.`);
}
