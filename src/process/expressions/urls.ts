// A template for a URL. A value stays inside the part of the URL where it stands.

import { InvalidArgumentError, quote } from "../../common/errors.js";
import { inspect, type Term } from "./inspect.js";
import { holdsExpression, MAX_TEXT_LENGTH, type Part, render, split, toText } from "./templates.js";

type Place = "scheme" | "host" | "path" | "query or fragment";

const HOST = /^[\p{L}\p{M}\p{N}_.:[\]-]*$/u;
/** Clients and servers take these for steps in the path, however they are encoded. */
const DOTS = /^(\.|%2e){1,2}$/i;

export function renderUrl(template: unknown, evaluate: (source: string) => unknown): unknown {
  const parts = holdsExpression(template) ? split(template) : [];
  if (parts.length <= 1) return render(template, evaluate);
  let url = "";
  const inPath: { source: string; offset: number }[] = [];
  for (const [index, part] of parts.entries()) {
    if (typeof part === "string") {
      url += part;
      continue;
    }
    const given = evaluate(part.source);
    const [value, place, next] = [toText(given), placeAfter(url), parts[index + 1]];
    checkType(part.source, given, place);
    const followsBase = place === "host" || (place === "path" && index === 1 && typeof parts[0] === "object");
    if (url === "" || (followsBase && isWholePath(url, value, next))) {
      url += value;
    } else {
      if (place === "path") inPath.push({ source: part.source, offset: url.length });
      url += encode(part.source, value, place, parts.slice(index + 1));
    }
    if (url.length > MAX_TEXT_LENGTH) throw new InvalidArgumentError("The URL grows too long.");
  }
  for (const { source, offset } of inPath) checkSegment(source, segmentAt(url, offset));
  return url;
}

export function isUrlEncode(term: Term | undefined): boolean {
  return term?.kind === "call" && term.name === "url.encode";
}

/** As text these would be JSON, which only a query may mean. */
function checkType(source: string, value: unknown, place: Place): void {
  const name = `The value of ${quote(source)}`;
  if (value === null || value === undefined)
    throw new InvalidArgumentError(`${name} is null, which a URL cannot hold. Test for it before this step.`);
  if (typeof value === "object" && place !== "query or fragment")
    throw new InvalidArgumentError(
      `${name} is a ${Array.isArray(value) ? "list" : "map"}, and the ${place} of a URL takes only text, a number or a boolean.`,
    );
}

function placeAfter(url: string): Place {
  if (/[?#]/.test(url)) return "query or fragment";
  const host = /^[^:/]*:[/\\]*/.exec(url)?.[0].length;
  if (host === undefined) return "scheme";
  return /[/\\]/.test(url.slice(host)) ? "path" : "host";
}

/** As in `https://example.com${path}` or `${base}${path}`, where the template has no slash to put a value behind. */
function isWholePath(url: string, value: string, next: Part | undefined): boolean {
  const endsThere = next === undefined || (typeof next === "string" && /^[/?#]/.test(next));
  const climbs = value
    .replace(/[\t\n\r]|[?#].*/gs, "")
    .split(/[/\\]/)
    .some((segment) => DOTS.test(segment.trim()));
  return value.startsWith("/") && !url.endsWith("/") && endsThere && !climbs;
}

function encode(source: string, value: string, place: Place, rest: readonly Part[]): string {
  const isUserInfo = place === "host" && /^[^/\\?#]*@/.test(rest.filter((part) => typeof part === "string").join(""));
  if ((place === "scheme" || place === "host") && !isUserInfo) {
    if (HOST.test(value)) return value;
    throw refusal(source, `it has a character that a ${place} cannot hold`);
  }
  if (/\p{Surrogate}/u.test(value)) throw refusal(source, "it is not valid Unicode");
  const isEncoded = source.includes("encode") && isUrlEncode(inspect(source));
  return isEncoded ? value : encodeURIComponent(value);
}

function segmentAt(url: string, offset: number): string {
  const before = url.slice(0, offset);
  const start = Math.max(before.lastIndexOf("/"), before.lastIndexOf("\\")) + 1;
  return url.slice(start).split(/[/\\?#]/, 1)[0] ?? "";
}

function checkSegment(source: string, segment: string): void {
  if (segment !== "" && !DOTS.test(segment)) return;
  throw refusal(
    source,
    `the part of the path would be ${segment ? quote(segment) : "empty"}, which leads somewhere else`,
  );
}

function refusal(source: string, reason: string): InvalidArgumentError {
  return new InvalidArgumentError(
    `The value of ${quote(source)} cannot be encoded for its place in the URL: ${reason}. ` +
      "If it is meant to shape the URL, build the whole URL in one expression.",
  );
}
