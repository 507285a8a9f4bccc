// Durations as people write them. What could mean two things is not read.

const [SECOND, MINUTE, HOUR, DAY, WEEK] = [1_000, 60_000, 3_600_000, 86_400_000, 604_800_000];
const UNITS: [spellings: RegExp, millis: number][] = [
  [/^(ms|msecs?|millis|milliseconds?)$/i, 1],
  [/^(s|secs?|seconds?)$/i, SECOND],
  [/^(m|mins?|minutes?)$/i, MINUTE],
  [/^(h|hrs?|hours?)$/i, HOUR],
  [/^(d|days?)$/i, DAY],
  [/^(w|wks?|weeks?)$/i, WEEK],
];

const PART = /(\d+(?:\.\d+)?(?:e[+-]?\d+)?|\.\d+)\s*([a-z]+)(?:,?\s+and\s+(?=.)|,?\s*(?=.)|$)/giy;
const AMOUNT = String.raw`(\d+(?:[.,]\d+)?)`;
const ISO = new RegExp(
  `^P(?=.)(?:0Y)?(?:0M)?(?:${AMOUNT}W)?(?:${AMOUNT}D)?(?:T(?=.)(?:${AMOUNT}H)?(?:${AMOUNT}M)?(?:${AMOUNT}S)?)?$`,
  "i",
);
const ISO_UNITS = [WEEK, DAY, HOUR, MINUTE, SECOND];

/** In milliseconds, or NaN. */
export function parseDuration(given: string): number {
  const text = given.trim();
  const amounts = ISO.exec(text)?.slice(1);
  if (!amounts) return parseParts(text);
  return ISO_UNITS.reduce((sum, unit, index) => sum + unit * Number(amounts[index]?.replace(",", ".") ?? 0), 0);
}

/** The units go from large to small, so that a slip such as `1m30m` is not added up. */
function parseParts(text: string): number {
  let [millis, read, lastUnit] = [0, 0, Number.POSITIVE_INFINITY];
  for (const [part, amount, name = ""] of text.matchAll(PART)) {
    // To many tools, `M` is a month.
    const unit = name === "M" ? undefined : UNITS.find(([spellings]) => spellings.test(name))?.[1];
    if (unit === undefined || unit >= lastUnit) return Number.NaN;
    millis += Number(amount) * unit;
    read += part.length;
    lastUnit = unit;
  }
  return read > 0 && read === text.length ? millis : Number.NaN;
}

/** A further sentence for a duration that was refused, with a space before it, or nothing. */
export function adviceOn(duration: unknown): string {
  if (typeof duration !== "string") return "";
  if (/^\s*-\s*[\d.P]/.test(duration)) return " It cannot be negative.";
  if (/^\d{1,15}(\.\d{1,9})?$/.test(duration)) return ` Text needs a unit, as in "${duration}s".`;
  if (/^P[^T]*[YM]|\d\s*(mo|mos|months?|y|yrs?|years?)\b/i.test(duration)) {
    return ' Months and years differ in length, so write days, such as "30d".';
  }
  return /\d\s*M\b/.test(duration) ? ' Write "m" for minutes, or days for a month.' : "";
}
