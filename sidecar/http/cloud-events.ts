import type { FastifyRequest } from "fastify";
import { z } from "zod";
import { payload, text } from "../../src/api/shapes.js";
import { check } from "../api/handler.js";
import { decodeText, isJsonType, mediaTypeOf, parseJson, readBody } from "./bodies.js";
import { HttpError } from "./problems.js";

const optional = text.nullish().transform((value) => value ?? undefined);
const cloudEvent = z.looseObject({
  specversion: z.literal("1.0"),
  type: text,
  source: text,
  id: text,
  subject: optional,
  correlationid: optional,
  datacontenttype: optional,
  data: payload.optional(),
  data_base64: z.base64().nullish(),
});

/** Gives a CloudEvent in the API's own form, and `undefined` for any other request. */
export async function readCloudEvent(request: FastifyRequest): Promise<object | undefined> {
  const { essence = "" } = mediaTypeOf(request.headers["content-type"]) ?? {};
  const isStructured = essence === "application/cloudevents+json";
  if (!isStructured && essence.startsWith("application/cloudevents"))
    throw new HttpError(415, "Send one CloudEvent at a time, as JSON.");
  if (!isStructured && !Object.keys(request.headers).some((name) => name.startsWith("ce-"))) return undefined;

  const given = isStructured ? (await readBody(request, "asJson")).value : await fromHeaders(request);
  const event = check("The CloudEvent is not valid", cloudEvent, given);
  const { type: name, source, id, subject, correlationid: correlationId = subject } = event;
  return {
    name,
    source,
    id,
    correlationId,
    data: event.data_base64 ? fromBase64(event.data_base64, event.datacontenttype) : event.data,
  };
}

async function fromHeaders(request: FastifyRequest): Promise<object> {
  const { headers, body } = request;
  const attributes = Object.entries(headers).flatMap(([name, value]) =>
    name.startsWith("ce-") ? [[name.slice(3), unescaped(String(value))]] : [],
  );
  const type = mediaTypeOf(headers["content-type"]);
  const isBinary = type !== undefined && !isJsonType(type) && type.type !== "text" && !/xml$|form/.test(type.subtype);
  const data = isBinary ? (body as Buffer | undefined)?.toString("base64") : (await readBody(request, "asText")).value;
  return { ...Object.fromEntries(attributes), data };
}

/** Many senders do not escape a percent sign. */
function unescaped(value: string): string {
  try {
    return decodeURIComponent(value);
  } catch {
    return value;
  }
}

/** Data that is neither JSON nor text stays in base64. */
function fromBase64(base64: string, contentType: string | undefined): unknown {
  const type = mediaTypeOf(contentType);
  if (!isJsonType(type) && type?.type !== "text") return base64;
  const decoded = decodeText(Buffer.from(base64, "base64"), type?.params.get("charset") ?? "utf-8");
  return isJsonType(type) ? parseJson(decoded) : decoded;
}
