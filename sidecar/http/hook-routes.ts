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
import { hasEnded } from "../engine/instance.js";
import type { Operations } from "../operations/operations.js";
import type { Route } from "../operations/triggers.js";
import { credentialsOf } from "./authorization.js";
import { fieldsOf, readBody } from "./bodies.js";
import { HttpError, problem } from "./problems.js";
import { cancellationOf, performOnce, traceOf } from "./requests.js";

type Answer = HttpResponse & { status: number; instanceId: string };

/** A workflow's page shares an origin with the API, so it runs no script unless it says otherwise. */
const NO_SCRIPTS = "sandbox allow-forms allow-same-origin allow-popups";

/** Where a trigger needs a role, these are ours, and must not reach a history. */
const CREDENTIALS = ["authorization", "dapr-api-token"];

/** The routes of HTTP triggers, which are looked up for each request so that every sidecar has the same. */
export function addHookRoutes(app: FastifyInstance, context: ServerContext): void {
  const routes = new WeakMap<FastifyRequest, Route>();
  const rule = async (request: FastifyRequest): Promise<Principal> => {
    const { tenant = DEFAULT_TENANT } = request.params as { tenant?: string };
    const anonymous = context.guard.anonymous(credentialsOf(request), checkTenant(tenant));
    const route = await findRoute(context.operationsOf(anonymous), request.method, partsOfUrl(request).path);
    routes.set(request, route);
    return authorize(context, request, anonymous, route);
  };
  for (const url of ["/hooks", "/tenants/:tenant/hooks"].flatMap((root) => [root, `${root}/*`])) {
    app.route({
      method: [...METHODS, "HEAD"],
      url,
      config: { rule, isPublic: true },
      handler: (request, reply) => serve(context, routes.get(request) as Route, request, reply),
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

function partsOfUrl({ url, params }: FastifyRequest): { path: string; query: string } {
  const [, whole = "", query = ""] = /^(?:\w+:\/\/[^/]*)?([^?]*)\??(.*)$/s.exec(url) ?? [];
  const rootLength = "tenant" in (params as object) ? 3 : 1;
  return { path: whole.replace(new RegExp(`^(/[^/]*){${rootLength}}`), ""), query };
}

async function serve(
  context: ServerContext,
  route: Route,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<FastifyReply> {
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
  const {
    status,
    headers = {},
    body,
    instanceId,
  } = await performOnce(operations, request, (identity) =>
    run(context, route, input, { operations, request: identity, cancellation, trace: traceOf(request) }),
  );
  // Its credential has ended meanwhile.
  if (reply.sent) return reply;
  const isText = typeof body === "string";
  reply.code(status).headers({ "perdure-instance-id": instanceId, "content-security-policy": NO_SCRIPTS });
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
  context: ServerContext,
  route: Route,
  input: HttpRequest,
  { operations, request, cancellation, trace }: Caller,
): Promise<Answer> {
  const { triggers, watching, principal } = operations;
  const instanceId = request.id;
  const begun = await triggers.fire(route, serialize("The request", input), request, trace);
  const hasAnswer = (now: Instance): boolean => now.hasResponded || hasEnded(now);
  const answered =
    begun && (await watching.within(toMillis("timeout", route.http.timeout), begun, hasAnswer, cancellation));
  const details = answered && (await watching.details(answered, true).catch(() => undefined));
  if (!details) {
    const statusUrl = context.publicUrl() + pathOfInstance(instanceId);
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
