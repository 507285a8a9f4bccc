import { Ajv, type ErrorObject, type Options, type ValidateFunction } from "ajv";
import { Ajv2020 } from "ajv/dist/2020.js";
import formats from "ajv-formats";
import { LRUCache } from "lru-cache";
import { InvalidArgumentError, LimitExceededError, messageOf } from "../../src/common/errors.js";
import { deserialize, formatBytes } from "../../src/common/payload.js";
import { type Form, type JsonSchema, toForm } from "../../src/triggers/forms.js";
import { checkBoundedName, type Limits } from "./limits.js";

export interface Fault {
  /** A JSON Pointer to the value, or to where it is missing. */
  pointer: string;
  /** The same, with dots. */
  field: string;
  message: string;
}

const MAX_FAULTS = 100;

export class InvalidFields extends InvalidArgumentError {
  readonly faults: Fault[];

  constructor(what: string, faults: readonly { path: readonly PropertyKey[]; message: string }[]) {
    const listed = faults.slice(0, MAX_FAULTS).map(({ path, message }) => ({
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

/** Keywords that it does not know are left for a UI to read. */
const OPTIONS: Options = { allErrors: true, strict: false, logger: false, ownProperties: true, multipleOfPrecision: 9 };
const checkers = new Map<typeof Ajv | typeof Ajv2020, Pick<Ajv, "validateSchema">>();
const compiled = new LRUCache<string, ValidateFunction>({
  max: 500,
  maxSize: 2 ** 23,
  sizeCalculation: (_, key) => key.length,
});

export function checkForm(text: string, limits: Limits): void {
  if (Buffer.byteLength(text) > limits.fileSize) {
    throw new LimitExceededError(`The form is larger than ${formatBytes(limits.fileSize)} (limits.fileSize).`);
  }
  const { schema, assignee } = toForm("A form", deserialize("The form", text) as Form);
  if (assignee !== undefined) checkBoundedName("The assignee", assignee, limits);
  if (isDeeperThan(schema, limits.fileDepth)) {
    throw new LimitExceededError(
      `The form's schema is nested more than ${limits.fileDepth} levels deep (limits.fileDepth).`,
    );
  }
  validatorOf(schema, false);
}

/** The fields of an HTML form are all text, so `coerces` turns them into what the schema asks for. */
export function checkSubmission(schema: JsonSchema, data: unknown, coerces: boolean): void {
  const validate = validatorOf(schema, coerces);
  try {
    if (validate(data)) return;
  } catch (cause) {
    throw new InvalidArgumentError(`The data cannot be checked against the task's schema: ${messageOf(cause)}`, {
      cause,
    });
  }
  throw new InvalidSubmission("The data does not fit the task's schema", (validate.errors ?? []).map(toFault));
}

function validatorOf(given: JsonSchema, coerces: boolean): ValidateFunction {
  const key = `${coerces} ${JSON.stringify(given)}`;
  const validate = compiled.get(key) ?? compile(given, coerces);
  compiled.set(key, validate);
  return validate;
}

/** Each schema has a compiler of its own, so that no `$id` of one can reach another. */
function compile({ $schema, $async: _, ...schema }: JsonSchema, coerces: boolean): ValidateFunction {
  const Dialect = /draft-0[67]/.test(String($schema)) ? Ajv : Ajv2020;
  try {
    const checker = checkers.get(Dialect) ?? new Dialect(OPTIONS);
    checkers.set(Dialect, checker);
    checker.validateSchema(schema, true);
    const compiler = new Dialect({ ...OPTIONS, meta: false, validateSchema: false, coerceTypes: coerces && "array" });
    return formats.default(compiler).compile(schema);
  } catch (cause) {
    throw new InvalidArgumentError(`The form's schema is no valid JSON Schema: ${messageOf(cause)}`, { cause });
  }
}

function toFault({ instancePath, params, message = "is not valid" }: ErrorObject) {
  const path = instancePath
    .split("/")
    .slice(1)
    .map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"));
  const extra = params.additionalProperty ?? params.unevaluatedProperty;
  if (extra !== undefined) return { path: [...path, extra], message: "is not expected" };
  return params.missingProperty === undefined
    ? { path, message }
    : { path: [...path, params.missingProperty], message: "is required" };
}

function isDeeperThan(value: unknown, levels: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  return levels === 0 || Object.values(value).some((part) => isDeeperThan(part, levels - 1));
}
