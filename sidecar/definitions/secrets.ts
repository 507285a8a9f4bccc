import { NonRetryableError, quote } from "../../src/common/errors.js";
import type { HttpStepRequest } from "../../src/process/built-ins/calls.js";
import { isRecord } from "../../src/process/definition.js";

const MASK = "[secret]";

/** The secrets of one request: the headers that carry them, and the way to keep them out of what is recorded. */
export class Secrets {
  readonly headers: Record<string, string> = {};
  /** Each as it is, and as a server might write it back. */
  readonly #spellings: string[] = [];

  constructor(wanted: HttpStepRequest["secretHeaders"] = {}, lookUp: (name: string) => string | undefined) {
    for (const [header, { secret, prefix = "" }] of Object.entries(wanted)) {
      const found = lookUp(secret);
      const value = typeof found === "string" ? found.trim() : "";
      if (!value) throw new NonRetryableError(`There is no secret named ${quote(secret)} (definitions.secrets).`);
      if (!/^[\t\x20-\x7e]+$/.test(value)) {
        throw new NonRetryableError(
          `The secret ${quote(secret)} is not one line of ASCII text, so no header can hold it.`,
        );
      }
      this.headers[header] = prefix + value;
      const inJson = JSON.stringify(value).slice(1, -1);
      this.#spellings.push(value, encodeURIComponent(value), inJson, inJson.replaceAll("/", "\\/"));
    }
    this.#spellings.sort((a, b) => b.length - a.length);
  }

  maskText(text: string): string {
    return this.#spellings.reduce((masked, spelling) => masked.replaceAll(spelling, MASK), text);
  }

  /** For a text that has been cut off, and so may end with a piece of a secret. */
  maskStart(text: string): string {
    const masked = this.maskText(text);
    return masked.slice(0, Math.max(0, masked.length - (this.#spellings[0]?.length ?? 0)));
  }

  mask(value: unknown): unknown {
    if (this.#spellings.length === 0) return value;
    if (typeof value === "string") return this.maskText(value);
    if (typeof value === "number") return this.#spellings.includes(String(value)) ? MASK : value;
    if (Array.isArray(value)) return value.map((item) => this.mask(item));
    if (!isRecord(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [this.maskText(key), this.mask(item)]));
  }
}
