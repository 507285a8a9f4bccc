import { describe, InvalidArgumentError } from "./errors.js";

/** An app id travels in a header, and is part of a queue's name. */
const APP_ID = /^[\w.-]{1,64}$/;

export function isAppId(value: unknown): value is string {
  return typeof value === "string" && APP_ID.test(value);
}

export function checkAppId(value: unknown, what = "An app id"): string {
  if (isAppId(value)) return value;
  throw new InvalidArgumentError(
    `${what} must have 1 to 64 ASCII letters, digits, ".", "-" or "_", but got ${describe(value)}.`,
  );
}
