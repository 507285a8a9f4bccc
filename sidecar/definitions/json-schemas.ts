import { InvalidArgumentError, messageOf } from "../../src/common/errors.js";
import type { Fault, Path } from "../../src/process/shape.js";
import type { JsonSchema } from "../../src/triggers/forms.js";
import { checkForm } from "../engine/forms.js";
import type { Limits } from "../engine/limits.js";
import { type CheckBounds, runCheck } from "../schemas/checks.js";
import { type Check, type Verdict, validate } from "../schemas/validator.js";

// The JSON Schemas in a definition follow the same rules as those of forms.

export function schemaFaults(schema: JsonSchema, path: Path, limits: Limits): Fault[] {
  try {
    checkForm(JSON.stringify({ title: "A schema", schema }), limits);
    return [];
  } catch (error) {
    return [{ path, message: messageOf(error).replace(/^(A|The) form's schema/, "The schema") }];
  }
}

export function toCheck(schema: JsonSchema, value: unknown): Check {
  return { schema: JSON.stringify(schema), value: JSON.stringify(value), coerces: false };
}

/** On this thread, however long it takes. */
export function violationsAtOnce(check: Check): Fault[] {
  try {
    return faultsIn(validate(check));
  } catch (error) {
    return [{ path: [], message: messageOf(error) }];
  }
}

/** It rejects only if the check should be tried again. */
export async function violationsWithin(check: Check, bounds: CheckBounds): Promise<Fault[]> {
  try {
    return faultsIn(await runCheck(check, bounds));
  } catch (error) {
    if (error instanceof InvalidArgumentError) return [{ path: [], message: error.message }];
    throw error;
  }
}

function faultsIn({ violations }: Verdict): Fault[] {
  return violations.map(({ path, message }) => ({ path: [...path], message: message.replace(/\.?$/, ".") }));
}

export function pointerOf(path: Path): string {
  return path.map((step) => `/${String(step).replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");
}
