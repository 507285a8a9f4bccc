import { checkOptions, checkWholeNumber } from "../common/checks.js";
import { describe, InvalidArgumentError, quote } from "../common/errors.js";
import { serialize } from "../common/payload.js";

/** The input of a workflow that an HTTP trigger starts. */
export interface HttpRequest<Body = unknown> {
  /** The request's method, in upper case. */
  method: string;
  /** The path that was requested, without the `/hooks` in front. */
  path: string;
  /** What the `:name` parts of the trigger's path matched. */
  params: Record<string, string>;
  /** The parameters of the query string. One that is repeated is an array. */
  query: Record<string, string | string[]>;
  /** The headers that the trigger has chosen, by their names in lower case. */
  headers: Record<string, string>;
  /** The parsed JSON, the fields of a form, or the text. */
  body: Body;
  /** The body's text. It is present only if the trigger has `rawBody`. */
  rawBody?: string;
}

/** What `ctx.respond` answers to the request that started the workflow. */
export interface HttpResponse {
  /** From 200 to 599. Default: 200. */
  status?: number;
  /** Each value is one line of ASCII text. Headers that frame the message, such as `Content-Length`, are refused. */
  headers?: Record<string, string | string[]>;
  /** A string is sent as text, and any other value as JSON. */
  body?: unknown;
}

/**
 * One event of a live operation of the REST API.
 * @internal
 */
export interface LiveEvent {
  id: string;
  event: string;
  data: unknown;
}

/**
 * The name and the id of the event after which none can come.
 * @internal
 */
export const END = "end";

/** The server writes these itself. */
const FRAMING = /^(connection|content-length|keep-alive|te|trailer|transfer-encoding|upgrade)$/i;

/** @internal */
export function checkHeaderName(name: unknown): string {
  if (typeof name === "string" && /^[\w!#$%&'*+.^`|~-]+$/.test(name)) return name.toLowerCase();
  throw new InvalidArgumentError(`${describe(name)} is not the name of an HTTP header.`);
}

/** @internal */
export function checkResponse(response: HttpResponse): HttpResponse & Required<Omit<HttpResponse, "body">> {
  const { status = 200, headers = {}, body } = checkOptions("The response", response, ["status", "headers", "body"]);
  checkWholeNumber("status", status, 200, 599);
  for (const [name, values] of Object.entries(headers)) {
    if (FRAMING.test(checkHeaderName(name))) throw new InvalidArgumentError(`A response cannot set ${quote(name)}.`);
    if ([values].flat().every((value) => typeof value === "string" && /^[\t\x20-\x7e]*$/.test(value))) continue;
    throw new InvalidArgumentError(
      `The header ${quote(name)} must be one line of ASCII text. Encode other text first.`,
    );
  }
  return { status, headers, body };
}

/** @internal */
export function writeResponse(response: HttpResponse): string | undefined {
  return serialize("The response", checkResponse(response));
}
