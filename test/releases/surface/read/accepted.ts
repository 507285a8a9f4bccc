/** Gives the message with which a value is refused, or nothing if it is accepted. */
export type Attempt = (value: string) => Promise<string | undefined>;

/** One of each form that a flag or a setting takes. They are only parsed. Add to these, but never change one. */
const SAMPLES = [
  ...["true", "false", "on", "off", "yes", "no", "forever", "all", "unlimited"],
  ...["-1", "1.5", "250ms", "30s", "5m", "1h", "3d", "64KiB", "64KB", "32MiB", "32MB"],
  ...["2030-01-31", "2030-01-31T09:00Z", "key=value", '{"key":"value"}'],
  ...["example.com", "*.example.com:8080", "https://example.com", "http://localhost:8080", "::1", "10.0.0.0/8"],
];
const ANY_WORD = "any_word";
const ANY_TEXT = "Any text?";

/** Learns what a parser accepts by trying values: the samples, the choices that it names, and its range of numbers. */
export async function acceptedBy(attempt: Attempt) {
  const accepts = async (value: string) => (await attempt(value)) === undefined;
  const refusal = await attempt(ANY_TEXT);
  if (refusal === undefined) return { acceptsAnyText: true };
  const choices = (await accepts(ANY_WORD)) ? [ANY_WORD] : (refusal.match(/(?<=\s)[a-z]\w+(?=[,.]| or )/gi) ?? []);
  const accepted: string[] = [];
  for (const value of new Set([...choices, ...SAMPLES])) if (await accepts(value)) accepted.push(value);
  return {
    accepts: accepted.join(" ") || undefined,
    numbers: await rangeOf((number) => accepts(`${number}`)),
    milliseconds: await rangeOf((number) => accepts(`${number}ms`)),
  };
}

async function rangeOf(accepts: (number: number) => Promise<boolean>) {
  // Beyond this, a time that counts from now would make the bound depend on the day.
  const limit = 2 ** 32;
  for (const inside of [1, 100, 10_000]) {
    if (await accepts(inside))
      return { least: await lastAccepted(accepts, inside, 0), most: await lastAccepted(accepts, inside, limit) };
  }
}

async function lastAccepted(accepts: (number: number) => Promise<boolean>, from: number, to: number) {
  if (await accepts(to)) return to;
  let [inside, outside] = [from, to];
  while (Math.abs(outside - inside) > 1) {
    const middle = Math.floor((inside + outside) / 2);
    if (await accepts(middle)) inside = middle;
    else outside = middle;
  }
  return inside;
}
