import type { Schema } from "../authoring/schema.js";
import type { JsonSchema } from "../triggers/forms.js";

export type Schemas = Record<string, Schema<unknown, unknown>>;

/** What a schema gives. */
export type Out<S> = S extends Schema<unknown, infer Output> ? Output : never;
/** What a schema takes. */
export type In<S> = S extends Schema<infer Input, unknown> ? Input : never;
export type Outs<S extends Schemas> = { [Name in keyof S]: Out<S[Name]> };
export type Ins<S extends Schemas> = { [Name in keyof S]: In<S[Name]> };

/** The empty set of names. */
export type None = Record<never, never>;

/** Stands where a schema is asked for. It gives a type, and checks nothing when it runs. */
export function typed<Type>(): Schema<Type> {
  return { "~standard": { version: 1, validate: (value) => ({ value: value as Type }) } };
}

type Converters = Record<"input" | "output", (options: { target: "draft-2020-12" }) => JsonSchema>;

/** One that cannot write itself as JSON Schema is described as taking anything. It is still checked by the worker. */
export function jsonSchemaOf(schema: Schema | undefined, side: "input" | "output"): JsonSchema {
  const converters = (schema?.["~standard"] as { jsonSchema?: Converters } | undefined)?.jsonSchema;
  try {
    const { $schema: _, ...described } = converters?.[side]({ target: "draft-2020-12" }) ?? {};
    return described;
  } catch {
    return {};
  }
}
