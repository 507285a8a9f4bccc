// Times, amounts and values, as people read them.

const UNITS = [
  ["d", 86_400_000],
  ["h", 3_600_000],
  ["m", 60_000],
  ["s", 1_000],
] as const;
const MAX_PREVIEW_LENGTH = 100;

/** Such as "2030-01-31 09:00:00". */
export function localTime(time: string | Date): string {
  const date = new Date(time);
  const shifted = new Date(date.getTime() - date.getTimezoneOffset() * 60_000);
  // The last time that a Date can hold has no later one to be shifted to.
  return (Number.isNaN(shifted.getTime()) ? date : shifted).toISOString().replace("T", " ").slice(0, -5);
}

/** In its two largest units, such as "3h 5m". */
export function lengthOfTime(millis: number): string {
  const at = UNITS.findIndex(([, size]) => millis >= size);
  const [large, small] = [UNITS[at], UNITS[at + 1]];
  if (!large) return `${Math.max(0, Math.round(millis))}ms`;
  const rest = small ? Math.floor((millis % large[1]) / small[1]) : 0;
  return `${Math.floor(millis / large[1])}${large[0]}${rest > 0 ? ` ${rest}${small?.[0]}` : ""}`;
}

export function fromNow(time: string | Date): string {
  const ahead = new Date(time).getTime() - Date.now();
  if (Math.abs(ahead) < 1_000) return "now";
  return ahead > 0 ? `in ${lengthOfTime(ahead)}` : `${lengthOfTime(-ahead)} ago`;
}

export function moment(time: string | Date): string {
  return `${localTime(time)} (${fromNow(time)})`;
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

export function shorten(text: string, longest = MAX_PREVIEW_LENGTH): string {
  return text.length > longest ? `${text.slice(0, longest).toWellFormed()}…` : text;
}

export function preview(value: unknown, longest?: number): string | undefined {
  return value === undefined ? undefined : shorten(JSON.stringify(value), longest);
}

export function linesOf(text: string): string[] {
  return text.trimEnd().split(/\r?\n/);
}

/** For a command that is to be pasted, in which users' text must stay one word. */
export function shellWord(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
