import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { z } from "zod";
import { InvalidArgumentError } from "../../src/common/errors.js";
import { inexactNumberIn, tooLargeToStayExact } from "../../src/common/exact-numbers.js";
import { ENDPOINTS, type Endpoint, invoke } from "../api/endpoints.js";
import { API_PATH, type EventBatch } from "../api/handler.js";
import { openApiDocument } from "../api/openapi.js";
import type { ServerContext } from "../api/server-context.js";
import { DEFINITION_SCHEMA } from "../definitions/schema.js";
import { OPEN } from "./authorization.js";
import { mediaTypeOf, readBody } from "./bodies.js";
import { readCloudEvent } from "./cloud-events.js";
import { EventStreams } from "./event-streams.js";
import { pathPrefixFor } from "./path-prefix.js";
import { cancellationOf, newRequest, performOnce, traceOf } from "./requests.js";
import { consent, HANDSHAKE_ROUTE } from "./webhook-handshake.js";

/** One such as that of a 64-bit integer does no harm when it is rounded. */
const SCHEMA_BOUND = /(?<="(?:m|exclusiveM)(?:in|ax)imum"\s{0,9}:\s{0,9})-?\d+/g;

export function addRestRoutes(app: FastifyInstance, context: ServerContext): void {
  const streams = new EventStreams(context);
  let document: object | undefined;
  app.get(`${API_PATH}/openapi.json`, OPEN, async (request) => {
    document ??= openApiDocument();
    const url = pathPrefixFor(context, request);
    return url ? { ...document, servers: [{ url }] } : document;
  });
  app.options(`${API_PATH}/events`, HANDSHAKE_ROUTE, consent);
  app.get(`${API_PATH}/definition.schema.json`, OPEN, async () => DEFINITION_SCHEMA);
  for (const target of ENDPOINTS.values()) {
    const [method = "", path = ""] = target.route.split(" ");
    app.route({
      method,
      url: API_PATH + path.replace(/\{(\w+)\}/g, ":$1"),
      config: { rule: target.action },
      exposeHeadRoute: !target.isLive,
      handler: (request, reply) =>
        target.isLive ? follow(target, request, reply, streams) : answer(context, target, request, reply),
    });
  }
}

async function answer(
  context: ServerContext,
  target: Endpoint,
  http: FastifyRequest,
  reply: FastifyReply,
): Promise<FastifyReply> {
  const { value, isForm: isFromForm } = await bodyOf(target, http);
  const caller = { operations: http.operations, cancellation: cancellationOf(reply), isFromForm, trace: traceOf(http) };
  const perform = (request = newRequest()) => invoke(target, parametersOf(target, http), value, { ...caller, request });
  const { status, body, location } = await (target.route.startsWith("GET")
    ? perform()
    : performOnce(http.operations, http, perform, { mayBeKept: !target.isSecret }));
  // Its credential has ended meanwhile.
  if (reply.sent) return reply;
  if (location) reply.header("location", pathPrefixFor(context, http) + location);
  return reply.code(status).send(body);
}

async function bodyOf(target: Endpoint, http: FastifyRequest): Promise<{ value: unknown; isForm?: boolean }> {
  if (!target.body) return { value: undefined };
  const event = target.name === "publishEvent" ? await readCloudEvent(http) : undefined;
  if (event) return { value: event };
  const isFile =
    target.action === "writeDefinition" && /yaml$/.test(mediaTypeOf(http.headers["content-type"])?.subtype ?? "");
  if (isFile) return { value: { source: (await readBody(http, "asText")).text } };
  const body = await readBody(http, "asJson");
  const json = target.route.includes(" /definitions") ? body.text.replace(SCHEMA_BOUND, "") : body.text;
  const inexact = body.isForm ? undefined : inexactNumberIn(json);
  if (inexact) throw new InvalidArgumentError(tooLargeToStayExact(inexact));
  return body;
}

function follow(target: Endpoint, http: FastifyRequest, reply: FastifyReply, streams: EventStreams): Promise<void> {
  const caller = { operations: http.operations, request: newRequest(), cancellation: cancellationOf(reply) };
  const parameters = parametersOf(target, http);
  const read = async (lastEventId: string | undefined) =>
    (await invoke(target, parameters, undefined, { ...caller, lastEventId })).body as EventBatch;
  return streams.serve(http, reply, read, caller.cancellation);
}

/** All in a URL is text. What does not convert is left for the schema to refuse. */
function parametersOf({ parameters }: Endpoint, { query, params }: FastifyRequest): object {
  const given = Object.entries(query as Record<string, string | string[]>).map(([name, value]) => {
    let schema = Object.hasOwn(parameters.shape, name) ? parameters.shape[name] : undefined;
    while (schema instanceof z.ZodOptional || schema instanceof z.ZodDefault) schema = schema.unwrap();
    if (name === "status" && schema instanceof z.ZodArray) return [name, String(value).toUpperCase().split(",")];
    if (schema instanceof z.ZodArray) return [name, [value].flat()];
    if (schema instanceof z.ZodBoolean && /^(true|false|)$/i.test(String(value)))
      return [name, !/^f/i.test(String(value))];
    return [name, schema instanceof z.ZodNumber && /^-?\d+$/.test(String(value)) ? Number(value) : value];
  });
  return { ...Object.fromEntries(given), ...(params as object) };
}
