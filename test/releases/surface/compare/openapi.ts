import { isDeepStrictEqual } from "node:util";

/** A request must accept all that it did, and a response must promise all that it did. */
type Side = "request" | "response";

const LOWER_BOUNDS = ["minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties"];
const UPPER_BOUNDS = ["maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties"];
const ANNOTATIONS = ["description", "title", "examples", "deprecated"];
const COMPARED_APART = ["enum", "default", "properties", "required", "items", "additionalProperties"];

/** What a client of the released OpenAPI document could notice in the current one. */
export function breaksInOpenApi(releasedDocument, currentDocument): string[] {
  const visited = new Set<string>();

  function* inOperation(released, current, at: string): Generator<string> {
    if (!current) return yield `${at} was removed`;
    if (released.operationId !== current.operationId) yield `${at} has another operationId`;
    for (const role of rolesOf(released)) if (!rolesOf(current).includes(role)) yield `${at} is closed to ${role}`;
    yield* inSchema(parametersOf(released), parametersOf(current), "request", `${at} parameters`);
    if (current.requestBody?.required && !released.requestBody?.required) yield `${at} now requires a body`;
    yield* inContent(released.requestBody, current.requestBody, "request", `${at} body`);
    for (const [status, response] of Object.entries(released.responses)) {
      if (!current.responses[status]) yield `${at} no longer answers ${status}`;
      else yield* inContent(response, current.responses[status], "response", `${at} ${status}`);
    }
  }

  function* inContent(released, current, side: Side, at: string): Generator<string> {
    for (const [type, { schema }] of Object.entries(released?.content ?? {})) {
      if (!current?.content?.[type]) yield `${at} has lost ${type}`;
      else yield* inSchema(schema, current.content[type].schema, side, at);
    }
  }

  function* inSchema(releasedSchema, currentSchema, side: Side, at: string): Generator<string> {
    if (releasedSchema.$ref && currentSchema.$ref) {
      const pair = [releasedSchema.$ref, currentSchema.$ref, side].join();
      if (visited.has(pair)) return;
      visited.add(pair);
    }
    const released = resolve(releasedSchema, releasedDocument);
    const current = resolve(currentSchema, currentDocument);
    const [narrow, wide] = side === "request" ? [released, current] : [current, released];

    if (released.anyOf || current.anyOf) {
      const fits = (part, whole) =>
        (side === "request" ? inSchema(part, whole, side, at) : inSchema(whole, part, side, at)).next().done;
      for (const part of narrow.anyOf ?? [narrow])
        if (!(wide.anyOf ?? [wide]).some((whole) => fits(part, whole))) yield `${at} has changed its alternatives`;
      return;
    }
    for (const keyword of tighterKeywords(wide, narrow)) {
      const [before, now] = [released, current].map((schema) => JSON.stringify(schema[keyword]) ?? "absent");
      yield `${at}: ${keyword} was ${before}, is now ${now}`;
    }
    if ("default" in released && !isDeepStrictEqual(released.default, current.default))
      yield `${at} has another default`;
    // A response may gain a value, as it may gain a field.
    if (wide.enum && !narrow.enum) yield `${at} ${side === "request" ? "is now" : "is no longer"} an enum`;
    for (const value of released.enum ?? [])
      if (current.enum?.includes(value) === false) yield `${at} has lost the value ${value}`;

    for (const [name, schema] of Object.entries(released.properties ?? {})) {
      if (!current.properties?.[name]) yield `${at}.${name} was removed`;
      else yield* inSchema(schema, current.properties[name], side, `${at}.${name}`);
    }
    for (const name of wide.required ?? [])
      if (!narrow.required?.includes(name))
        yield `${at}.${name} is ${side === "request" ? "now" : "no longer"} required`;
    if (released.items || current.items) yield* inSchema(released.items ?? {}, current.items ?? {}, side, `${at}[]`);

    const [before = {}, now = {}] = [released.additionalProperties, current.additionalProperties];
    if (side === "request" && before && !now) yield `${at} now refuses other fields`;
    if (before && now && Object.keys({ ...before, ...now }).length > 0) yield* inSchema(before, now, side, `${at}.*`);
  }

  return Object.entries(releasedDocument.paths).flatMap(([path, operations]) =>
    Object.entries(operations).flatMap(([method, operation]) => [
      ...inOperation(operation, currentDocument.paths[path]?.[method], `${method.toUpperCase()} ${path}`),
    ]),
  );
}

/** The keywords by which `wide` refuses a value that `narrow` allows. One that is not known here must be equal. */
function tighterKeywords(wide, narrow): string[] {
  const allows = (type: string) =>
    [wide.type].flat().some((it) => it === type || (it === "number" && type === "integer"));
  return Object.keys(wide).filter((keyword) => {
    if (keyword === "type") return ![narrow.type].flat().every(allows);
    if (LOWER_BOUNDS.includes(keyword)) return !(narrow[keyword] >= wide[keyword]);
    if (UPPER_BOUNDS.includes(keyword)) return !(narrow[keyword] <= wide[keyword]);
    return ![...ANNOTATIONS, ...COMPARED_APART].includes(keyword) && !isDeepStrictEqual(wide[keyword], narrow[keyword]);
  });
}

function resolve({ $ref, ...schema }, document) {
  return $ref ? { ...document.components.schemas[$ref.split("/").at(-1)], ...schema } : schema;
}

/** As the schema of one object, since the same rules hold for them. */
function parametersOf({ parameters = [] }) {
  const nameOf = (parameter) => `${parameter.in}.${parameter.name}`;
  return {
    properties: Object.fromEntries(parameters.map((parameter) => [nameOf(parameter), parameter.schema])),
    required: parameters.filter((parameter) => parameter.required).map(nameOf),
  };
}

function rolesOf({ description = "" }): string[] {
  return /Roles: ([^.]+)/.exec(description)?.[1]?.split(", ") ?? [];
}
