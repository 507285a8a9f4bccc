import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { LRUCache } from "lru-cache";
import { serialize } from "../../src/payload.js";
import { LinkRefusal } from "../engine/links.js";
import { LINK_PATH, tokenIn } from "../runtime/link-tokens.js";
import { fieldsOf, readBody } from "./bodies.js";
import { sendConfirmation, sendNotice } from "./link-pages.js";
import { HttpError, problem, problemOf, sendProblem } from "./problems.js";
import type { Site } from "./site.js";

const WINDOW = 60_000;
const MOST_ADDRESSES = 100_000;
const STATUS_BY_REASON = { invalid: 401, expired: 401, used: 404, ended: 404 };
/** The URL is a secret, so no cache, crawler or next site is to have it. */
const PRIVATE = { "cache-control": "no-store", "referrer-policy": "no-referrer", "x-robots-tag": "noindex" };

/** Resume links. It changes how `app` reports errors. */
export function addLinkRoutes(app: FastifyInstance, site: Site): void {
  const { links } = site.operations;
  const refusals = new Refusals(site);
  const note = ({ method, ip }: FastifyRequest, outcome: string, instanceId?: string): void =>
    site.log.info({ method, from: ip, outcome, instanceId }, "resume link");

  // Before the body is read.
  app.addHook("onRequest", async (request, reply) => {
    reply.headers(PRIVATE);
    refusals.checkRoom(request.ip);
    if (tokenIn(request.url) === undefined) throw new LinkRefusal("invalid");
  });
  app.setErrorHandler((error, request, reply) => {
    const body = problemOf(error, site);
    if (error instanceof LinkRefusal) {
      refusals.count(request.ip);
      Object.assign(body, problem(STATUS_BY_REASON[error.reason], body.code, body.detail));
    }
    if (error instanceof HttpError) reply.headers(error.headers);
    note(request, error instanceof LinkRefusal ? error.reason : body.code);
    return wantsPage(request)
      ? sendNotice(reply.code(body.status), "That did not work", body.detail)
      : sendProblem(reply, body);
  });

  app.get(`${LINK_PATH}*`, async (request, reply) => {
    note(request, "shown", await links.check(request.url));
    return sendConfirmation(reply, queryOf(request));
  });
  app.post(`${LINK_PATH}*`, async (request, reply): Promise<FastifyReply> => {
    const query = queryOf(request);
    const { value = query.size > 0 ? fieldsOf(query) : null } = await readBody(request, "asText");
    note(request, "accepted", await links.use(request.url, serialize("The body", value)));
    return wantsPage(request)
      ? sendNotice(reply, "Thank you", "Your answer has been received.")
      : reply.send({ status: "accepted" });
  });
}

/** Only refused attempts count, so that a webhook's sender can use any number of good links. */
class Refusals {
  readonly #site: Site;
  readonly #byAddress = new LRUCache<string, { count: number; until: number }>({ max: MOST_ADDRESSES });

  constructor(site: Site) {
    this.#site = site;
  }

  checkRoom(address: string): void {
    const { clock, settings } = this.#site;
    const { count, until } = this.#windowOf(address);
    if (count < settings.limits.linkRefusals) return;
    const seconds = Math.ceil((until - clock.now()) / 1000);
    throw new HttpError(
      429,
      `Too many links from this address were refused (limits.linkRefusals). Try again in ${seconds} s.`,
      { "retry-after": seconds },
    );
  }

  count(address: string): void {
    const { count, until } = this.#windowOf(address);
    this.#byAddress.set(address, { count: count + 1, until });
  }

  #windowOf(address: string): { count: number; until: number } {
    const [known, now] = [this.#byAddress.get(address), this.#site.clock.now()];
    return known && known.until > now ? known : { count: 0, until: now + WINDOW };
  }
}

function queryOf({ url }: FastifyRequest): URLSearchParams {
  return new URLSearchParams(/\?(.*)/s.exec(url)?.[1]);
}

function wantsPage({ headers }: FastifyRequest): boolean {
  return /^text\/html\b/i.test(headers.accept ?? "");
}
