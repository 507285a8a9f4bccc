import { describe, InvalidArgumentError, quote } from "./errors.js";

/** Short names without a slash that mean one thing everywhere. */
const UNAMBIGUOUS = /^(UTC|UCT|GMT|CET|EET|WET|MET|GB|NZ|PRC|ROC|ROK|Cuba|Eire|Iran|Zulu)$/i;

/** What people may mean by an abbreviation. Node takes some, but as it likes: to it, BST is Bangladesh. */
const MEANINGS: [RegExp, string[]][] = [
  [/^BST$/, ["Europe/London", "Asia/Dhaka"]],
  [/^IST$/, ["Asia/Kolkata", "Europe/Dublin", "Asia/Jerusalem"]],
  [/^E[SD]?T$/, ["America/New_York"]],
  [/^C[SD]?T$/, ["America/Chicago", "Asia/Shanghai"]],
  [/^M[SD]?T$/, ["America/Denver", "America/Phoenix"]],
  [/^P[SD]?T$/, ["America/Los_Angeles"]],
  [/^A[SD]T$/, ["America/Halifax", "Asia/Riyadh"]],
  [/^(CEST|MESZ|MEZ)$/, ["Europe/Berlin"]],
  [/^EEST$/, ["Europe/Athens"]],
  [/^AE[SD]?T$/, ["Australia/Sydney", "Australia/Brisbane"]],
  [/^NZ[SD]T$/, ["Pacific/Auckland"]],
  [/^HST$/, ["Pacific/Honolulu"]],
  [/^JST$/, ["Asia/Tokyo"]],
];

/** Refuses what is no time zone, and an abbreviation that could be taken for another one. */
export function checkTimeZone(what: string, zone: string): string {
  if (isAbbreviation(zone)) throw refusal(what, zone);
  return checkKnownZone(what, zone);
}

/** Takes all that Node does. */
export function checkKnownZone(what: string, zone: unknown): string {
  try {
    if (typeof zone === "string" && new Intl.DateTimeFormat("en", { timeZone: zone })) return zone;
  } catch {
    // Refused below.
  }
  throw refusal(what, zone);
}

function isAbbreviation(zone: string): boolean {
  return /^[a-z]{2,4}$/i.test(zone) && !UNAMBIGUOUS.test(zone);
}

function refusal(what: string, zone: unknown): InvalidArgumentError {
  const meanings = MEANINGS.find(([pattern]) => typeof zone === "string" && pattern.test(zone.toUpperCase()))?.[1];
  return new InvalidArgumentError(
    meanings
      ? `${what} ${describe(zone)} may stand for several zones, or for a part of the year. Write ${meanings.map((name) => quote(name)).join(" or ")}.`
      : `${what} must be one such as "Europe/Berlin", but got ${describe(zone)}.`,
  );
}
