import { STATUS_CODES } from "node:http";
import { z } from "zod";
import type { Operation } from "../../src/api/operation.js";
import { OPERATIONS } from "../../src/api/operations.js";
import { problem } from "../../src/api/shapes.js";
import { VERSION } from "../../src/common/version.js";
import { rolesFor } from "../auth/rules.js";
import { API_PATH } from "./handler.js";

type JsonSchema = z.core.JSONSchema.JSONSchema;

const HEADERS = {
  change: {
    name: "Idempotency-Key",
    description: "A request that is sent again under the same key, within a day, is applied once.",
  },
  live: { name: "Last-Event-ID", description: "Goes on after this event." },
};

export function openApiDocument(): object {
  const schemas: Record<string, unknown> = {};
  const convert = (schema: z.ZodType): JsonSchema => {
    // Inside another, so that a schema with an id comes out as a reference.
    const whole = JSON.stringify(z.toJSONSchema(z.object({ schema }), { io: "input" }));
    const { $defs, properties } = JSON.parse(whole.replaceAll('"#/$defs/', '"#/components/schemas/'));
    for (const [name, { id: _, ...definition }] of Object.entries<JsonSchema>($defs ?? {})) schemas[name] = definition;
    return properties.schema;
  };
  const paths: Record<string, Record<string, object>> = {};
  for (const [name, operation] of Object.entries(OPERATIONS)) {
    const [method = "", path = ""] = operation.route.split(" ");
    paths[API_PATH + path] = {
      ...paths[API_PATH + path],
      [method.toLowerCase()]: operationOf(name, operation, convert),
    };
  }
  const securitySchemes = { bearer: { type: "http", scheme: "bearer", description: "An API key or a JWT." } };
  return {
    openapi: "3.1.0",
    info: { title: "Perdure", version: VERSION },
    paths,
    security: [{ bearer: [] }],
    components: { schemas, securitySchemes },
  };
}

function operationOf(name: string, operation: Operation, convert: (schema: z.ZodType) => JsonSchema): object {
  const { route, summary, body, answers, isLive } = operation;
  const { properties = {} } = convert(operation.parameters);
  const parameters: object[] = Object.entries(properties).map(([key, schema]) => {
    const required = route.includes(`{${key}}`);
    return {
      name: key,
      in: required ? "path" : "query",
      required,
      description: (schema as JsonSchema).description,
      schema,
    };
  });
  const header = isLive ? HEADERS.live : !route.startsWith("GET") && HEADERS.change;
  if (header) parameters.push({ ...header, in: "header", schema: { type: "string" } });
  const contentOf = (type: string, schema: z.ZodType | undefined) => schema && { [type]: { schema: convert(schema) } };
  const responses = answers.map(([status, schema, description = STATUS_CODES[status]]) => [
    status,
    { description, content: contentOf(isLive ? "text/event-stream" : "application/json", schema) },
  ]);
  return {
    operationId: name,
    summary,
    description: `Roles: ${rolesFor(operation.action).join(", ")}.`,
    tags: [route.split("/")[1]],
    parameters,
    requestBody: body && { required: !body.safeParse({}).success, content: contentOf("application/json", body) },
    responses: {
      ...Object.fromEntries(responses),
      default: { description: "A refusal", content: contentOf("application/problem+json", problem) },
    },
  };
}
