// Reads large messages only as fast as the budget for bodies allows. HTTP/2's flow control then slows their senders.

import type { Readable } from "node:stream";
import type { ServerInterceptingCall, ServerInterceptor } from "@grpc/grpc-js";
import type { Action } from "../../src/common/actions.js";
import type { Frame } from "../../src/wire/framed-stream.js";
import { type BodyBudget, type Share, SMALL_BODY } from "../api/body-budget.js";
import type { ServerContext } from "../api/server-context.js";
import type { Epoch } from "../runtime/epoch.js";
import { ACTION_BY_PATH, statusOf } from "./calls.js";
import type { StreamWriter } from "./stream-session.js";

export function budgetFor({ bodies }: ServerContext, action: Action): BodyBudget {
  return action === "work" ? bodies.ofWorkers : bodies.ofCallers;
}

/** For the methods that take one message. It needs gRPC's own call, since only that has the HTTP/2 stream. */
export function paceRequests(context: ServerContext): ServerInterceptor {
  return ({ path }, call) => {
    const action = ACTION_BY_PATH.get(path);
    const { stream } = call as unknown as { stream?: Readable };
    if (!action || !stream) return call as ServerInterceptingCall;
    let share: Share | undefined;
    let uncounted = 0;
    const open = (): Share => {
      const opened = budgetFor(context, action).open((refusal) => call.sendStatus(statusOf(refusal, context)));
      stream.once("end", opened.complete).once("close", opened.release);
      return opened;
    };
    // Unlike `on`, this does not set the stream flowing.
    stream.prependListener("data", (chunk: Buffer) => {
      uncounted += chunk.length;
      if (!share && uncounted <= SMALL_BODY) return;
      share ??= open();
      const wait = share.add(uncounted);
      uncounted = 0;
      if (!wait) return;
      stream.pause();
      void wait.then(() => stream.resume());
    });
    return call as ServerInterceptingCall;
  };
}

/**
 * For a native stream, whose large frames come in parts. Each counts until what it asked for has been committed.
 * Returns the function to call when the stream ends.
 */
export function paceFrames(
  stream: Readable,
  writer: Pick<StreamWriter<unknown>, "holdUntil" | "disconnect">,
  budget: BodyBudget,
  { context, committer }: Epoch,
): () => void {
  let arriving: Share | undefined;
  const onFrame = ({ part }: Frame<unknown>): void => {
    if (!part) return;
    arriving ??= budget.open((refusal) => writer.disconnect(refusal.message));
    const share = arriving;
    const wait = share.add(part.bytes.length);
    if (wait) writer.holdUntil(wait);
    if (!part.isLast) return;
    arriving = undefined;
    share.complete();
    context.clock.soon(() => void committer.flush().then(share.release));
  };
  stream.on("data", onFrame);
  return () => {
    stream.off("data", onFrame);
    arriving?.release();
  };
}
