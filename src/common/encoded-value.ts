import { InvalidArgumentError } from "./errors.js";

/** An encoded payload is still JSON, for other tools. The space in front tells it from anything that we serialize. */
const ENCODED_PREFIX = ' {"encoded":';

/** Among the fields of an error, this holds them all where a codec has encoded them. */
export const ENCODED_FIELDS = "perdure.encoded";

export function isEncoded(text: string | undefined): text is string {
  return text?.startsWith(ENCODED_PREFIX) === true;
}

/** What a codec has given, as it is stored. */
export function toEncodedPayload(encoded: string): string {
  return `${ENCODED_PREFIX}${JSON.stringify(encoded)}}`;
}

/**
 * A value that a codec has encoded, in a stored definition, which runs without one. Only a payload in the instance's
 * own history becomes one. Data that looks like one stays data, or any caller could have a worker decode any payload.
 */
export class EncodedValue {
  /** Until there is one, no value needs to be searched. */
  static exists = false;

  constructor(
    /** What it is as a part of other data. */
    readonly json: unknown,
    /** Present if it is a whole payload, which can be sent on. A part of an error is none. */
    readonly payload?: string,
  ) {
    EncodedValue.exists = true;
  }

  toJSON(): unknown {
    return this.json;
  }
}

export const IS_ENCODED = "is encoded by a codec, which the sidecar does not have";

export function cannotRead(what: string): InvalidArgumentError {
  return new InvalidArgumentError(
    `${what} ${IS_ENCODED}. A definition can only pass such a value on whole, to an activity or a workflow.`,
  );
}
