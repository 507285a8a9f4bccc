import { messageOf } from "../../src/common/errors.js";
import type { Fault, Path } from "../../src/process/shape.js";
import type { JsonSchema } from "../../src/triggers/forms.js";
import { checkForm, checkSubmission, InvalidSubmission } from "../engine/forms.js";
import type { Limits } from "../engine/limits.js";

// The JSON Schemas in a definition follow the same rules as those of forms.

export function schemaFaults(schema: JsonSchema, path: Path, limits: Limits): Fault[] {
  try {
    checkForm(JSON.stringify({ title: "A schema", schema }), limits);
    return [];
  } catch (error) {
    return [{ path, message: messageOf(error).replace(/^(A|The) form's schema/, "The schema") }];
  }
}

export function schemaViolations(schema: JsonSchema, value: unknown): Fault[] {
  try {
    checkSubmission(schema, value, false);
    return [];
  } catch (error) {
    if (!(error instanceof InvalidSubmission)) return [{ path: [], message: messageOf(error) }];
    return error.faults.map(({ pointer, message }) => ({
      path: pathOf(pointer),
      message: message.replace(/\.?$/, "."),
    }));
  }
}

export function pointerOf(path: Path): string {
  return path.map((step) => `/${String(step).replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");
}

function pathOf(pointer: string): Path {
  return pointer
    .split("/")
    .slice(1)
    .map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"));
}
