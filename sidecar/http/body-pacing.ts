import { type Readable, Transform } from "node:stream";
import type { FastifyInstance, FastifyReply } from "fastify";
import { type BodyBudget, bodyWeigher, SMALL_BODY, VALUE_WEIGHT } from "../api/body-budget.js";

const MAX_WAIT = 20_000;
/** By byte: whether a value of JSON or of a form may follow it. */
const BEGINS_VALUE = Uint8Array.from({ length: 256 }, (_, byte) =>
  Number("[{,:&=".includes(String.fromCharCode(byte))),
);

/** Reads bodies only as fast as the budget allows. Each counts until its request has been answered. */
export function paceBodies(app: FastifyInstance, budget: BodyBudget): void {
  app.addHook("preParsing", (request, reply, payload, done) => {
    const { "content-length": length = 0, "transfer-encoding": encoding } = request.headers;
    const isSmall = encoding === undefined && Number(length) * (1 + VALUE_WEIGHT) <= SMALL_BODY;
    done(null, isSmall || reply.raw.destroyed ? payload : paced(payload, reply, budget));
  });
}

function paced(payload: Readable, reply: FastifyReply, budget: BodyBudget): Readable {
  const weigh = bodyWeigher(BEGINS_VALUE);
  const stream = new Transform({
    transform(chunk: Buffer, _encoding, done) {
      const wait = share.add(weigh(chunk));
      if (wait) void wait.then(() => done(null, chunk));
      else done(null, chunk);
    },
  });
  const share = budget.open((refusal) => stream.destroy(refusal), MAX_WAIT);
  reply.raw.once("close", share.release);
  payload.once("error", (error) => stream.destroy(error));
  return (
    stream
      // Only once it is read, so that Node still discards a body that no route asks for.
      .once("resume", () => payload.pipe(stream))
      .once("end", share.complete)
      .on("error", () => payload.unpipe(stream).resume())
  );
}
