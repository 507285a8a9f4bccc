// Decodes the payloads in an answer of the REST API, for the command line and the Studio. It also runs in a browser.

import { ENCODED_FIELDS } from "./encoded-value.js";

/** By what the codec gave. What could not be decoded is left out. */
export type Decoded = ReadonlyMap<string, string>;

/** Also within other text: a history has payloads as text, and a failure's message may quote that of its cause. */
const IN_TEXT = / ?\{"encoded":("[^"\\]*(?:\\.[^"\\]*)*")\}/g;

/** All that a codec is to be asked for. */
export function encodedTextsIn(answer: unknown): string[] {
  const texts = new Set<string>();
  rewrite(answer, (text) => void texts.add(text));
  return [...texts];
}

export function withDecoded<Answer>(answer: Answer, decoded: Decoded): Answer {
  return decoded.size === 0 ? answer : (rewrite(answer, (text) => decoded.get(text)) as Answer);
}

function rewrite(value: unknown, decode: (text: string) => string | undefined, name?: string): unknown {
  if (typeof value === "string") return value.replace(IN_TEXT, (all, quoted) => decode(String(parse(quoted))) ?? all);
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => rewrite(item, decode));
  const entries = Object.entries(value);
  const [key, encoded] = entries[0] ?? [];
  if (entries.length === 1 && key === "encoded" && typeof encoded === "string") {
    const text = decode(encoded);
    if (text === undefined) return value;
    // A custom status that is a string is stored as it is.
    return name === "customStatus" && !/^\s*[[{]/.test(text) ? text : parse(text);
  }
  return withOwnFields(Object.fromEntries(entries.map(([key, part]) => [key, rewrite(part, decode, key)])));
}

/** An error's code and fields are encoded together. */
function withOwnFields(failure: Record<string, unknown>): Record<string, unknown> {
  const { fields: holder, ...rest } = failure;
  const text = (holder as Record<string, unknown> | undefined)?.[ENCODED_FIELDS];
  const all = typeof text === "string" && !text.startsWith(" ") ? parse(text) : undefined;
  if (typeof all !== "object" || all === null) return failure;
  const { code, ...others } = all as Record<string, unknown>;
  const hasCode = typeof code === "string" || typeof code === "number";
  const fields = hasCode ? others : all;
  return { ...rest, ...(hasCode && { code }), ...(Object.keys(fields).length > 0 && { fields }) };
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}
