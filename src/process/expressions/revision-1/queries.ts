import { InvalidArgumentError } from "../../../common/errors.js";
import { isRecord } from "../../definition.js";

/** An edge may have tested the message with which release 0.1.0 refused a query, so a replay must give the same. */
export function checkQueryAsRevision1(query: unknown): void {
  const refused = Object.entries(isRecord(query) ? query : {}).filter(([, value]) => typeof value === "object");
  if (refused.length === 0) return;
  const faults = refused.map(([name]) => `query.${name}: Invalid input.`);
  throw new InvalidArgumentError(`Its settings do not fit. ${faults.join(" ")}`);
}
