import { EncodedValue, isEncoded } from "./encoded-value.js";
import { InvalidArgumentError, LimitExceededError, messageOf } from "./errors.js";
import { parseKeepingDigits, wouldBeRounded } from "./exact-numbers.js";

/** How a Map or a Set, a typed array and a Buffer begin in JSON. */
const MAY_BE_MANGLED = /\{(?:\}|"0":|"type":"Buffer")/;

/** Looks at a payload whose JSON may have what is left of a Map, a Set or bytes. */
export type PayloadCheck = (what: string, value: unknown) => void;

export function serialize(what: string, value: unknown, check?: PayloadCheck): string | undefined {
  if (value instanceof EncodedValue && value.payload !== undefined) return value.payload;
  try {
    const text: string | undefined = JSON.stringify(value);
    if (check && text && MAY_BE_MANGLED.test(text)) check(what, value);
    return text;
  } catch (cause) {
    throw new InvalidArgumentError(`${what} cannot be stored as JSON: ${messageOf(cause)}`, { cause });
  }
}

/** Durable Task clients send an empty string for "no value". */
export function deserialize(what: string, payload: string | undefined, keepsDigits = false): unknown {
  if (!payload) return undefined;
  try {
    return keepsDigits ? parseKeepingDigits(payload, wouldBeRounded) : JSON.parse(payload);
  } catch (cause) {
    throw new InvalidArgumentError(`${what} is not JSON: ${messageOf(cause)}`, { cause });
  }
}

/** For workflow code. Only the runtimes of stored definitions let a payload come this far without decoding it. */
export function deserializeOrKeep(what: string, payload: string | undefined, keepsDigits = false): unknown {
  const value = deserialize(what, payload, keepsDigits);
  return isEncoded(payload) ? new EncodedValue(value, payload) : value;
}

export function checkPayloadSize(what: string, payload: string | undefined, limit: number): void {
  // One UTF-16 unit is at most three bytes, so most payloads need no measuring.
  if (payload === undefined || payload.length * 3 <= limit) return;
  const size = Buffer.byteLength(payload);
  if (size > limit) throw tooLarge(what, size, limit, "limits.payloadSize");
}

export function tooLarge(what: string, size: number, limit: number, setting: string): LimitExceededError {
  const shown = formatBytes(size) === formatBytes(limit) ? `${size} bytes` : formatBytes(size);
  return new LimitExceededError(
    `${what} is ${shown}; the limit is ${formatBytes(limit)} (${setting}). ` +
      "Store large data elsewhere and pass a reference.",
  );
}

export function formatBytes(bytes: number): string {
  if (bytes < 1024) return `${bytes} bytes`;
  const [size, unit] = bytes < 1024 ** 2 ? [bytes / 1024, "KiB"] : [bytes / 1024 ** 2, "MiB"];
  return `${Number(size.toFixed(1))} ${unit}`;
}
