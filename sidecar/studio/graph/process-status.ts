import { isRecord } from "../../../src/process/definition.js";
import type { ProcessStatus } from "../../../src/process/run/status.js";
import type { Instance } from "../api/types.js";

/** A process tells where it is through its custom status. Any workflow could put anything there. */
export function processStatusOf({ customStatus: status }: Instance): ProcessStatus | undefined {
  const isIncident = (it: unknown): boolean =>
    isRecord(it) && typeof it.step === "string" && typeof it.message === "string";
  const isOfProcess =
    isRecord(status) &&
    typeof status.process === "string" &&
    typeof status.incidentCount === "number" &&
    isRecord(status.steps) &&
    Array.isArray(status.incidents) &&
    status.incidents.every(isIncident);
  return isOfProcess ? (status as unknown as ProcessStatus) : undefined;
}
