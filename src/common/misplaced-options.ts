import { isPlainObject } from "./error-fields.js";
import type { Logger } from "./logger.js";

/** Whether this is an object that has some of these options, and nothing else. */
export function hasOnlyOptions(value: unknown, options: readonly string[]): value is Record<string, unknown> {
  if (typeof value !== "object") return false;
  let hasAny = false;
  // No list of keys is made, since the first nearly always settles it.
  for (const key in value) {
    if (!options.includes(key)) return false;
    hasAny = true;
  }
  return hasAny && isPlainObject(value);
}

const warned = new WeakMap<Logger, Set<string>>();

/** Call it where no options were given. The payload may be meant as it is, so this only warns, once for each method. */
export function warnOfOptionsAsPayload(
  logger: Logger,
  method: string,
  payload: unknown,
  options: readonly string[],
): void {
  if (!hasOnlyOptions(payload, options)) return;
  const methods = warned.get(logger) ?? new Set();
  if (methods.has(method)) return;
  warned.set(logger, methods.add(method));
  logger.warn(
    `${method} was given { ${Object.keys(payload).join(", ")} } as its payload, and sends it as data. If these are ` +
      "options, pass undefined before them. If they are data, pass {} after them.",
  );
}
