// Parameters as the API takes them, in the form that the operations below it need.

import type { z } from "zod";
import type { duration, filter } from "../../src/api/shapes.js";
import { toTags } from "../../src/authoring/middleware.js";
import { toMillis } from "../../src/common/duration.js";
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
