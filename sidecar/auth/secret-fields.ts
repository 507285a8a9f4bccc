import { InvalidArgumentError } from "../../src/common/errors.js";
import { ENVELOPE_KEY } from "../../src/common/process-input.js";
import { excessIn } from "../heap-limits.js";
import { DecodingBudget, someDecoding } from "./decodings.js";
import { TokenFinder } from "./token-finder.js";

const HIDDEN = "[hidden]";
/** The fields of the REST API's answers that hold users' data. */
const PAYLOADS = new Set([
  "input",
  "output",
  "customStatus",
  "result",
  "value",
  "state",
  "data",
  "body",
  "fields",
  "settings",
  "variables",
  "error",
]);
/** Anything nested deeper is hidden whole, before it can overflow the stack. */
const MAX_DEPTH = 500;
/** Each costs an exception. After so many, text is searched without being parsed. */
const MAX_FAILED_PARSES = 1_000;
const HIDDEN_LINK = /resume(?:\\{0,64}\/|%(?:25){0,32}2F|&#?\w{1,8};)\[hidden\]/i;

/** `api` is an answer whose payloads have been parsed. In a `message`, they are all text. */
type Place = "message" | "api" | "payload";

/** The search of one answer. */
interface Search {
  readonly tokens: TokenFinder | undefined;
  failedParses: number;
  readonly budget: DecodingBudget;
}

/** Hides the values of fields with certain names, at any depth, and also in text that holds them in some encoding. */
export class SecretFields {
  readonly #names: ReadonlySet<string>;
  readonly #hidesLinks: boolean;
  /** A field in a form or a query, and one in JSON that is only part of a text. Each has what leads up to its value first. */
  readonly #inText: readonly RegExp[];

  constructor(names: readonly string[], { hidesLinks = false } = {}) {
    this.#hidesLinks = hidesLinks;
    this.#names = new Set(names.map((name) => name.toLowerCase()));
    const name = `(?:${names.map((given) => given.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&")).join("|")})`;
    const patterns = [`((?<![\\w-])${name}\\]?=)(?!=)(?:"[^"]*"|[^&\\s]+)`, `("${name}"\\s*:\\s*)(?:"[^"\\\\]*"|[^]+)`];
    this.#inText = names.length > 0 ? patterns.map((pattern) => new RegExp(pattern, "gi")) : [];
  }

  hideIn<T>(place: "message" | "api", value: T): T {
    const tokens = this.#hidesLinks ? new TokenFinder() : undefined;
    return this.#hide(value, place, 0, { tokens, failedParses: 0, budget: new DecodingBudget() }) as T;
  }

  /** Throws if this text, which is to be stored, was made from an answer that had something hidden in it. */
  checkNothingHidden(text: string): void {
    if (!this.#hasMark(text, 0, { tokens: undefined, failedParses: 0, budget: new DecodingBudget() })) return;
    throw new InvalidArgumentError(
      `"${HIDDEN}" stands for a secret field or a link that was hidden from its reader, so it cannot be stored. ` +
        "Give the real value, or leave it out.",
    );
  }

  #hasMark(value: unknown, depth: number, search: Search): boolean {
    if (depth > MAX_DEPTH) return false;
    if (typeof value === "object" && value !== null)
      return Object.values(value).some((part) => this.#hasMark(part, depth + 1, search));
    if (typeof value !== "string" || !value.includes("hidden")) return false;
    if (HIDDEN_LINK.test(value)) return true;
    if (this.#names.size === 0) return false;
    const isMarked = ([field, lead = ""]: string[]): boolean => /^"?\[hidden\]/.test(field?.slice(lead.length) ?? "");
    if (value === HIDDEN || this.#inText.some((pattern) => [...value.matchAll(pattern)].some(isMarked))) return true;
    return this.#hasMark(jsonIn(value, search), depth + 1, search);
  }

  /** Gives the very same value if there is nothing to hide in it. */
  #hide(value: unknown, place: Place, depth: number, search: Search): unknown {
    if (depth > MAX_DEPTH) return HIDDEN;
    if (typeof value === "string") return this.#hideInText(value, depth, search);
    if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return value;
    const given = Object.entries(value);
    const hasUsersKeys = place === "payload" && !Array.isArray(value);
    const shown = given.map(([key, part]): [string, unknown] => {
      // A failure's code is one of the error's own fields, and so are its properties in the standard protocol.
      const isOfError = (key === "code" || key === "properties") && "errorType" in value;
      const isUsersName = place === "payload" || (isOfError && key === "code");
      if (isUsersName && this.#names.has(key.toLowerCase())) return [key, HIDDEN];
      // The state of a process holds values that its edges have taken out of their fields.
      if (key === ENVELOPE_KEY && this.#names.size > 0 && (part as { continued?: unknown } | null)?.continued)
        return [key, HIDDEN];
      const holdsPayload = isOfError || (place === "api" && PAYLOADS.has(key));
      const shownKey = hasUsersKeys ? this.#hideInText(key, depth, search) : key;
      return [shownKey, this.#hide(part, holdsPayload ? "payload" : place, depth + 1, search)];
    });
    if (shown.every(([key, part], at) => key === given[at]?.[0] && part === given[at]?.[1])) return value;
    if (Array.isArray(value)) return shown.map(([, part]) => part);
    const [before, after] = [value as Record<string, unknown>, Object.fromEntries(shown)];
    // A trigger's request may hold its body a second time, in an encoding that only its headers name.
    const isExposed = typeof after.rawBody === "string" && after.body !== before.body;
    const isHiddenAsJson =
      isExposed && after.rawBody !== before.rawBody && jsonIn(String(after.rawBody), search) !== undefined;
    return isExposed && !isHiddenAsJson ? { ...after, rawBody: HIDDEN } : after;
  }

  #hideInText(given: string, depth: number, search: Search): string {
    const { tokens } = search;
    // What cannot be parsed cannot be searched for secrets either.
    if (isTooMuchToParse(given)) return HIDDEN;
    const value = jsonIn(given, search);
    if (value !== undefined) {
      // Tokens go first and in the text, which keeps numbers as they were written.
      const text = tokens?.replace(given, HIDDEN) ?? given;
      const parsed = text === given ? value : (jsonIn(text, search) ?? value);
      const shown = this.#hide(parsed, "payload", depth + 1, search);
      return shown === parsed ? text : JSON.stringify(shown);
    }
    const text = this.#hideInPlainText(given, tokens);
    // No part of an encoded text can be hidden alone.
    return someDecoding(text, search.budget, (decoded) => this.#hideInPlainText(decoded, tokens) !== decoded)
      ? HIDDEN
      : text;
  }

  #hideInPlainText(given: string, tokens: TokenFinder | undefined): string {
    const [inForm, inJson] = this.#inText;
    const text = tokens?.replace(given, HIDDEN) ?? given;
    return inForm && inJson ? text.replace(inForm, `$1${HIDDEN}`).replace(inJson, `$1"${HIDDEN}"`) : text;
  }
}

function isTooMuchToParse(text: string): boolean {
  return /^\s*[[{]/.test(text) && excessIn("A payload", text) !== undefined;
}

function jsonIn(text: string, search: Search): unknown {
  if (search.failedParses >= MAX_FAILED_PARSES || isTooMuchToParse(text) || !/^\s*[[{"]/.test(text)) return undefined;
  try {
    return JSON.parse(text);
  } catch {
    search.failedParses++;
    return undefined;
  }
}
