import { describe, InvalidArgumentError } from "./errors.js";

const CONTROL_OR_LONE_SURROGATE = /[\p{Cc}\p{Cs}]/u;

/** Checks an id or a name. Its length is left to the sidecar, where that limit is set. */
export function checkName(what: string, value: unknown): string {
  if (typeof value !== "string" || value === "") {
    throw new InvalidArgumentError(`${what} must be a non-empty string, but got ${describe(value)}.`);
  }
  if (CONTROL_OR_LONE_SURROGATE.test(value)) {
    throw new InvalidArgumentError(
      `${what} must be Unicode text without control characters, but got ${describe(value)}.`,
    );
  }
  return value;
}

export function checkWholeNumber(what: string, value: unknown, least: number, most = 2 ** 31 - 1): number {
  if (typeof value === "number" && Number.isInteger(value) && value >= least && value <= most) return value;
  const bound = typeof value === "number" && value > most ? `at most ${most}` : `at least ${least}`;
  throw new InvalidArgumentError(`${what} must be a whole number of ${bound}, but got ${describe(value)}.`);
}

/** Each priority is a queue of its own, so there are few. */
export function checkPriority(priority: unknown): number {
  return checkWholeNumber("priority", priority, -10, 10);
}

export function checkTags(tags: unknown): Record<string, string> {
  if (typeof tags !== "object" || !tags || Array.isArray(tags)) {
    throw new InvalidArgumentError(`tags must be an object of strings, but got ${describe(tags)}.`);
  }
  for (const [key, value] of Object.entries(tags))
    checkName(`The tag ${describe(checkName("A tag's key", key))}`, value);
  return tags as Record<string, string>;
}

export function checkDate(what: string, value: unknown): number {
  if (value instanceof Date && !Number.isNaN(value.getTime())) return value.getTime();
  throw new InvalidArgumentError(`${what} must be a valid Date, but got ${describe(value)}.`);
}

/** Refuses a misspelt option, which would otherwise be ignored without a word. */
export function checkOptions<T extends object>(what: string, options: T, known: readonly (keyof T)[]): T {
  if (typeof options !== "object" || options === null) {
    throw new InvalidArgumentError(`${what} must be an object, but got ${describe(options)}.`);
  }
  for (const key of Object.keys(options)) {
    if (!known.includes(key as keyof T)) {
      throw new InvalidArgumentError(`${what} has no option ${describe(key)}. It has: ${known.join(", ")}.`);
    }
  }
  return options;
}

export function checkChoice<Choice extends string>(what: string, value: unknown, choices: readonly Choice[]): Choice {
  if (choices.includes(value as Choice)) return value as Choice;
  throw new InvalidArgumentError(`${what} must be one of ${choices.join(", ")}, but got ${describe(value)}.`);
}
