import type { Schema } from "../authoring/schema.js";
import { checkName, checkOptions } from "../common/checks.js";
import type { Duration } from "../common/duration.js";
import { describe, InvalidArgumentError, messageOf } from "../common/errors.js";

/** A JSON Schema, of draft 2020-12 or draft 7. */
export type JsonSchema = { readonly [keyword: string]: unknown };

/** A Standard Schema that can also write itself as JSON Schema, as those of Zod and ArkType can. */
export type FormSchema<Data> = Schema<unknown, Data> & {
  readonly "~standard": { readonly jsonSchema: { input(options: { target: "draft-2020-12" }): JsonSchema } };
};

/** A form for a person to fill in. */
export interface FormOptions {
  /** What the list of tasks shows. It must not be empty. */
  title: string;
  /** Longer text that tells the person what to do. */
  description?: string;
  /** What a submission must fit. Default: anything does. */
  schema?: JsonSchema | FormSchema<unknown>;
  /** Whose list it is on: a person or a group. */
  assignee?: string;
  /** Any JSON value, for the UI to show beside the form. */
  data?: unknown;
}

/** The form that `ctx.userTask` asks a person to fill in. */
export interface UserTaskOptions extends FormOptions {
  /** From then on the task is listed as overdue. It stays open. Default: it is never overdue. */
  due?: Duration | Date;
}

/** A form, as it is stored and listed. Its schema is always a JSON Schema. */
export interface Form extends FormOptions {
  schema: JsonSchema;
}

/** @internal */
export function toForm(what: string, options: FormOptions): Form {
  const {
    title,
    description,
    schema = {},
    assignee,
    data,
  } = checkOptions(what, options, ["title", "description", "schema", "assignee", "data"]);
  if (typeof title !== "string" || !title)
    throw new InvalidArgumentError(`${what} needs a title, but got ${describe(title)}.`);
  if (description !== undefined && typeof description !== "string") {
    throw new InvalidArgumentError(`description must be a string, but got ${describe(description)}.`);
  }
  if (assignee !== undefined) checkName("assignee", assignee);
  return { title, description, schema: toJsonSchema(schema), assignee, data };
}

/** @internal */
export function isStandard(schema: unknown): schema is FormSchema<unknown> {
  return typeof (schema as Schema | undefined)?.["~standard"]?.validate === "function";
}

function toJsonSchema(schema: JsonSchema | FormSchema<unknown>): JsonSchema {
  if (!isStandard(schema)) {
    if (typeof schema === "object" && schema !== null && !Array.isArray(schema)) return schema;
    throw new InvalidArgumentError(
      `A form's schema must be a JSON Schema or a Standard Schema, but got ${describe(schema)}.`,
    );
  }
  const { jsonSchema } = schema["~standard"];
  if (!jsonSchema) throw new InvalidArgumentError("This schema cannot write itself as JSON Schema. Convert it first.");
  try {
    return { ...jsonSchema.input({ target: "draft-2020-12" }) };
  } catch (cause) {
    throw new InvalidArgumentError(`A form's schema has no JSON Schema: ${messageOf(cause)}`, { cause });
  }
}
