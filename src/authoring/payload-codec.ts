import { isEncoded, toEncodedPayload } from "../common/encoded-value.js";
import { describe, InvalidArgumentError, InvalidStateError, messageOf } from "../common/errors.js";
import type { EventKind } from "../common/history-events.js";
import type { Answer, Event, Failure, StreamItem } from "../wire/gen/perdure/v1/history.js";

/**
 * Turns every payload into other text before it leaves the process, and back, for example to encrypt or compress it.
 */
export interface PayloadCodec {
  /** Gives the text to store in place of this one. It must be synchronous. */
  encode(text: string): string;
  /**
   * Reverses `encode`. It is not given payloads that were stored without a codec. If it throws in a worker, the work
   * waits for a worker that can decode it.
   */
  decode(encoded: string): string;
}

/** A failure's texts are truncated before they are encoded, since truncating afterwards would make them undecodable. */
const MAX_ENCODED_TEXT_LENGTH = 3_500;

/**
 * For the runtimes of stored definitions. With it, an encoded payload is not left for another worker: it reaches the
 * workflow as an `EncodedValue`.
 * @internal
 */
export class KeepsEncoded implements PayloadCodec {
  readonly encode = (text: string): string => text;
  readonly decode = (text: string): string => text;

  /** A payload for which `refusalOf` gives an error is left for a process with more memory. */
  constructor(readonly refusalOf: (payload: string) => Error | undefined) {}
}

type Transform = <Text extends string | undefined>(text: Text) => Text;

/**
 * A payload that this process cannot decode. The work is left for a worker that can.
 * @internal
 */
export class UndecodablePayloadError extends InvalidStateError {}

/**
 * Applies a codec, or the lack of one, to all that crosses the wire.
 * @internal
 */
export class PayloadEncoder {
  readonly #codec: PayloadCodec | undefined;
  readonly #keepsEncoded: KeepsEncoded | undefined;

  constructor(codec: PayloadCodec | undefined) {
    if (codec !== undefined && (typeof codec?.encode !== "function" || typeof codec.decode !== "function")) {
      throw new InvalidArgumentError(`codec must have encode and decode methods, but got ${describe(codec)}.`);
    }
    this.#keepsEncoded = codec instanceof KeepsEncoded ? codec : undefined;
    this.#codec = this.#keepsEncoded ? undefined : codec;
  }

  get hasCodec(): boolean {
    return this.#codec !== undefined;
  }

  readonly encode: Transform = (text) =>
    this.#codec && text ? (toEncodedPayload(this.#codec.encode(text)) as typeof text) : text;

  /** Text that was stored without a codec is given as it is. */
  readonly decode: Transform = (text) => {
    const refusal = text && this.#keepsEncoded?.refusalOf(text);
    if (refusal) throw new UndecodablePayloadError(refusal.message);
    if (!isEncoded(text) || this.#keepsEncoded) return text;
    if (!this.#codec) throw new UndecodablePayloadError("A payload is encoded, and this process has no codec.");
    try {
      return this.#codec.decode(JSON.parse(text).encoded) as typeof text;
    } catch (cause) {
      throw new UndecodablePayloadError(`A payload cannot be decoded: ${messageOf(cause)}`, { cause });
    }
  };

  readonly encodeText: Transform = (text) =>
    this.#codec ? this.encode(text?.slice(0, MAX_ENCODED_TEXT_LENGTH).toWellFormed() as typeof text) : text;

  encodeEvent<Kind extends EventKind>(kind: Kind): Kind {
    return this.#codec ? transformEvent(kind, this.encode, this.encodeText) : kind;
  }

  decodeEvents(events: readonly Event[]): readonly Event[] {
    if (!this.#codec) {
      for (const { kind } of events) this.decode(payloadOf(kind));
      return events;
    }
    return events.map((event) => ({
      ...event,
      kind: event.kind && transformEvent(event.kind, this.decode, this.decode),
    }));
  }

  encodeAnswer({ id, result, failure }: Answer): Answer {
    return { id, result: this.encode(result), failure: transformFailure(failure, this.encode, this.encodeText) };
  }

  encodeItems(items: StreamItem[]): StreamItem[] {
    return this.#codec ? items.map((item) => ({ ...item, value: this.encode(item.value) })) : items;
  }

  decodeFailure(failure: Failure | undefined): Failure | undefined {
    return this.#codec ? transformFailure(failure, this.decode, this.decode) : failure;
  }
}

/**
 * The one that the workflow's code would be given.
 * @internal
 */
export function payloadOf(kind: EventKind | undefined): string | undefined {
  if (kind?.$case === "taskCompleted") return kind.value.result;
  if (kind?.$case === "eventRaised") return kind.value.payload;
  return kind?.$case === "executionStarted" ? kind.value.input : undefined;
}

function transformEvent<Kind extends EventKind>(kind: Kind, transform: Transform, transformText: Transform): Kind {
  const { $case, value } = kind as EventKind;
  const changed = (fields: object): Kind => ({ $case, value: { ...value, ...fields } }) as Kind;
  switch ($case) {
    case "executionStarted":
    case "entityCalled":
    case "childStarted":
      return changed({ input: transform(value.input) });
    case "activityScheduled":
      return changed({
        input: transform(value.input),
        retry: value.retry && { ...value.retry, heartbeat: transform(value.retry.heartbeat) },
      });
    case "eventRaised":
    case "eventSent":
      return changed({ payload: transform(value.payload) });
    case "taskCompleted":
      return changed({ result: transform(value.result) });
    case "taskFailed":
      return changed({
        failure: transformFailure(value.failure, transform, transformText),
        heartbeat: transform(value.heartbeat),
      });
    case "executionEnded": {
      const carried = value.carried.map((event) => ({ ...event, payload: transform(event.payload) }));
      const tasks = value.handover?.tasks.map(({ time, kind }) => ({
        time,
        kind: kind && transformEvent(kind, transform, transformText),
      }));
      return changed({
        handover: tasks && { ...value.handover, tasks },
        output: transform(value.output),
        failure: transformFailure(value.failure, transform, transformText),
        carried,
      });
    }
    default:
      return kind;
  }
}

function transformFailure(
  failure: Failure | undefined,
  transform: Transform,
  transformText: Transform,
): Failure | undefined {
  const transformed = ({ cause, errors, ...own }: Failure): Failure => ({
    ...own,
    message: transformText(own.message),
    stack: transformText(own.stack),
    fields: transform(own.fields),
    cause: cause && transformed(cause),
    errors: errors && { failures: errors.failures.map(transformed) },
  });
  return failure && transformed(failure);
}
