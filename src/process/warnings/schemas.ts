// The little of JSON Schema that the warnings read. What a schema says in any other way counts as unknown.

import type { TriggerOptions } from "../../authoring/triggers.js";
import type { JsonSchema } from "../../triggers/forms.js";
import { propertiesOf } from "../catalog.js";
import { isRecord } from "../definition.js";

/** `undefined` if nothing is known. */
export type ValueType = JsonSchema | undefined;

const ADD_FIELDS = ["$ref", "allOf", "anyOf", "oneOf", "if", "patternProperties", "dependentSchemas", "dependencies"];
const STRING = { type: "string" };

/** On the status of a response: those beside 2xx that it may be. */
export const ALSO_ACCEPTED = "x-also-accepted";
/** On the status of an error, which is null if no response came. */
export const MAY_BE_NULL = "x-may-be-null";
/** On the parameters of a step that takes the first to come: the id of that step. */
export const FIRST_AT = "x-first-at";
/** On the result of a loop that collects nothing: the id of that loop. */
export const NULLS_OF = "x-nulls-of";
export const NULL: JsonSchema = { type: "null" };
export const ACTOR = objectWith({ subject: STRING, via: STRING, onBehalfOf: STRING });

export function asType(schema: unknown): ValueType {
  return isRecord(schema) ? schema : undefined;
}

/** An object that has no other fields. */
export function objectWith(fields: Record<string, ValueType>): JsonSchema {
  return { type: "object", properties: fields, additionalProperties: false };
}

/** The one JSON type that a value has. An integer is a number. */
export function kindOf(type: ValueType): string | undefined {
  return type?.type === "integer" ? "number" : typeof type?.type === "string" ? type.type : undefined;
}

/** The fields of an object, if its schema means to list them all. */
export function fieldsOf(type: ValueType): string[] | undefined {
  if (!type || !isRecord(type.properties) || type.additionalProperties || type.unevaluatedProperties) return undefined;
  if (ADD_FIELDS.some((keyword) => keyword in type)) return undefined;
  const names = [...new Set([...Object.keys(type.properties), ...(requiredIn(type) ?? [])])];
  return names.length > 0 || type.additionalProperties === false ? names : undefined;
}

/** Whether the schema requires other fields but not this one. One that requires nothing has not thought of it. */
export function isLeftOptional(type: ValueType, field: string): boolean {
  const required = requiredIn(type);
  if (!type || !required || !fieldsOf(type)?.includes(field)) return false;
  return !required.includes(field) && asType(propertiesOf(type)[field])?.default === undefined;
}

export function requiredIn(type: ValueType): string[] | undefined {
  return Array.isArray(type?.required) ? type.required.filter((name) => typeof name === "string") : undefined;
}

/** All the values that the schema allows, if it lists them. */
export function valuesOf(type: ValueType): unknown[] | undefined {
  if (Array.isArray(type?.enum)) return type.enum;
  if (type?.type === "boolean") return [true, false];
  const options = type?.oneOf ?? type?.anyOf;
  const isListed = Array.isArray(options) && options.every((option) => isRecord(option) && "const" in option);
  return isListed ? options.map((option) => option.const) : undefined;
}

/** The input of a definition that only HTTP triggers start. */
export function requestType(triggers: readonly TriggerOptions[]): ValueType {
  const routes = triggers.flatMap((trigger) => ("http" in trigger ? trigger.http : []));
  if (routes.length === 0 || routes.length < triggers.length) return undefined;
  const strings = (names: string[]): JsonSchema => objectWith(Object.fromEntries(names.map((name) => [name, STRING])));
  const params = routes.flatMap(({ path }) =>
    path.split("/").flatMap((part) => (part[0] === ":" ? part.slice(1) : [])),
  );
  return objectWith({
    method: STRING,
    path: STRING,
    params: strings(params),
    query: {},
    headers: strings(routes.flatMap(({ headers = [] }) => headers.map((name) => name.toLowerCase()))),
    body: {},
    ...(routes.some(({ rawBody }) => rawBody) && { rawBody: STRING }),
  });
}
