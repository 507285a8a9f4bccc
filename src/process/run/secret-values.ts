import { isRecord } from "../definition.js";

// The sidecar hides fields by their names. A step's input is often such a field's value without its name, as an item of
// a list or inside a text, so the record of the calls also hides by value.

const HIDDEN = "[hidden]";
/** A shorter text is hidden only where it stands alone, or most words would be. */
const MIN_PART_LENGTH = 4;

type Secret = string | number;

/** The texts and numbers that these values hold under fields with these names, at any depth. */
export function secretsIn(values: readonly unknown[], names: readonly string[]): Set<Secret> {
  const wanted = new Set(names.map((name) => name.toLowerCase()));
  const secrets = new Set<Secret>();
  const [searched, gathered] = [new Set<object>(), new Set<object>()];
  function visit(value: unknown, isSecret: boolean): void {
    if (isSecret && (typeof value === "number" || (typeof value === "string" && value !== ""))) secrets.add(value);
    const seen = isSecret ? gathered : searched;
    if (typeof value !== "object" || value === null || seen.has(value)) return;
    seen.add(value);
    for (const [key, part] of Object.entries(value)) visit(part, isSecret || wanted.has(key.toLowerCase()));
  }
  if (wanted.size > 0) visit(values, false);
  return secrets;
}

export function hiderOf(secrets: ReadonlySet<Secret>): <T>(value: T) => T {
  const parts = [...secrets]
    .map(String)
    .flatMap((text) => [text, encodeURIComponent(text.toWellFormed()), JSON.stringify(text).slice(1, -1)])
    .filter(({ length }) => length >= MIN_PART_LENGTH)
    .sort((a, b) => b.length - a.length);
  function hide(value: unknown): unknown {
    if (secrets.has(value as Secret)) return HIDDEN;
    if (typeof value === "string") return parts.reduce((text, part) => text.replaceAll(part, HIDDEN), value);
    if (Array.isArray(value)) return value.map(hide);
    if (!isRecord(value) || Object.getPrototypeOf(value) !== Object.prototype) return value;
    return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, hide(part)]));
  }
  return <T>(value: T): T => (secrets.size === 0 ? value : (hide(value) as T));
}
