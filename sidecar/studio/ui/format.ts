const UNITS = [
  ["d", 86_400_000],
  ["h", 3_600_000],
  ["min", 60_000],
  ["s", 1_000],
] as const;

export function formatSpan(millis: number): string {
  const [unit, size] = UNITS.find(([, length]) => millis >= length) ?? ["ms", 1];
  const amount = Math.max(0, millis) / size;
  return `${Number(amount.toFixed(amount < 10 ? 1 : 0))} ${unit}`;
}

export function formatTime(time: string | number): string {
  return new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });
}

export function formatRelative(time: string, now: number): string {
  const ahead = Date.parse(time) - now;
  if (Math.abs(ahead) < 5_000) return ahead > 1_000 ? "in a moment" : "just now";
  const [unit, size] = UNITS.find(([, length]) => Math.abs(ahead) >= 2 * length) ?? ["s", 1_000];
  const span = `${Math.round(Math.abs(ahead) / size)} ${unit}`;
  return ahead > 0 ? `in ${span}` : `${span} ago`;
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString()} ${count === 1 ? one : many}`;
}

/** "CONTINUED_AS_NEW" and "dueDate" as a person would write them. */
export function inWords(name: string): string {
  const words = name
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .replaceAll("_", " ")
    .toLowerCase();
  return words.charAt(0).toUpperCase() + words.slice(1);
}

/** Other SDKs may store text that is no JSON. */
export function parseLoosely(text: string | undefined): unknown {
  try {
    return text ? JSON.parse(text) : undefined;
  } catch {
    return text;
  }
}
