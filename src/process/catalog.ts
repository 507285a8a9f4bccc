import type { JsonSchema } from "../triggers/forms.js";
import { ERROR, endingOf, type Join, RESULT, type StepNode } from "./definition.js";

/** A type of step, as a designer draws it and as a definition is checked against it. It is plain JSON. */
export interface CatalogEntry {
  /** The name that a definition gives as a step's `type`. */
  type: string;
  /** Its name for people. */
  title: string;
  /** What it does. */
  description?: string;
  /** The group that a designer lists it under. */
  category: string;
  /** Its settings. `x-expression` marks a property that is an `"expression"`, or a `"template"` that may hold some. */
  config: JsonSchema;
  /** The functions that an edge can lead to. */
  functions: CatalogFunction[];
  /** Every event that it emits, each function's result and error included. */
  outcomes: CatalogOutcome[];
  /** The setting that lists further outcomes. */
  outcomesFrom?: string;
  /** It may also emit events that are not listed. */
  anyOutcome?: boolean;
}

/** One function of a type of step. */
export interface CatalogFunction {
  /** The name that an edge gives as its `function`. */
  name: string;
  /** An object with a property for each parameter. With `additionalProperties: true`, the edges name the parameters. */
  inputs: JsonSchema;
  /** The schema of its result. */
  outputs: JsonSchema;
  /** Whether a call needs a value for every parameter, or takes the first that comes. Default: `"all"`. */
  join?: Join;
}

/** An event that a type of step emits. */
export interface CatalogOutcome {
  /** The name that an edge gives as its `event`. */
  name: string;
  /** When it is emitted. */
  description?: string;
  /** The schema of its data. */
  data?: JsonSchema;
}

export const EXPRESSION_MARK = "x-expression";

const ERROR_DATA: JsonSchema = {
  type: "object",
  properties: { step: { type: "string" }, type: { type: "string" }, message: { type: "string" } },
  required: ["step", "type", "message"],
};

export function endingsOf({ name, outputs }: CatalogFunction): CatalogOutcome[] {
  return [
    { name: endingOf(name, RESULT), data: outputs },
    { name: endingOf(name, ERROR), data: ERROR_DATA },
  ];
}

export function propertiesOf(schema: JsonSchema): Record<string, JsonSchema> {
  return (schema.properties ?? {}) as Record<string, JsonSchema>;
}

export function requiredOf(schema: JsonSchema): string[] {
  return (schema.required ?? []) as string[];
}

/** How a setting is read. Those of a worker's step, which may have no entry at hand, are all templates. */
export function markOf(entry: CatalogEntry | undefined, setting: string): "expression" | "template" | undefined {
  const mark =
    entry?.config[EXPRESSION_MARK] ?? (entry ? propertiesOf(entry.config)[setting]?.[EXPRESSION_MARK] : "template");
  return mark === "expression" || mark === "template" ? mark : undefined;
}

export function outcomesOf({ outcomes, outcomesFrom }: CatalogEntry, step: StepNode): string[] {
  const listed = outcomesFrom === undefined ? undefined : step.with?.[outcomesFrom];
  return [
    ...outcomes.map(({ name }) => name),
    ...(Array.isArray(listed) ? listed.map((name) => (typeof name === "string" ? name : JSON.stringify(name))) : []),
  ];
}
