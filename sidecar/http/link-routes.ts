import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { serialize } from "../../src/common/payload.js";
import type { ServerContext } from "../api/server-context.js";
import { DEFAULT_TENANT } from "../auth/identity.js";
import type { Principal } from "../auth/principal.js";
import { LinkRefusal } from "../engine/links.js";
import { LINK_PATH, tokenIn } from "../runtime/link-tokens.js";
import { credentialsOf } from "./authorization.js";
import { fieldsOf, readBody } from "./bodies.js";
import { sendConfirmation, sendNotice } from "./link-pages.js";
import { headersOf, problem, problemOf, sendProblem } from "./problems.js";

const STATUS_BY_REASON = { invalid: 401, expired: 401, used: 404, ended: 404 };
/** The URL is a secret, so no cache, crawler or next site is to have it. */
const PRIVATE = { "referrer-policy": "no-referrer", "x-robots-tag": "noindex" };

/** Resume links. It changes how `app` reports errors. */
export function addLinkRoutes(app: FastifyInstance, context: ServerContext): void {
  const { guard, log } = context;
  const anonymousCallerOf = (request: FastifyRequest): Principal =>
    guard.anonymous(credentialsOf(request), DEFAULT_TENANT);
  const addressOf = (request: FastifyRequest): string => anonymousCallerOf(request).actor?.address ?? "";
  const note = (request: FastifyRequest, outcome: string, instanceId?: string): void =>
    log.info({ method: request.method, from: addressOf(request), outcome, instanceId }, "resume link");
  const rule = async (request: FastifyRequest): Promise<Principal> => {
    const anonymous = anonymousCallerOf(request);
    guard.countPublicCall(anonymous, "useLink");
    // What cannot be a link is refused before its body is read.
    if (tokenIn(request.url) === undefined) await context.operationsOf(anonymous).links.check(request.url);
    return anonymous;
  };
  const options = { config: { rule, isPublic: true } };

  app.addHook("onRequest", async (_request, reply) => void reply.headers(PRIVATE));
  app.setErrorHandler((error, request, reply) => {
    const body = problemOf(error, context);
    if (error instanceof LinkRefusal) {
      // Only refused attempts count, so that a webhook's sender can use any number of good links.
      guard.linkRefusals.count(addressOf(request));
      Object.assign(body, problem(STATUS_BY_REASON[error.reason], body.code, body.detail));
    }
    reply.headers(headersOf(error));
    note(request, error instanceof LinkRefusal ? error.reason : body.code);
    return wantsPage(request)
      ? sendNotice(reply.code(body.status), "That did not work", body.detail)
      : sendProblem(reply, body);
  });

  app.get(`${LINK_PATH}*`, options, async (request, reply) => {
    note(request, "shown", await request.operations.links.check(request.url));
    return sendConfirmation(reply, queryOf(request));
  });
  app.post(`${LINK_PATH}*`, options, async (request, reply): Promise<FastifyReply> => {
    const query = queryOf(request);
    const { value = query.size > 0 ? fieldsOf(query) : null } = await readBody(request, "asText");
    note(request, "accepted", await request.operations.links.use(request.url, serialize("The body", value)));
    return wantsPage(request)
      ? sendNotice(reply, "Thank you", "Your answer has been received.")
      : reply.send({ status: "accepted" });
  });
}

function queryOf({ url }: FastifyRequest): URLSearchParams {
  return new URLSearchParams(/\?(.*)/s.exec(url)?.[1]);
}

function wantsPage({ headers }: FastifyRequest): boolean {
  return /^text\/html\b/i.test(headers.accept ?? "");
}
