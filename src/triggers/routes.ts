import { checkName } from "../common/checks.js";
import { InvalidArgumentError, quote } from "../common/errors.js";

// The path patterns of HTTP triggers: "/orders/:id/files/*".

const REST = "*";

export function checkPattern(pattern: unknown): string {
  const path = checkName("The trigger's path", pattern);
  const parts = partsOf(path);
  const names = parts.filter(isParameter);
  const isSound = (part: string, index: number): boolean =>
    part === REST ? index === parts.length - 1 : /^(:[A-Za-z]\w*|[^:*?#%\s][^*?#%\s]*)$/.test(part);
  if (path.startsWith("/") && parts.every(isSound) && new Set(names).size === names.length) return path;
  throw new InvalidArgumentError(
    `A trigger's path is such as "/orders/:id", with "*" only at its end and no name twice, but got ${quote(path)}.`,
  );
}

export function partsOf(path: string): string[] {
  return path.split("/").filter(Boolean);
}

/** Gives the parameters, if the pattern fits these decoded parts of a path. */
export function matchPattern(pattern: string, parts: readonly string[]): Record<string, string> | undefined {
  const wanted = partsOf(pattern);
  const params: Record<string, string> = {};
  for (const [index, part] of wanted.entries()) {
    const given = parts[index];
    if (part === REST) return { ...params, [REST]: parts.slice(index).join("/") };
    if (given === undefined || (!isParameter(part) && part !== given)) return undefined;
    if (isParameter(part)) params[part.slice(1)] = given;
  }
  return wanted.length === parts.length ? params : undefined;
}

/** Whether the pattern fits these parts of a path, if letter case is ignored. */
export function covers(pattern: string, parts: readonly string[]): boolean {
  const lowered = parts.map((part) => part.toLowerCase());
  return matchPattern(pattern.toLowerCase(), lowered) !== undefined;
}

/** Of two patterns that fit a path, the one that is more exact sorts first. */
export function rankOf(pattern: string): string {
  return partsOf(pattern)
    .map((part) => (part === REST ? 2 : Number(isParameter(part))))
    .join("");
}

/** The same for two routes that take the same requests. */
export function shapeOf({ method, path }: { method: string; path: string }): string {
  return [method, ...partsOf(path).map((part) => (isParameter(part) ? ":" : part))].join("/");
}

function isParameter(part: string): boolean {
  return part.startsWith(":");
}
