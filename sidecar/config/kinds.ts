import { isIP } from "node:net";
import { checkWholeNumber } from "../../src/common/checks.js";
import { toMillis } from "../../src/common/duration.js";
import { describe, InvalidArgumentError, quote } from "../../src/common/errors.js";
import { formatBytes } from "../../src/common/payload.js";

/** One setting: its default, and how to read a value from a file, a variable or a flag. `what` names that source. */
export class Setting<T> {
  constructor(
    readonly fallback: T,
    readonly parse: (what: string, value: unknown) => T,
  ) {}
}

function refuse(what: string, wanted: string, value: unknown): never {
  throw new InvalidArgumentError(`${what} must be ${wanted}, but got ${describe(value)}.`);
}

/** Variables and flags are always text, and so is a number that a file has in quotes. */
function numberIn(value: unknown): unknown {
  return typeof value === "string" && /^\s*-?\d+(\.\d+)?\s*$/.test(value) ? Number(value) : trimmed(value);
}

function trimmed(value: unknown): unknown {
  return typeof value === "string" ? value.trim() : value;
}

export function text<Fallback extends string | undefined>(fallback: Fallback, shape = /./, wanted = "some text") {
  return new Setting<string | Fallback>(fallback, (what, given) => {
    const value = trimmed(given);
    return typeof value === "string" && shape.test(value) ? value : refuse(what, wanted, value);
  });
}

/** Its messages do not show the value. */
export function secret<Fallback extends string | undefined>(fallback: Fallback, shape: RegExp, wanted: string) {
  return new Setting<string | Fallback>(fallback, (what, given) => {
    const value = trimmed(given);
    if (typeof value === "string" && shape.test(value)) return value;
    throw new InvalidArgumentError(`${what} must be ${wanted}${typeof value === "number" ? ", in quotes" : ""}.`);
  });
}

export function toggle(fallback: boolean): Setting<boolean> {
  return new Setting(fallback, (what, value) => {
    const word = String(value).trim().toLowerCase();
    if (["true", "on", "yes", "1"].includes(word)) return true;
    return ["false", "off", "no", "0"].includes(word) ? false : refuse(what, "true or false", value);
  });
}

export function oneOf<const Choice extends string>(
  fallback: NoInfer<Choice>,
  choices: readonly Choice[],
): Setting<Choice> {
  return new Setting(fallback, (what, value) => {
    const chosen = choices.find((choice) => choice === String(value).trim().toLowerCase());
    return chosen ?? refuse(what, `one of ${choices.join(", ")}`, value);
  });
}

export function count(fallback: number, least: number, most?: number): Setting<number> {
  return new Setting(fallback, (what, value) => checkWholeNumber(what, numberIn(value), least, most));
}

/** In milliseconds. */
export function duration(fallback: number, least: number, most = Number.MAX_SAFE_INTEGER): Setting<number> {
  return new Setting(fallback, (what, value) => {
    const millis = Math.ceil(toMillis(what, numberIn(value)));
    if (millis < least) refuse(what, `at least ${least}ms`, value);
    return millis <= most ? millis : refuse(what, `at most ${most / 1000}s`, value);
  });
}

const BYTES_PER_UNIT: Record<string, number> = {
  b: 1,
  kb: 1e3,
  mb: 1e6,
  gb: 1e9,
  kib: 2 ** 10,
  mib: 2 ** 20,
  gib: 2 ** 30,
};

/** In bytes. */
export function size(fallback: number, least: number, most: number): Setting<number> {
  return new Setting(fallback, (what, value) => {
    const isScalar = typeof value === "string" || typeof value === "number";
    const [, amount, unit = "b"] = (isScalar && /^(\d+(?:\.\d+)?)\s?([kmg]i?b|b)?$/i.exec(String(value).trim())) || [];
    const bytes = Math.floor(Number(amount) * (BYTES_PER_UNIT[unit.toLowerCase()] ?? Number.NaN));
    if (Number.isNaN(bytes)) refuse(what, 'a size such as "512KiB" or "32MiB", or a number of bytes', value);
    return bytes >= least && bytes <= most
      ? bytes
      : refuse(what, `from ${formatBytes(least)} to ${formatBytes(most)}`, value);
  });
}

/** Also takes a word that stands for "no bound". */
export function unbounded(
  word: string,
  setting: Setting<number>,
  fallback = Number.POSITIVE_INFINITY,
): Setting<number> {
  return new Setting(fallback, (what, value) =>
    String(value).trim().toLowerCase() === word ? Number.POSITIVE_INFINITY : setting.parse(what, value),
  );
}

/** In a variable, commas part the items. */
export function listOf<T>(parse: Setting<T>["parse"], fallback: readonly T[] = []): Setting<readonly T[]> {
  return new Setting(fallback, (what, value) => {
    const items: unknown[] =
      typeof value === "string" ? value.split(",").filter((item) => item.trim()) : [value].flat();
    return items.map((item) => parse(what, trimmed(item)));
  });
}

/** Unlike `listOf`, it leaves a text with commas whole. */
export function oneOrMore<T>(parse: Setting<T>["parse"]): Setting<readonly T[]>["parse"] {
  return (what, value) => [value].flat().map((item) => parse(what, item));
}

/** In a variable, it is JSON. */
export function mapOf<T>(
  parse: Setting<T>["parse"],
  checkKey?: (what: string, name: string) => void,
): Setting<ReadonlyMap<string, T>> {
  return new Setting<ReadonlyMap<string, T>>(new Map(), (what, given) => {
    const value = typeof given === "string" ? jsonIn(given) : given;
    if (typeof value !== "object" || !value || Array.isArray(value))
      throw new InvalidArgumentError(`${what} must be a map of names to values.`);
    for (const name of Object.keys(value)) checkKey?.(what, name);
    return new Map(Object.entries(value).map(([name, item]) => [name, parse(`${quote(name)} of ${what}`, item)]));
  });
}

function jsonIn(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** An IP address, perhaps with the length of a prefix. */
export function subnet(what: string, value: unknown): string {
  const [, address = "", length = 0] = /^([^/]+)(?:\/(\d+))?$/.exec(String(value)) ?? [];
  const isSound = isIP(address) !== 0 && Number(length) <= (isIP(address) === 4 ? 32 : 128);
  return isSound ? String(value) : refuse(what, 'a list of addresses or networks such as "10.0.0.0/8"', value);
}

/** As a browser writes it. */
export function origin(what: string, value: unknown): string {
  const isOrigin = typeof value === "string" && /^https?:\/\/[^/?#@*]+\/?$/i.test(value) && URL.canParse(value);
  return isOrigin ? new URL(value).origin : refuse(what, 'a list of origins such as "https://app.example.com"', value);
}
