import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { toMillis } from "../../src/duration.js";
import { InvalidArgumentError, NotFoundError, quote } from "../../src/errors.js";
import { checkResponse, type HttpRequest, type HttpResponse } from "../../src/http.js";
import { serialize } from "../../src/payload.js";
import { partsOf } from "../../src/routes.js";
import { METHODS } from "../../src/triggers.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { pathOfInstance } from "../api/endpoint.js";
import { HOOKS_PATH } from "../api/triggers.js";
import { valueIn } from "../api/views.js";
import type { RequestIdentity } from "../engine/commands.js";
import { hasEnded } from "../engine/instance.js";
import type { Route } from "../operations/triggers.js";
import type { Cancellation } from "../runtime/waiters.js";
import { fieldsOf, readBody } from "./bodies.js";
import { HttpError, problem } from "./problems.js";
import { cancellationOf, performOnce, type Site } from "./site.js";

type Answer = HttpResponse & { status: number; instanceId: string };

/** A workflow's page shares an origin with the API, so it runs no script unless it says otherwise. */
const NO_SCRIPTS = "sandbox allow-forms allow-same-origin allow-popups";

/** The routes of HTTP triggers, which are looked up for each request so that every sidecar has the same. */
export function addHookRoutes(app: FastifyInstance, site: Site): void {
  for (const url of [HOOKS_PATH, `${HOOKS_PATH}/*`]) {
    app.route({ method: [...METHODS, "HEAD"], url, handler: (request, reply) => serve(site, request, reply) });
  }
}

async function serve(site: Site, request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> {
  const [, path = "", query = ""] = /^[^?]*?\/[^/?]+([^?]*)\??(.*)$/s.exec(request.url) ?? [];
  const route = await findRoute(site, request.method, path);
  const { value, text } = await readBody(request, "asText");
  const input: HttpRequest = {
    method: request.method,
    path: path || "/",
    params: route.params,
    query: fieldsOf(new URLSearchParams(query)),
    headers: Object.fromEntries(
      route.http.headers.flatMap((name) =>
        Object.hasOwn(request.headers, name) ? [[name, String(request.headers[name])]] : [],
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
  } = await performOnce(site, request, (identity) => run(site, route, input, identity, cancellation));
  const isText = typeof body === "string";
  reply.code(status).headers({ "perdure-instance-id": instanceId, "content-security-policy": NO_SCRIPTS });
  if (body !== undefined) reply.type(`${isText ? "text/plain" : "application/json"}; charset=utf-8`);
  return reply
    .headers(headers)
    .send(body === undefined ? undefined : Buffer.from(isText ? body : JSON.stringify(body)));
}

async function findRoute({ operations }: Site, method: string, path: string): Promise<Route> {
  const routes = await operations.triggers.routesFor(partsOf(path).map(decodePart));
  const route = routes.find(({ http }) => http.method === method);
  if (route) return route;
  if (routes.length === 0) throw new NotFoundError(`No trigger has the path ${quote(path)}, or it is paused.`);
  const allow = [...new Set(routes.map(({ http }) => http.method))].join(", ");
  throw new HttpError(405, `This path takes ${allow}, and not ${method}.`, { allow });
}

async function run(
  site: Site,
  route: Route,
  input: HttpRequest,
  request: RequestIdentity,
  cancellation: Cancellation,
): Promise<Answer> {
  const { triggers, watching } = site.operations;
  const instanceId = request.id;
  const begun = await triggers.fire(route, serialize("The request", input), request);
  const hasAnswer = (now: Instance): boolean => now.hasResponded || hasEnded(now);
  const answered =
    begun && (await watching.within(toMillis("timeout", route.http.timeout), begun, hasAnswer, cancellation));
  const details = answered && (await watching.details(answered, true).catch(() => undefined));
  if (!details) {
    const statusUrl = site.publicUrl() + pathOfInstance(instanceId);
    return { instanceId, status: 202, headers: { location: statusUrl }, body: { instanceId, statusUrl } };
  }
  if (details.response) return { instanceId, ...checkResponse(details.response) };
  if (details.status === "COMPLETED") {
    const output = valueIn(details.output);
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
