// Parameters as the API takes them, in the form that the operations below it need.

import type { z } from "zod";
import type { duration, filter } from "../../src/api/shapes.js";
import { toTags } from "../../src/authoring/middleware.js";
import { toMillis } from "../../src/common/duration.js";
import { toEncodedPayload } from "../../src/common/encoded-value.js";
import { InvalidArgumentError } from "../../src/common/errors.js";
import { serialize } from "../../src/common/payload.js";
import type { InstanceFilter } from "../../src/wire/gen/perdure/v1/sidecar.js";

/** In a query, a number of seconds is text too. */
export function millisIn(what: string, given: z.infer<typeof duration>): number {
  return toMillis(what, /^\d+(\.\d+)?$/.test(String(given)) ? Number(given) : given);
}

export function toFilter(given: z.infer<typeof filter>): InstanceFilter {
  const [createdFrom, createdTo, endedBefore] = [given.createdFrom, given.createdTo, given.endedBefore].map(parseTime);
  const { status: statuses = [], name, instanceIdPrefix: idPrefix, correlationId } = given;
  return {
    statuses,
    name,
    idPrefix,
    tags: toTags(given.tags ?? {}),
    correlationId,
    createdFrom,
    createdTo,
    endedBefore,
  };
}

export function parseTime(given: string | undefined): number | undefined {
  return given === undefined ? undefined : Date.parse(given);
}

/** A payload as it is stored. It is taken for a codec's only if the caller says so, never by its look. */
export function toPayload(what: string, value: unknown, isEncoded: boolean | undefined): string | undefined {
  if (!isEncoded || value === undefined) return serialize(what, value);
  const { encoded, ...others } = (value ?? {}) as { encoded?: unknown };
  if (typeof encoded === "string" && Object.keys(others).length === 0) return toEncodedPayload(encoded);
  throw new InvalidArgumentError(`${what} is said to be encoded, so it must be {"encoded": TEXT}.`);
}
