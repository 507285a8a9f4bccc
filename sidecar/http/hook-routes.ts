import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { METHODS } from "../../src/authoring/triggers.js";
import { toMillis } from "../../src/common/duration.js";
import { InvalidArgumentError, NotFoundError, quote } from "../../src/common/errors.js";
import { serialize } from "../../src/common/payload.js";
import { checkResponse, type HttpRequest, type HttpResponse } from "../../src/triggers/http.js";
import { partsOf } from "../../src/triggers/routes.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { type Caller, pathOfInstance } from "../api/handler.js";
import type { ServerContext } from "../api/server-context.js";
import { valueIn } from "../api/views.js";
import { checkTenant, DEFAULT_TENANT, TRUSTED } from "../auth/identity.js";
import type { Principal } from "../auth/principal.js";
import { Counter } from "../auth/rate-limit.js";
import { tenantOfHost } from "../auth/tenant-hosts.js";
import { isHookHost, urlOfHost } from "../config/exposure.js";
import type { RequestIdentity } from "../engine/commands.js";
import { hasEnded } from "../engine/instance.js";
import type { Operations } from "../operations/operations.js";
import type { Route } from "../operations/triggers.js";
import { credentialsOf } from "./authorization.js";
import { fieldsOf, readBody } from "./bodies.js";
import { checkIsNoScriptLoad, confineHeaders, confinementOf } from "./confinement.js";
import { HttpError, problem } from "./problems.js";
import { cancellationOf, performOnce, traceOf } from "./requests.js";
import { consent, HANDSHAKE_ROUTE } from "./webhook-handshake.js";
import { checkSigned, deliveryOf } from "./webhooks.js";

type Answer = HttpResponse & { status: number; instanceId: string };

/** A request, and the trigger that it has reached. */
interface Call {
  readonly route: Route;
  readonly receivedAt: number;
  /** Where its caller reaches the API. */
  readonly apiUrl: string;
}

/** Strangers may choose the same short key. A longer one is taken to be random, and holds from any address. */
const MIN_RANDOM_KEY_LENGTH = 20;

/** Where a trigger needs a role, these are ours, and must not reach a history. */
const CREDENTIALS = ["authorization", "dapr-api-token"];

/** The routes of HTTP triggers, which are looked up for each request so that every sidecar has the same. */
export function addHookRoutes(app: FastifyInstance, context: ServerContext): void {
  const calls = new WeakMap<FastifyRequest, Call>();
  const warnings = new Counter(context.clock);
  const anonymousCallerOf = (request: FastifyRequest): Principal => {
    const credentials = credentialsOf(request);
    const tenant = context.guard.tenantChosenBy(credentials, (request.params as { tenant?: string }).tenant);
    return context.guard.anonymous(credentials, checkTenant(tenant ?? DEFAULT_TENANT));
  };
  const rule = async (request: FastifyRequest): Promise<Principal> => {
    const receivedAt = context.clock.now();
    checkIsNoScriptLoad(context, request);
    const anonymous = anonymousCallerOf(request);
    const route = await findRoute(context.operationsOf(anonymous), request.method, partsOfUrl(request).path);
    calls.set(request, { route, receivedAt, apiUrl: apiUrlFor(context, request) });
    return authorize(context, request, anonymous, route);
  };
  const handler = async (request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> => {
    const call = calls.get(request) as Call;
    const answer = await serve(context, call, request, reply);
    // Its credential has ended meanwhile.
    if (reply.sent) return reply;
    const { headers, dropped } = confineHeaders(answer.headers ?? {}, confinementOf(context, request));
    const about = { tenant: request.operations.principal.tenant, trigger: call.route.id };
    if (dropped.length > 0 && warnings.add(JSON.stringify(about)) === 1) {
      context.log.warn({ ...about, headers: dropped }, "left out headers that a workflow's response may not set");
    }
    return send(reply, answer, headers);
  };
  for (const url of ["/hooks", "/tenants/:tenant/hooks"].flatMap((root) => [root, `${root}/*`])) {
    app.route({
      method: [...METHODS, "HEAD"],
      url,
      config: { rule, isPublic: true },
      handler,
    });
    app.options(url, { config: { ...HANDSHAKE_ROUTE.config, isPublic: true } }, async (request, reply) => {
      await findRoute(context.operationsOf(anonymousCallerOf(request)), "POST", partsOfUrl(request).path);
      return consent(request, reply);
    });
  }
}

async function authorize(
  { guard }: ServerContext,
  request: FastifyRequest,
  anonymous: Principal,
  route: Route,
): Promise<Principal> {
  const { role } = route.http;
  if (role === "public") {
    guard.countPublicCall(anonymous, "start");
    return anonymous;
  }
  const principal = await guard.identify(credentialsOf(request), "start", anonymous.tenant);
  principal.allowRole(role, route.id);
  // An image or a link on any page can send a GET, and names no origin.
  const { origin, "sec-fetch-site": from } = request.headers;
  if (principal.identity !== TRUSTED || origin !== undefined || !/^(cross|same)-site$/.test(String(from)))
    return principal;
  throw new HttpError(403, 'Pages of other sites may not call this trigger, unless its role is "public".');
}

/** A caller that has chosen its tenant by the host name needs that name to find its instance. */
function apiUrlFor({ settings, publicUrl }: ServerContext, { headers: { host } }: FastifyRequest): string {
  if (tenantOfHost(settings, host) === undefined || isHookHost(settings, host)) return publicUrl();
  return publicUrl().replace(/(?<=\/\/)[^/]+/, () => String(urlOfHost(host)?.host));
}

function partsOfUrl({ url, params }: FastifyRequest): { path: string; query: string } {
  const [, whole = "", query = ""] = /^(?:\w+:\/\/[^/]*)?([^?]*)\??(.*)$/s.exec(url) ?? [];
  const rootLength = "tenant" in (params as object) ? 3 : 1;
  return { path: whole.replace(new RegExp(`^(/[^/]*){${rootLength}}`), ""), query };
}

async function serve(
  context: ServerContext,
  call: Call,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<Answer> {
  const { route, receivedAt } = call;
  checkSigned(context, route, request, receivedAt);
  const { path, query } = partsOfUrl(request);
  const { operations } = request;
  const withheld = operations.principal.identity.via === "none" ? [] : CREDENTIALS;
  const { value, text } = await readBody(request, "asText");
  const input: HttpRequest = {
    method: request.method,
    path: path || "/",
    params: route.params,
    query: fieldsOf(new URLSearchParams(query)),
    headers: Object.fromEntries(
      route.http.headers.flatMap((name) =>
        Object.hasOwn(request.headers, name) && !withheld.includes(name) ? [[name, String(request.headers[name])]] : [],
      ),
    ),
    body: value,
    ...(route.http.rawBody && { rawBody: text }),
  };
  const cancellation = cancellationOf(reply);
  const perform = (identity: RequestIdentity): Promise<Answer> =>
    run(call, input, { operations, request: identity, cancellation, trace: traceOf(request) });
  const delivery = deliveryOf(context, route, request, value);
  return delivery
    ? perform(delivery)
    : performOnce(operations, request, perform, { caller: strangerOf(route, request, input) });
}

/** Callers without a credential share their idempotency keys. This tells them apart, so that none gets another's answer. */
function strangerOf(
  { http }: Route,
  { operations, headers }: FastifyRequest,
  input: HttpRequest,
): unknown[] | undefined {
  const { identity, actor } = operations.principal;
  if (identity.via !== "none" || http.signature) return undefined;
  const isRandom = String(headers["idempotency-key"]).length >= MIN_RANDOM_KEY_LENGTH;
  return [...Object.entries(input.headers), ...(isRandom ? [] : [actor?.address])];
}

function send(
  reply: FastifyReply,
  { status, body, instanceId }: Answer,
  headers: HttpResponse["headers"] = {},
): FastifyReply {
  const isText = typeof body === "string";
  reply.code(status).header("perdure-instance-id", instanceId);
  if (body !== undefined) reply.type(`${isText ? "text/plain" : "application/json"}; charset=utf-8`);
  return reply
    .headers(headers)
    .send(body === undefined ? undefined : Buffer.from(isText ? body : JSON.stringify(body)));
}

async function findRoute(operations: Operations, method: string, path: string): Promise<Route> {
  const routes = await operations.triggers.routesFor(partsOf(path).map(decodePart));
  const route = routes.find(({ http }) => http.method === method);
  if (route) return route;
  if (routes.length === 0) throw new NotFoundError(`No trigger has the path ${quote(path)}, or it is paused.`);
  const allow = [...new Set(routes.map(({ http }) => http.method))].join(", ");
  throw new HttpError(405, `This path takes ${allow}, and not ${method}.`, { allow });
}

async function run(
  { route, receivedAt, apiUrl }: Call,
  input: HttpRequest,
  { operations, request, cancellation, trace }: Caller,
): Promise<Answer> {
  const { triggers, watching, principal } = operations;
  const instanceId = request.id;
  const text = serialize("The request", input);
  const { instance: begun, applied } = await triggers.fire(route, text, request, { trace, receivedAt });
  // Whoever knows a delivery's id can repeat it, so it does not get the workflow's answer.
  if (route.http.deliveryId && !applied) return { instanceId, status: 200, body: { instanceId, duplicate: true } };
  const hasAnswer = (now: Instance): boolean => now.hasResponded || hasEnded(now);
  const answered =
    begun && (await watching.within(toMillis("timeout", route.http.timeout), begun, hasAnswer, cancellation));
  const details = answered && (await watching.details(answered, true).catch(() => undefined));
  if (!details) {
    const statusUrl = apiUrl + pathOfInstance(instanceId);
    return { instanceId, status: 202, headers: { location: statusUrl }, body: { instanceId, statusUrl } };
  }
  if (details.response) return { instanceId, ...checkResponse(details.response) };
  if (details.status === "COMPLETED") {
    const output = valueIn(principal.secrets?.hideIn("message", details.output) ?? details.output);
    if (output === undefined) return { instanceId, status: 204 };
    return {
      instanceId,
      status: 200,
      headers: { "content-type": "application/json; charset=utf-8" },
      body: JSON.stringify(output),
    };
  }
  // The caller may be anyone, so it is not told why.
  const body = problem(500, "WORKFLOW_FAILED", `The workflow ended as ${details.status}.`, { instanceId });
  return { instanceId, status: 500, headers: { "content-type": "application/problem+json" }, body };
}

function decodePart(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch (cause) {
    throw new InvalidArgumentError(`The path's part ${quote(part)} is not percent-encoded UTF-8.`, { cause });
  }
}
