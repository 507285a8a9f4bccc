import { type Codec, encode } from "../common/protobuf.js";
import type { BodyLimitProbe } from "./body-limit.js";
import type { Frame, FramedStream } from "./framed-stream.js";
import { tooLargeForProxy } from "./proxy-errors.js";

/** A call that waits for a workflow may not be answered for days, so the stream is replaced after this time anyway. */
const ANSWER_TIMEOUT = 1_000;
const RECHECK_INTERVAL = 3_000;
/** The share of the limit that is kept for framing, heartbeats and credentials. */
const FRAMING_SHARE = 1 / 64;
/** The share that one message may have. The rest is for a worker's hello, which begins each stream. */
const MESSAGE_SHARE = 15 / 16;

interface LimitedStream<Out> {
  readonly framed: Pick<FramedStream<unknown, Out>, "send" | "sentBytes">;
  readonly codec: Codec<Frame<Out>>;
  readonly probe: BodyLimitProbe;
  /** Must be small, since it goes on a stream that is full. */
  readonly farewell: Out | undefined;
  /** Ends the stream, so that another is opened. */
  replace(): void;
}

/**
 * Sends on a stream that a proxy would reset after `limit` bytes. It stops short of that, and has the stream replaced
 * once the answers are in. Its user sends what was left out on the next stream, as after any broken one.
 */
export class LimitedSender<Out extends { callId: number }> {
  readonly #limit: number;
  readonly #stream: LimitedStream<Out>;
  readonly #unanswered = new Set<number>();
  /** Set once the stream is full. */
  #answerTimer: NodeJS.Timeout | undefined;
  #recheckTimer: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(limit: number, stream: LimitedStream<Out>) {
    this.#limit = limit;
    this.#stream = stream;
  }

  /** Throws `LimitExceededError` for a message that no stream could carry. */
  send(message: Out): void {
    if (this.#isClosed) return;
    const { framed, codec } = this.#stream;
    const size = encode(codec, { messages: [message] }).length;
    if (size > this.#limit * MESSAGE_SHARE) {
      this.#recheckTimer ??= setInterval(() => void this.#recheck(), RECHECK_INTERVAL).unref();
      throw tooLargeForProxy(size, this.#limit);
    }
    if (this.#answerTimer) return;
    if (framed.sentBytes + size > this.#limit * (1 - FRAMING_SHARE)) return this.#retire();
    this.#unanswered.add(message.callId);
    framed.send(message);
  }

  answered(callId: number): void {
    if (!this.#unanswered.delete(callId) || this.#unanswered.size > 0 || !this.#answerTimer) return;
    clearTimeout(this.#answerTimer);
    // Not at once, since the rest of this frame may bring work.
    this.#answerTimer = setTimeout(this.#stream.replace, 0);
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#answerTimer);
    clearInterval(this.#recheckTimer);
  }

  #retire(): void {
    if (this.#answerTimer || this.#isClosed) return;
    const { framed, farewell, replace } = this.#stream;
    if (farewell) {
      this.#unanswered.add(farewell.callId);
      framed.send(farewell);
    }
    this.#answerTimer = setTimeout(replace, this.#unanswered.size > 0 ? ANSWER_TIMEOUT : 0);
  }

  /** A stream stays under the settings that the proxy had when it began. */
  async #recheck(): Promise<void> {
    if (await this.#stream.probe.isLifted(this.#limit)) this.#retire();
  }
}
