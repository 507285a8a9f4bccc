// Cron lines of other systems, and what each is here. Some would be accepted, and run at other times.

import { quote } from "../common/errors.js";

/** The last value of the seconds, minutes, hours, days, months and weekdays. */
const LAST = [59, 59, 23, 31, 12, 6];

/** Says why the line is of another dialect and what to write, or gives nothing. */
export function dialectAdvice(cron: string): string | undefined {
  const line = cron.trim();
  const [, interval] = /^rate\((.*)\)$/.exec(line) ?? /^@every\s+(.*)/.exec(line) ?? [];
  if (interval !== undefined) return `an interval is no cron pattern. Write every: ${quote(interval)}.`;
  const [, zone, rest = ""] = /^(?:CRON_)?TZ=(\S+)\s+(.*)/.exec(line) ?? [];
  if (zone !== undefined)
    return `the zone is a setting of its own. Write ${quote(rest)}, with timeZone: ${quote(zone)}.`;

  const unwrapped = line.replace(/^cron\((.*)\)$/, "$1");
  const fields = unwrapped.split(/\s+/);
  const [third, fourth, fifth, sixth = "", seventh] = fields.slice(2);
  if (fields.length === 6 && (unwrapped !== line || third === "?" || fifth === "?" || /^\d{4}/.test(sixth))) {
    const spelling = toWrite(withWeekdaysFromZero(fields.slice(0, 5)), sixth);
    return `it is in the dialect of AWS, which ends with the year. Here six fields begin with the seconds. ${spelling}`;
  }
  if (fields.length === 7 && /^[*\d]/.test(seventh ?? "")) {
    const spelling = toWrite(withWeekdaysFromZero(fields.slice(0, 6)), seventh);
    return `it is in the dialect of Quartz, which ends with the year. ${spelling}`;
  }
  if (fields.length === 6 && fourth === "?" && /(^|[,-])\d/.test(sixth)) {
    const [quartz, spring] = [respell(withWeekdaysFromZero(fields)), respell(fields)];
    return `Sunday is 1 to Quartz, and 0 here. Write ${quote(quartz)} if it is from Quartz, and else ${quote(spring)}.`;
  }
  if (fields.length !== 5 && fields.length !== 6) return undefined;
  if (fields.some((field) => /^H($|[(/])/.test(field)))
    return 'the "H" of Jenkins is not known. Write a number for it.';
  const hasOddMark = fields.slice(0, -3).includes("?") || fields.at(-2) === "?";
  const hasOpenStep = fields.some((field) => /(^|,)\d+\//.test(field));
  if (hasOddMark) return `"?" stands only for a day. ${toWrite(fields)}`;
  return hasOpenStep ? `a step follows a range or "*". ${toWrite(fields)}` : undefined;
}

function toWrite(fields: readonly string[], year = "*"): string {
  return `Write ${quote(respell(fields))}${year === "*" ? "" : ", which runs in every year"}.`;
}

function respell(fields: readonly string[]): string {
  const lasts = LAST.slice(-fields.length);
  return fields
    .map((field, index) => field.replace("?", "*").replace(/(^|,)(\d+)\//g, `$1$2-${lasts[index]}/`))
    .join(" ");
}

/** AWS and Quartz count from 1 for Sunday. What follows `#` or `/` is no day. */
function withWeekdaysFromZero(fields: readonly string[]): string[] {
  const weekdays = String(fields.at(-1)).replace(/(?<=^|[,-])[1-7]/g, (day) => String(Number(day) - 1));
  return [...fields.slice(0, -1), weekdays];
}
