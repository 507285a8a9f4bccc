import type { FastifyInstance } from "fastify";
import { SMALL_RESPONSE } from "../runtime/large-reads.js";
import type { UnsentResponses } from "../runtime/unsent-responses.js";

/** Counts each large response until it has been sent. */
export function countResponses(app: FastifyInstance, unsent: UnsentResponses): void {
  app.addHook("onSend", (_request, { raw }, payload, done) => {
    if (typeof payload !== "string" || payload.length <= SMALL_RESPONSE || raw.destroyed) return done();
    // As text, it would stay on the heap for as long.
    const bytes = Buffer.from(payload);
    const release = unsent.add(bytes.length, () => raw.destroy());
    if (release) raw.once("close", release);
    done(null, bytes);
  });
}
