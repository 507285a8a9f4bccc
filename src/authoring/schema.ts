import { describe, InvalidArgumentError, MisuseError } from "../common/errors.js";

/** A validator of any library that follows the Standard Schema, such as Zod, Valibot or ArkType. */
export interface Schema<Input = unknown, Output = Input> {
  /** The property by which the Standard Schema exposes a validator. */
  readonly "~standard": {
    readonly version: 1;
    readonly validate: (value: unknown) => ValidationResult<Output> | Promise<ValidationResult<Output>>;
    readonly types?: { readonly input: Input; readonly output: Output } | undefined;
  };
}

/** What a schema makes of a value: its output, or why it does not fit. */
export type ValidationResult<Output> =
  { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly SchemaIssue[] };

/** One way in which a value does not fit its schema. */
export interface SchemaIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

const MAX_ISSUES = 10;

export function checkSchema(schema: Schema | undefined): void {
  if (schema === undefined || typeof schema?.["~standard"]?.validate === "function") return;
  throw new InvalidArgumentError(`schema must follow the Standard Schema, but got ${describe(schema)}.`);
}

/** Gives what the schema makes of the value. It is a promise only if the schema's own answer is. */
export function validate(what: string, schema: Schema | undefined, value: unknown): unknown {
  if (!schema) return value;
  const result = schema["~standard"].validate(value);
  return result instanceof Promise ? result.then((late) => valueIn(what, late)) : valueIn(what, result);
}

/** For a workflow, which can wait for nothing but tasks. */
export function validateAtOnce(what: string, schema: Schema | undefined, value: unknown): unknown {
  const valid = validate(what, schema, value);
  if (!(valid instanceof Promise)) return valid;
  valid.catch(() => {});
  throw new MisuseError(`${what} has an asynchronous schema, which a workflow cannot wait for.`);
}

function valueIn(what: string, result: ValidationResult<unknown>): unknown {
  if (!result.issues) return result.value;
  const faults = result.issues.slice(0, MAX_ISSUES).map(({ message, path = [] }) => {
    const place = path.map((step) => String(typeof step === "object" ? step.key : step)).join(".");
    return place ? `${place}: ${message}` : message;
  });
  const more = result.issues.length > MAX_ISSUES ? `; and ${result.issues.length - MAX_ISSUES} more` : "";
  throw new InvalidArgumentError(`${what} does not fit its schema: ${faults.join("; ")}${more}`);
}
