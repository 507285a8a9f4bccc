const HIDDEN = "[hidden]";
/** The fields of the REST API's answers that hold users' data. */
const PAYLOADS = new Set(["input", "output", "customStatus", "result", "value", "state", "data", "body", "fields"]);
/** Anything nested deeper is hidden whole, before it can overflow the stack. */
const MAX_DEPTH = 500;
/** Matches a resume link, also where its slash is escaped in JSON or in another URL. */
const LINK = /(resume(?:\\*\/|%2F))[\w-]{32}[\da-f]{8}/gi;

/** `api` is an answer whose payloads have been parsed. In a `message`, they are all text. */
type Place = "message" | "api" | "payload";

/** Hides the values of fields with certain names, at any depth, and also in text that holds JSON. */
export class SecretFields {
  readonly #names: ReadonlySet<string>;
  readonly #hidesLinks: boolean;

  constructor(names: readonly string[], { hidesLinks = false } = {}) {
    this.#hidesLinks = hidesLinks;
    this.#names = new Set(names.map((name) => name.toLowerCase()));
  }

  hideIn<T>(place: "message" | "api", value: T): T {
    return this.#hide(value, place, 0) as T;
  }

  /** Gives the very same value if there is nothing to hide in it. */
  #hide(value: unknown, place: Place, depth: number): unknown {
    if (depth > MAX_DEPTH) return HIDDEN;
    if (typeof value === "string") return this.#hideInText(value, depth);
    if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return value;
    const given = Object.entries(value);
    const shown = given.map(([key, part]): [string, unknown] => {
      // A failure's code is one of the error's own fields, and so are its properties in the standard protocol.
      const isOfError = (key === "code" || key === "properties") && "errorType" in value;
      const isUsersName = place === "payload" || (isOfError && key === "code");
      if (isUsersName && this.#names.has(key.toLowerCase())) return [key, HIDDEN];
      const holdsPayload = isOfError || (place === "api" && PAYLOADS.has(key));
      return [key, this.#hide(part, holdsPayload ? "payload" : place, depth + 1)];
    });
    if (shown.every(([, part], at) => part === given[at]?.[1])) return value;
    if (Array.isArray(value)) return shown.map(([, part]) => part);
    const [before, after] = [value as Record<string, unknown>, Object.fromEntries(shown)];
    // A trigger's request may hold its body a second time, as the text of a form.
    const isExposed = typeof after.rawBody === "string" && after.rawBody === before.rawBody;
    return isExposed && after.body !== before.body ? { ...after, rawBody: HIDDEN } : after;
  }

  #hideInText(given: string, depth: number): string {
    const text = this.#hidesLinks ? given.replace(LINK, `$1${HIDDEN}`) : given;
    if (this.#names.size === 0) return text;
    const value = /^\s*[[{"]/.test(text) ? jsonIn(text) : undefined;
    const shown = this.#hide(value, "payload", depth + 1);
    return shown === value ? text : JSON.stringify(shown);
  }
}

function jsonIn(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
