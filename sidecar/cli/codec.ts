import { type Command, Option } from "commander";
import type { PayloadCodec } from "../../src/authoring/payload-codec.js";
import { encodedTextsIn, withDecoded } from "../../src/common/encoded-json.js";
import { describe, InvalidArgumentError, messageOf, quote } from "../../src/common/errors.js";
import { COMMON_OPTIONS } from "./help.js";
import { note } from "./output/terminal.js";
import { exportsOf } from "./project/user-code.js";

/** For the commands that send or show payloads. */
export function withCodec(command: Command): Command {
  const help = "a file that exports your codec, to encode and decode payloads";
  return command.addOption(new Option("--codec <module>", help).helpGroup(COMMON_OPTIONS));
}

export async function loadCodec(path: string): Promise<PayloadCodec> {
  const codecs = (await exportsOf(path)).filter(isCodec);
  const [codec] = codecs;
  if (codec && codecs.length === 1) return codec;
  throw new InvalidArgumentError(
    `${quote(path)} must export one codec, an object with encode and decode methods, but it exports ${codecs.length}.`,
  );
}

function isCodec(value: unknown): value is PayloadCodec {
  const { encode, decode } = (value ?? {}) as Partial<PayloadCodec>;
  return typeof encode === "function" && typeof decode === "function";
}

export function applyCodec(codec: PayloadCodec, method: keyof PayloadCodec, text: string): string {
  const result: unknown = codec[method](text);
  if (typeof result === "string") return result;
  throw new InvalidArgumentError(`The codec's ${method} must return a string, but gave ${describe(result)}.`);
}

/** Applies a codec to the JSON of the API. */
export class JsonCodec {
  readonly #codec: PayloadCodec;
  readonly #reported = new Set<string>();

  constructor(codec: PayloadCodec) {
    this.#codec = codec;
  }

  encode(value: unknown): unknown {
    return value === undefined ? undefined : { encoded: applyCodec(this.#codec, "encode", JSON.stringify(value)) };
  }

  /** What cannot be decoded stays as it is stored, so that the rest can still be read. */
  decode<Answer>(answer: Answer): Answer {
    const decoded = new Map<string, string>();
    for (const text of encodedTextsIn(answer)) {
      try {
        decoded.set(text, applyCodec(this.#codec, "decode", text));
      } catch (error) {
        this.#report(`A payload cannot be decoded: ${messageOf(error)}`);
      }
    }
    return withDecoded(answer, decoded);
  }

  #report(message: string): void {
    if (!this.#reported.has(message)) note([message]);
    this.#reported.add(message);
  }
}
