import { cannotRead } from "../../common/encoded-value.js";
import { InvalidArgumentError, quote } from "../../common/errors.js";
import { isRecord } from "../definition.js";
import { holdsEncoded } from "../encoded-values.js";
import type { Path } from "../shape.js";
import { ESCAPED_STRING, RAW_STRING } from "./string-literals.js";

// A template is any JSON whose strings may hold expressions, each between `${` and `}`.

export type Part = string | { source: string };

export const MAX_TEXT_LENGTH = 8_000_000;
/** The first is how release 0.1.0 read strings, to which a backslash is an escape even in a raw one. */
const STRINGS_OR_BRACES = [ESCAPED_STRING.source, `${RAW_STRING.source}|${ESCAPED_STRING.source}`].map(
  (string) => new RegExp(`${string}|[{}]`, "gs"),
);

/** A string that is one expression and nothing else gives that expression's value, of whatever type. */
export function render(template: unknown, evaluate: (source: string) => unknown): unknown {
  if (Array.isArray(template)) return template.map((item) => render(item, evaluate));
  if (isRecord(template)) {
    return Object.fromEntries(Object.entries(template).map(([key, item]) => [key, render(item, evaluate)]));
  }
  if (!holdsExpression(template)) return template;
  const parts = split(template);
  const [first] = parts;
  if (parts.length === 1 && typeof first === "object") return evaluate(first.source);
  let text = "";
  for (const part of parts) {
    text += typeof part === "string" ? part : toText(evaluate(part.source));
    if (text.length > MAX_TEXT_LENGTH) throw new InvalidArgumentError(`The text of ${quote(template)} grows too long.`);
  }
  return text;
}

export function holdsExpression(value: unknown): value is string {
  return typeof value === "string" && value.includes("${");
}

/** Each string of a template that has expressions, and the way to it. */
export function textsIn(template: unknown, path: Path): { text: string; path: Path }[] {
  if (Array.isArray(template)) return template.flatMap((item, index) => textsIn(item, [...path, index]));
  if (isRecord(template)) return Object.entries(template).flatMap(([key, item]) => textsIn(item, [...path, key]));
  return holdsExpression(template) ? [{ text: template, path }] : [];
}

export function sourcesIn(text: string): string[] {
  return split(text).flatMap((part) => (typeof part === "string" ? [] : part.source));
}

export function toText(value: unknown): string {
  if (holdsEncoded(value)) throw cannotRead("A value that is needed as text");
  return typeof value === "string" ? value : JSON.stringify(value ?? null);
}

export function split(text: string): Part[] {
  const parts: Part[] = [];
  let position = 0;
  for (let open = text.indexOf("${"); open >= 0; open = text.indexOf("${", position)) {
    if (open > position && text[open - 1] === "$") {
      parts.push(text.slice(position, open), "{");
      position = open + 2;
    } else {
      const close = closingBrace(text, open + 2);
      parts.push(text.slice(position, open), { source: text.slice(open + 2, close).trim() });
      position = close + 1;
    }
  }
  return [...parts, text.slice(position)].filter((part) => part !== "");
}

function closingBrace(text: string, from: number): number {
  for (const tokens of STRINGS_OR_BRACES) {
    let depth = 1;
    tokens.lastIndex = from;
    for (let token = tokens.exec(text); token; token = tokens.exec(text)) {
      if (token[0] === "{") depth++;
      if (token[0] === "}" && --depth === 0) return token.index;
    }
  }
  throw new InvalidArgumentError(`An expression in ${quote(text)} has no closing brace.`);
}
