// Reads large messages only as fast as the budget for bodies allows. HTTP/2's flow control then slows their senders.

import type { Readable } from "node:stream";
import { createGunzip, createInflate } from "node:zlib";
import { type ServerInterceptingCall, type ServerInterceptor, status } from "@grpc/grpc-js";
import type { Action } from "../../src/common/actions.js";
import { type Part, SidecarDefinition } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { type BodyBudget, bodyWeigher, type Share, SMALL_BODY } from "../api/body-budget.js";
import type { ServerContext } from "../api/server-context.js";
import type { Epoch } from "../runtime/epoch.js";
import { ACTION_BY_PATH, statusOf } from "./calls.js";
import type { StreamWriter } from "./stream-session.js";

/** What gRPC keeps private of its own call. Only an interceptor before any that wraps the call is given that. */
interface CallInternals {
  stream?: Readable;
  maxReceiveMessageSize: number;
  decoder: { maxReadMessageLength: number };
  decompressMessage(message: Buffer, encoding: string): Buffer | Promise<Buffer>;
}

/** Whether a message is compressed, then its length. */
const PREFIX_SIZE = 5;
/** Twice what any release of the SDK sends in one piece. */
const MAX_WHOLE_FRAME = 1024 * 1024;
/** By byte: whether it may be the length of a tiny entry. Payloads are JSON, which has none of these. */
const MARKS_ENTRY = Uint8Array.from({ length: 256 }, (_, byte) => Number(byte < 0x20));

export function budgetFor({ bodies }: ServerContext, action: Action): BodyBudget {
  return action === "work" ? bodies.ofWorkers : bodies.ofCallers;
}

/** A larger frame must come in parts, which can be paced. This also bounds what a compressed one inflates to. */
export const limitWholeFrames: ServerInterceptor = ({ path }, call) => {
  if (path.startsWith(`/${SidecarDefinition.fullName}/`)) {
    const internals = call as unknown as CallInternals;
    internals.maxReceiveMessageSize = internals.decoder.maxReadMessageLength = MAX_WHOLE_FRAME;
  }
  return call as ServerInterceptingCall;
};

/** For the methods that take one message. A compressed one counts again as it is inflated. */
export function paceRequests(context: ServerContext): ServerInterceptor {
  return ({ path }, call) => {
    const action = ACTION_BY_PATH.get(path);
    const internals = call as unknown as CallInternals;
    const { stream } = internals;
    if (!action || !stream) return call as ServerInterceptingCall;
    const weigh = bodyWeigher(MARKS_ENTRY);
    let share: Share | undefined;
    let uncounted = 0;
    let isRefused = false;
    const open = (): Share => {
      const opened = budgetFor(context, action).open((refusal) => {
        isRefused = true;
        call.sendStatus(statusOf(refusal, context));
      });
      stream.once("end", opened.complete).once("close", opened.release);
      return opened;
    };
    const count = (chunk: Buffer): Promise<void> | undefined => {
      uncounted += weigh(chunk);
      if (!share && uncounted <= SMALL_BODY) return undefined;
      share ??= open();
      const wait = share.add(uncounted);
      uncounted = 0;
      return wait;
    };
    // Unlike `on`, this does not set the stream flowing.
    stream.prependListener("data", (chunk: Buffer) => {
      const wait = count(chunk);
      if (!wait) return;
      stream.pause();
      void wait.then(() => stream.resume());
    });

    const { decompressMessage } = internals;
    internals.decompressMessage = async (message, encoding) => {
      if (encoding !== "gzip" && encoding !== "deflate") {
        // Its last bytes may have been the ones that filled the budget.
        await share?.add(0);
        return decompressMessage.call(internals, message, encoding);
      }
      const chunks: Buffer[] = [];
      for await (const chunk of inflate(message.subarray(PREFIX_SIZE), encoding, internals.maxReceiveMessageSize)) {
        if (isRefused || stream.destroyed) throw { code: status.CANCELLED, details: "The call has ended." };
        chunks.push(chunk);
        await count(chunk);
      }
      share?.complete();
      return Buffer.concat(chunks);
    };
    return call as ServerInterceptingCall;
  };
}

/** It throws the status with which the call is to end. */
async function* inflate(bytes: Buffer, encoding: "gzip" | "deflate", limit: number): AsyncGenerator<Buffer> {
  let size = 0;
  try {
    for await (const chunk of (encoding === "gzip" ? createGunzip() : createInflate()).end(bytes)) {
      size += chunk.length;
      if (size > limit) break;
      yield chunk;
    }
  } catch {
    throw { code: status.INTERNAL, details: `The request is not valid ${encoding}.` };
  }
  if (size > limit) throw { code: status.RESOURCE_EXHAUSTED, details: `The request inflates to over ${limit} bytes.` };
}

/** For a native stream, whose large frames come in parts. Each counts until what it asked for has been committed. */
export class FramePacer {
  readonly #writer: Pick<StreamWriter<unknown>, "holdUntil" | "disconnect">;
  readonly #budget: BodyBudget;
  readonly #epoch: Epoch;
  #arriving: { share: Share; weigh(chunk: Uint8Array): number } | undefined;

  constructor(writer: Pick<StreamWriter<unknown>, "holdUntil" | "disconnect">, budget: BodyBudget, epoch: Epoch) {
    this.#writer = writer;
    this.#budget = budget;
    this.#epoch = epoch;
  }

  count({ bytes, isLast }: Part): void {
    this.#arriving ??= {
      share: this.#budget.open((refusal) => this.#writer.disconnect(refusal.message)),
      weigh: bodyWeigher(MARKS_ENTRY),
    };
    const { share, weigh } = this.#arriving;
    const wait = share.add(weigh(bytes));
    if (wait) this.#writer.holdUntil(wait);
    if (!isLast) return;
    this.#arriving = undefined;
    share.complete();
    const { context, committer } = this.#epoch;
    context.clock.soon(() => void committer.flush().then(share.release));
  }

  stop(): void {
    this.#arriving?.share.release();
  }
}
