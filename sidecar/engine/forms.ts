import { InvalidArgumentError, LimitExceededError } from "../../src/common/errors.js";
import { deserialize, formatBytes } from "../../src/common/payload.js";
import { type Form, type JsonSchema, toForm } from "../../src/triggers/forms.js";
import { checkParseable } from "../heap-limits.js";
import { type CheckBounds, checkSchema, runCheck } from "../schemas/checks.js";
import { MAX_VIOLATIONS } from "../schemas/validator.js";
import { checkBoundedName, type Limits } from "./limits.js";

export interface Fault {
  /** A JSON Pointer to the value, or to where it is missing. */
  pointer: string;
  /** The same, with dots. */
  field: string;
  message: string;
}

export class InvalidFields extends InvalidArgumentError {
  readonly faults: Fault[];

  constructor(what: string, faults: readonly { path: readonly PropertyKey[]; message: string }[]) {
    const listed = faults.slice(0, MAX_VIOLATIONS).map(({ path, message }) => ({
      pointer: path.map((step) => `/${String(step).replaceAll("~", "~0").replaceAll("/", "~1")}`).join(""),
      field: path.map(String).join("."),
      message,
    }));
    const summary = listed.slice(0, 10).map(({ field, message }) => (field ? `${field}: ${message}` : message));
    super(
      `${what}: ${summary
        .join("; ")
        .slice(0, 2_000)
        .replace(/\p{Cc}/gu, " ")}`,
    );
    this.faults = listed;
  }
}

export class InvalidSubmission extends InvalidFields {}

export function checkForm(text: string, limits: Limits): void {
  if (Buffer.byteLength(text) > limits.fileSize) {
    throw new LimitExceededError(`The form is larger than ${formatBytes(limits.fileSize)} (limits.fileSize).`);
  }
  checkParseable("The form", text);
  const { schema, assignee } = toForm("A form", deserialize("The form", text) as Form);
  if (assignee !== undefined) checkBoundedName("The assignee", assignee, limits);
  if (isDeeperThan(schema, limits.fileDepth)) {
    throw new LimitExceededError(
      `The form's schema is nested more than ${limits.fileDepth} levels deep (limits.fileDepth).`,
    );
  }
  checkSchema(schema);
}

/** Gives the data to store. The fields of an HTML form are all text, so `coerces` turns them into what the schema asks for. */
export async function checkSubmission(
  schema: JsonSchema,
  data: string | undefined,
  coerces: boolean,
  bounds: CheckBounds,
): Promise<string | undefined> {
  const { violations, value } = await runCheck({ schema: JSON.stringify(schema), value: data, coerces }, bounds);
  if (violations.length > 0) throw new InvalidSubmission("The data does not fit the task's schema", violations);
  return value;
}

function isDeeperThan(value: unknown, levels: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  return levels === 0 || Object.values(value).some((part) => isDeeperThan(part, levels - 1));
}
