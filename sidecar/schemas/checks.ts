// Checks data against users' JSON Schemas, so that no schema and no data can hold the sidecar's thread.

import type { JsonSchema } from "../../src/triggers/forms.js";
import { checkParseable } from "../heap-limits.js";
import { type Caller, CheckQueue } from "./check-queue.js";
import { CheckThread } from "./check-thread.js";
import { isQuick, isQuickToCompile } from "./cost.js";
import { type Check, checkKeywords, type Verdict, validate, validatorOf } from "./validator.js";

/** Whose check it is, and how long it may take. */
export interface CheckBounds extends Caller {
  readonly millis: number;
}

/** There are two, so that one is free whatever a single tenant does. */
const queue = new CheckQueue([new CheckThread(), new CheckThread()]);

/** A check that is known to be quick runs here. Any other runs on another thread, under the time limit. */
export async function runCheck(check: Check, bounds: CheckBounds): Promise<Verdict> {
  checkParseable("The data", check.value);
  return isQuick(check) ? validate(check) : queue.run(bounds, { check, millis: bounds.millis });
}

/** Throws if it is no valid schema. A large one is compiled only when it is first used, and on another thread. */
export function checkSchema(schema: JsonSchema): void {
  const text = JSON.stringify(schema);
  if (isQuickToCompile(text)) validatorOf(text, false);
  else checkKeywords(schema, false);
}
