import { messageOf, NonRetryableError, quote } from "../../src/common/errors.js";
import type { HttpStepRequest } from "../../src/process/built-ins/calls.js";
import type { WorkflowActivityContext } from "../../src/worker/activity-context.js";
import { allowListOf } from "./allow-list.js";
import { ResponseError, readBody, statusError } from "./http-responses.js";
import { Secrets } from "./secrets.js";

export interface HttpStepOptions {
  allowedHosts: readonly string[];
  secrets(name: string): string | undefined;
  maxResponseBytes: number;
}

interface OutgoingRequest {
  url: URL;
  method: string;
  headers: Headers;
  body: string | undefined;
}

const MAX_REDIRECTS = 5;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
const CREDENTIALS = ["authorization", "proxy-authorization", "cookie"];

/** The activity behind the step `http`. */
export function httpActivity(options: HttpStepOptions) {
  const isAllowed = allowListOf(options.allowedHosts);

  function checkTarget(url: URL): void {
    if (url.protocol !== "http:" && url.protocol !== "https:") throw refusal(`${quote(url.protocol)} is not HTTP.`);
    if (url.username || url.password) throw refusal("A URL cannot hold credentials. Use secretHeaders.");
    if (!isAllowed(url)) throw refusal(`The host ${quote(url.host)} is not allowed (definitions.allowedHosts).`);
  }

  async function exchange(ctx: WorkflowActivityContext, request: HttpStepRequest, secrets: Secrets): Promise<unknown> {
    let outgoing = firstRequest(request, secrets, ctx.idempotencyKey);
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const { url, ...init } = outgoing;
      checkTarget(url);
      const response = await fetch(url, { ...init, redirect: "manual", signal: ctx.signal });
      const { status, ok, headers } = response;
      const isAccepted = ok || request.acceptStatus?.includes(status);
      if (isAccepted) {
        return {
          status,
          headers: Object.fromEntries(headers),
          body: await readBody(response, options.maxResponseBytes, secrets),
        };
      }
      const location = REDIRECTS.has(status) ? headers.get("location") : null;
      if (location === null)
        throw await statusError(`${outgoing.method} ${url.host} answered ${status}.`, response, secrets);
      await response.body?.cancel();
      outgoing = redirectedRequest(outgoing, status, toUrl(location, url), secrets);
    }
    throw refusal(`The request was redirected more than ${MAX_REDIRECTS} times.`);
  }

  return async (ctx: WorkflowActivityContext, request: HttpStepRequest): Promise<unknown> => {
    const secrets = new Secrets(request.secretHeaders, options.secrets);
    try {
      return secrets.mask(await exchange(ctx, request, secrets));
    } catch (error) {
      if (error instanceof ResponseError) throw error.recorded;
      // A new error without a cause, since the old one's stack and causes would be recorded unmasked.
      const { cause, nonRetryable = false } = error as Error & { nonRetryable?: boolean };
      const message = cause ? `The request failed: ${messageOf(cause)}` : messageOf(error);
      throw Object.assign(new Error(secrets.maskText(message)), { name: "HttpError", nonRetryable });
    }
  };
}

function firstRequest(
  { method, query = {}, body, ...request }: HttpStepRequest,
  secrets: Secrets,
  key: string,
): OutgoingRequest {
  const url = toUrl(request.url);
  for (const [name, value] of Object.entries(query)) url.searchParams.append(name, String(value));
  const isRead = method === "GET" || method === "HEAD";
  if (isRead && body !== undefined) throw refusal(`A ${method} request has no body.`);

  const headers = new Headers(isRead ? {} : { "idempotency-key": key });
  if (body !== undefined && typeof body !== "string") headers.set("content-type", "application/json");
  for (const [name, value] of Object.entries({ ...request.headers, ...secrets.headers })) {
    try {
      headers.set(name, value);
    } catch {
      throw refusal(`The header ${quote(name)} has a name or a value that HTTP does not allow.`);
    }
  }
  // It would lead to a site that is not on the list, behind the same address as one that is.
  if (headers.has("host")) throw refusal("The header Host comes from the URL, and cannot be set.");
  return { url, method, headers, body: body === undefined || typeof body === "string" ? body : JSON.stringify(body) };
}

/** As a browser does it. What is dropped for another origin stays dropped, even if a redirect leads back. */
function redirectedRequest(outgoing: OutgoingRequest, status: number, url: URL, secrets: Secrets): OutgoingRequest {
  const headers = new Headers(outgoing.headers);
  if (url.origin !== outgoing.url.origin) {
    if (secrets.maskText(url.href) !== url.href) throw refusal("The redirect would take a secret to another host.");
    for (const name of [...CREDENTIALS, ...Object.keys(secrets.headers)]) headers.delete(name);
  }
  const becomesGet = status === 303 ? outgoing.method !== "HEAD" : status <= 302 && outgoing.method === "POST";
  if (!becomesGet) return { ...outgoing, url, headers };
  headers.delete("content-type");
  return { url, method: "GET", headers, body: undefined };
}

function toUrl(text: string, base?: URL): URL {
  if (URL.canParse(text, base?.href)) return new URL(text, base);
  throw refusal(base ? "The redirect leads to no valid URL." : `${quote(text)} is no URL.`);
}

function refusal(message: string): Error {
  return new NonRetryableError(message);
}
