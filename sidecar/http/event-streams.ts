import type { ServerResponse } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import type { FastifyReply, FastifyRequest } from "fastify";
import { NotFoundError, PerdureError, quote, UnavailableError } from "../../src/common/errors.js";
import { END } from "../../src/triggers/http.js";
import type { EventBatch } from "../api/handler.js";
import type { ServerContext } from "../api/server-context.js";
import { quotaOf } from "../config/quotas.js";
import { SharedLimit } from "../runtime/shared-limit.js";
import type { Cancellation } from "../runtime/waiters.js";
import { HttpError } from "./problems.js";

type Read = (lastEventId: string | undefined) => Promise<EventBatch>;

/** A batch as it is sent. Its events are not kept, since a stream may wait for long. */
interface Page extends Omit<EventBatch, "events"> {
  bytes: Buffer;
  readonly lastEventId: string | undefined;
}

const NOTHING = Buffer.alloc(0);
const RECONNECT_AFTER = 1_000;
/** Proxies close a connection that is silent for long. */
const KEEP_ALIVE = 15_000;
const PAUSE_BETWEEN_SNAPSHOTS = 100;
/** Written a piece at a time, so that a reader that is slow can be told from one that has stopped. */
const PIECE_BYTES = 64 * 1024;

/** Server-sent events. Nothing is read for a reader until it has taken the last page, so it holds no more than that. */
export class EventStreams {
  readonly #context: ServerContext;
  readonly #open: SharedLimit;

  constructor(context: ServerContext) {
    this.#context = context;
    this.#open = new SharedLimit(context.settings.limits.liveStreams);
  }

  async serve(
    { headers, operations }: FastifyRequest,
    reply: FastifyReply,
    read: Read,
    cancellation: Cancellation,
  ): Promise<void> {
    const { tenant } = operations.principal;
    const lastEventId = headers["last-event-id"]?.toString() || undefined;
    // This is how an EventSource is told not to come back.
    if (lastEventId === END) return void (await reply.code(204).send());
    this.#checkRoom(tenant);
    this.#open.add(tenant);
    try {
      // An EventSource gives up for good at an error's status, but comes back after a stream that has ended.
      const first = await nextPage(read, lastEventId).catch((error) =>
        error instanceof UnavailableError ? undefined : Promise.reject(error),
      );
      const response = begin(reply);
      if (first) await this.#send(response, first, read, cancellation);
      response.end();
    } finally {
      this.#open.remove(tenant);
    }
  }

  #checkRoom(tenant: string): void {
    const { limits, quotas } = this.#context.settings;
    const { openStreams } = quotaOf(quotas, tenant);
    if (this.#open.countOf(tenant) >= openStreams)
      throw new HttpError(
        429,
        `Tenant ${quote(tenant)} has reached its quota of open streams, which is ${openStreams} (quotas.openStreams).`,
      );
    if (this.#open.hasRoomFor(tenant)) return;
    throw new HttpError(
      429,
      `${limits.liveStreams} streams are already open on this sidecar, which is the limit (limits.liveStreams).`,
    );
  }

  async #send(response: ServerResponse, first: Page, read: Read, cancellation: Cancellation): Promise<void> {
    let [page, isWaiting] = [first, false];
    const keepAlive = setInterval(
      () => isWaiting && response.writableLength === 0 && response.write(":\n\n"),
      KEEP_ALIVE,
    );
    try {
      while (!cancellation.isCancelled) {
        await this.#write(response, page);
        if (page.lastEventId === END) return;
        isWaiting = true;
        await Promise.all([page.changed(cancellation), page.isSnapshot && sleep(PAUSE_BETWEEN_SNAPSHOTS)]);
        isWaiting = false;
        if (!cancellation.isCancelled) page = await nextPage(read, page.lastEventId);
      }
    } catch (error) {
      if (error instanceof NotFoundError) response.write(format(END, END, {}));
      else if (!(error instanceof PerdureError))
        this.#context.log.error({ err: error }, "a stream failed unexpectedly");
    } finally {
      clearInterval(keepAlive);
    }
  }

  async #write(response: ServerResponse, page: Page): Promise<void> {
    const { bytes } = page;
    page.bytes = NOTHING;
    const release = this.#context.supervisor.unsentResponses.add(bytes.length, () => response.destroy());
    for (let at = 0; at < bytes.length && !response.destroyed; at += PIECE_BYTES) {
      if (!response.write(bytes.subarray(at, at + PIECE_BYTES))) await this.#drained(response);
    }
    release?.();
  }

  #drained(response: ServerResponse): Promise<void> {
    const { settings, log } = this.#context;
    return new Promise((resolve) => {
      const forceTimer = setTimeout(() => {
        log.info({}, "hung up on a reader that had stopped reading");
        response.destroy();
      }, settings.http.readerTimeout);
      const done = (): void => {
        clearTimeout(forceTimer);
        response.off("drain", done).off("close", done);
        resolve();
      };
      response.on("drain", done).on("close", done);
    });
  }
}

async function nextPage(read: Read, after: string | undefined): Promise<Page> {
  const { events, ...batch } = await read(after);
  const bytes = Buffer.from(events.map(({ id, event, data }) => format(id, event, data)).join(""));
  return { ...batch, bytes, lastEventId: events.at(-1)?.id ?? after };
}

function begin(reply: FastifyReply): ServerResponse {
  reply.hijack().headers({
    "content-type": "text/event-stream; charset=utf-8",
    "cache-control": "no-store, no-transform",
    "x-accel-buffering": "no",
  });
  reply.raw.writeHead(200, reply.getHeaders() as Record<string, string>).write(`retry: ${RECONNECT_AFTER}\n\n`);
  return reply.raw;
}

function format(id: string, event: string, data: unknown): string {
  return `id: ${id}\nevent: ${event}\ndata: ${JSON.stringify(data)}\n\n`;
}
