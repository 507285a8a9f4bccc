import { InvalidArgumentError as BadValue } from "commander";
import { toMillis } from "../../../src/common/duration.js";
import { adviceOn } from "../../../src/common/duration-text.js";

// Parsers for the values of flags. Commander puts the flag and the value before each message.

const DATE_AND_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:\d\d)?)?$/i;

export function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER): (text: string) => number {
  const range = most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`;
  return (text) => {
    if (/^-?\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new BadValue(`It must be a whole number ${range}.`);
  };
}

/** As the API takes it: with its unit, or as a number of seconds. */
export function duration(text: string): string | number {
  const given = /^\d+(\.\d+)?$/.test(text) ? Number(text) : text;
  if (millisIn(given) !== undefined) return given;
  throw new BadValue(`It must be a duration such as 250ms, 30s, 1h30m or "2 days".${adviceOn(text)}`);
}

/** Gives ISO text. A time without an offset is local, and a duration counts from now in the given direction. */
export function time(direction: "ago" | "from now"): (text: string) => string {
  return (text) => {
    const millis = millisIn(text);
    const date = new Date(
      millis === undefined ? parseTime(text) : Date.now() + (direction === "ago" ? -1 : 1) * millis,
    );
    if (!Number.isNaN(date.getTime())) return date.toISOString();
    throw new BadValue(`It must be a time such as 2030-01-31 or 2030-01-31T09:00Z, or such as 2h for 2h ${direction}.`);
  };
}

/** For a flag that may be repeated, or hold several with commas between. */
export function someOf(choices: readonly string[]): (text: string, earlier?: string[]) => string[] {
  const choose = (word: string): string => {
    const found = choices.find((choice) => choice.toLowerCase() === word.trim().toLowerCase());
    if (found) return found;
    throw new BadValue(`There are: ${choices.join(", ").toLowerCase()}.`);
  };
  return (text, earlier = []) => [...earlier, ...text.split(",").map(choose)];
}

/** A key with a colon could not be searched for, since that is where the API parts it from its value. */
export function tag(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, key, value] = /^([^=:]+)=(.+)$/s.exec(text) ?? [];
  if (key === undefined || value === undefined)
    throw new BadValue("It must be such as customer=acme, with no colon in the key.");
  if (Object.hasOwn(earlier, key)) throw new BadValue("A tag has just one value, and this key is given twice.");
  return { ...earlier, [key]: value };
}

function millisIn(given: string | number): number | undefined {
  try {
    return toMillis("A duration", given);
  } catch {
    return undefined;
  }
}

function parseTime(text: string): number {
  const [, day = "", clock = "00:00", offset = ""] = DATE_AND_TIME.exec(text) ?? [];
  // Date.parse would take February 30 for a day in March.
  const isRealDay = new Date(day).toJSON()?.startsWith(day);
  return isRealDay ? Date.parse(`${day}T${clock}${offset.toUpperCase()}`) : Number.NaN;
}
