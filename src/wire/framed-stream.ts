import type { EventEmitter } from "node:events";
import { type Codec, encode } from "../common/protobuf.js";
import { FrameAssembler, partOf } from "./frame-parts.js";
import type { Part } from "./gen/perdure/v1/sidecar.js";

export interface Frame<Message> {
  messages: Message[];
  part?: Part | undefined;
}

export interface FrameFormat<In, Out> {
  readonly incoming: Codec<Frame<In>>;
  readonly outgoing: Codec<Frame<Out>>;
  /** The most bytes that the parts of one incoming frame may add up to. Default: any number. */
  readonly largestFrame?: number;
}

/** A gRPC stream of either side. It reads frames, decoded or not, and writes encoded ones. */
export interface GrpcStream extends Pick<EventEmitter, "on"> {
  readonly writableNeedDrain: boolean;
  write(frame: Buffer): unknown;
  pause(): unknown;
  resume(): unknown;
}

export interface FramedStreamListener<In> {
  message(message: In): void;
  /** Called before the part is put together with the others. */
  part?(part: Part): void;
  /** Called for each frame, once it is on its way. */
  wrote?(bytes: number): void;
  /** Called once, unless this side closed the stream. */
  lost(reason: Error): void;
}

const FRAME_BYTES = 256 * 1024;
/** A larger frame goes in parts, since the peer hears nothing until a whole one has arrived. */
const MAX_WHOLE_FRAME_BYTES = 2 * FRAME_BYTES;
const BEATS_PER_LEASE = 4;
/** What gRPC puts before each frame. */
const PREFIX_BYTES = 5;
const HEARTBEAT = Buffer.alloc(0);

/** One end of a native stream. It sends all that gathers in one tick as one frame, and notices a silent peer. */
export class FramedStream<In, Out> {
  readonly #stream: GrpcStream;
  readonly #format: FrameFormat<In, Out>;
  readonly #listener: FramedStreamListener<In>;
  readonly #awaitingDrain: (() => void)[] = [];
  #outbox: Buffer[] = [];
  #outboxBytes = 0;
  #writtenBytes = 0;
  /** Frames that wait for the peer to take the parts before them. The first has been written up to `#partAt`. */
  #unsent: Buffer[] = [];
  #unsentBytes = 0;
  #partAt = 0;
  readonly #assembler: FrameAssembler;
  #heartbeat: NodeJS.Timeout | undefined;
  #silentBeats = 0;
  #isPaused = false;
  #closed = false;

  constructor(stream: GrpcStream, format: FrameFormat<In, Out>, listener: FramedStreamListener<In>) {
    this.#stream = stream;
    this.#format = format;
    this.#listener = listener;
    this.#assembler = new FrameAssembler(format.largestFrame);
    stream.on("data", (frame: Frame<In> | Uint8Array) => this.#receive(frame));
    stream.on("drain", () => {
      this.#writeUnsent();
      if (this.#unsent.length === 0) this.#resumeSenders();
    });
    stream.on("error", (error) => this.#lose(error));
    // gRPC reports the end of the data just before the status that tells why.
    const ended = (): unknown => setImmediate(() => this.#lose(new Error("the stream was closed")));
    stream.on("end", ended);
    stream.on("close", ended);
  }

  get isOpen(): boolean {
    return !this.#closed;
  }

  /** With those that are about to be sent. */
  get sentBytes(): number {
    return this.#writtenBytes + this.#unsentBytes + this.#outboxBytes;
  }

  /** Whether the peer has yet to take what was sent. */
  get isBackedUp(): boolean {
    return this.#stream.writableNeedDrain;
  }

  /** Resolves once the peer has taken what was sent, or the stream has closed. */
  async drained(): Promise<void> {
    if (this.isBackedUp && !this.#closed) await new Promise<void>((resolve) => this.#awaitingDrain.push(resolve));
  }

  send(message: Out): void {
    if (this.#closed) return;
    // Protobuf messages merge when concatenated, so frames of one message each add up to one frame of them all.
    const bytes = encode(this.#format.outgoing, { messages: [message] });
    // Joining it to those before it would copy it.
    if (bytes.length > MAX_WHOLE_FRAME_BYTES) this.flush();
    if (this.#outbox.length === 0) setImmediate(() => this.flush());
    this.#outbox.push(bytes);
    this.#outboxBytes += bytes.length;
    if (this.#outboxBytes >= FRAME_BYTES) this.flush();
  }

  flush(): void {
    const outbox = this.#outbox;
    if (outbox.length === 0) return;
    this.#outbox = [];
    this.#outboxBytes = 0;
    const frame = outbox.length === 1 ? (outbox[0] as Buffer) : Buffer.concat(outbox);
    if (frame.length <= MAX_WHOLE_FRAME_BYTES && this.#unsent.length === 0) {
      this.#write(frame);
    } else {
      this.#unsent.push(frame);
      this.#unsentBytes += frame.length;
      this.#writeUnsent();
    }
    this.#listener.wrote?.(frame.length);
  }

  /** Beats are counted, not timed, so that a pause of this process is not blamed on the peer. */
  keepAlive(leaseMs: number, timeoutMs = leaseMs): void {
    const beatMs = leaseMs / BEATS_PER_LEASE;
    this.#heartbeat = setInterval(() => {
      if (!this.#isPaused && ++this.#silentBeats * beatMs > timeoutMs) {
        this.#lose(new Error(`nothing was heard for ${timeoutMs} ms`));
      } else if (!this.isBackedUp) {
        this.#write(HEARTBEAT);
      }
    }, beatMs).unref();
  }

  /** Reads nothing more until `ready`, which slows the peer through flow control. */
  holdUntil(ready: Promise<unknown>): void {
    if (this.#isPaused) return;
    this.#isPaused = true;
    this.#stream.pause();
    const release = (): void => {
      this.#isPaused = false;
      this.#stream.resume();
    };
    ready.then(release, release);
  }

  /** Sends what is left and stops listening. Ending the stream is up to its owner. */
  close(): void {
    this.flush();
    this.#closed = true;
    this.#writeUnsent();
    clearInterval(this.#heartbeat);
    this.#resumeSenders();
  }

  /** Parts are made only as fast as the peer takes them, unless the stream is closing. */
  #writeUnsent(): void {
    for (let frame = this.#unsent[0]; frame && (this.#closed || !this.isBackedUp); frame = this.#unsent[0]) {
      const part = frame.length > MAX_WHOLE_FRAME_BYTES ? partOf(frame, this.#partAt) : undefined;
      const isDone = part?.isLast ?? true;
      this.#unsentBytes -= (part?.bytes ?? frame).length;
      this.#partAt = isDone ? 0 : this.#partAt + (part?.bytes.length ?? 0);
      if (isDone) this.#unsent.shift();
      this.#write(part ? encode(this.#format.outgoing, { messages: [], part }) : frame);
    }
  }

  #write(frame: Buffer): void {
    this.#writtenBytes += PREFIX_BYTES + frame.length;
    this.#stream.write(frame);
  }

  #resumeSenders(): void {
    for (const resume of this.#awaitingDrain.splice(0)) resume();
  }

  #receive(frame: Frame<In> | Uint8Array): void {
    this.#silentBeats = 0;
    for (const message of this.#messagesIn(frame)) {
      if (!this.#closed) this.#listener.message(message);
    }
  }

  #messagesIn(frame: Frame<In> | Uint8Array): In[] {
    if (this.#closed) return [];
    const { incoming } = this.#format;
    try {
      const { part, messages } = frame instanceof Uint8Array ? incoming.decode(frame) : frame;
      if (!part) return messages;
      this.#listener.part?.(part);
      const whole = this.#assembler.add(part);
      return whole ? incoming.decode(whole).messages : [];
    } catch (error) {
      this.#lose(error as Error);
      return [];
    }
  }

  #lose(reason: Error): void {
    if (this.#closed) return;
    this.#outbox = [];
    this.#unsent = [];
    this.close();
    this.#listener.lost(reason);
  }
}
