import { type Readable, Transform } from "node:stream";
import type { FastifyInstance, FastifyReply } from "fastify";
import { type BodyBudget, SMALL_BODY } from "../api/body-budget.js";
import { MAX_VALUES } from "../heap-limits.js";

const MAX_WAIT = 20_000;
/** A value counts as this many bytes of text, for the memory that it will take once it is parsed. */
const VALUE_WEIGHT = 16;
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
  let values = 0;
  const stream = new Transform({
    transform(chunk: Buffer, _encoding, done) {
      // A body with more is refused before it is parsed.
      const counted = Math.min(valuesIn(chunk), MAX_VALUES - values);
      values += counted;
      const wait = share.add(chunk.length + counted * VALUE_WEIGHT);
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

/** An upper bound, since it also counts within strings. */
function valuesIn(chunk: Buffer): number {
  let count = 0;
  for (let at = 0; at < chunk.length; at++) count += BEGINS_VALUE[chunk[at] as number] as number;
  return count;
}
