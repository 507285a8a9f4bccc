import type { FastifyRequest } from "fastify";
import type { HttpResponse } from "../../src/triggers/http.js";
import type { ServerContext } from "../api/server-context.js";
import { isHookHost } from "../config/exposure.js";
import { HttpError } from "./problems.js";

// A workflow's response shares its origin with the Studio, which keeps a credential there. So no response gets both
// scripts and that origin, and none may change how a browser treats other URLs. This holds for every content type.

const POLICY = "content-security-policy";
const WITHOUT_SCRIPTS = "sandbox allow-forms allow-same-origin allow-popups";
const WITHOUT_ORIGIN = "sandbox allow-forms allow-scripts allow-popups allow-modals allow-downloads";

/** A name that ends in "-" stands for all that begin with it. */
const RESERVED = [
  // What a browser remembers for the whole origin or site.
  "accept-ch",
  "alt-svc",
  "attribution-reporting-",
  "clear-site-data",
  "critical-ch",
  "expect-ct",
  "nel",
  "origin-agent-cluster",
  "public-key-pins",
  "report-to",
  "sec-",
  "secure-session-",
  "service-worker-",
  "set-cookie2",
  "set-login",
  "strict-transport-security",
  "use-as-dictionary",
  // What the operator or the sidecar decides.
  "access-control-allow-",
  "access-control-max-age",
  "cross-origin-opener-policy",
  "perdure-instance-id",
  "x-content-type-options",
  // What makes a proxy serve something else.
  "x-accel-redirect",
  "x-lighttpd-send-file",
  "x-reproxy-url",
  "x-sendfile",
];

/** Such a body holds further responses, with headers of their own. */
const NESTED_RESPONSES = /x-mixed-replace|signed-exchange|webbundle/i;

interface Confinement {
  /** The paths under which a browser may reach this tenant's hooks, the usual one first. */
  readonly roots: readonly string[];
  /** The Studio is not served under the request's host name. */
  readonly isHookHost: boolean;
}

export function confinementOf(
  { settings, publicUrl }: ServerContext,
  { operations, params, headers }: FastifyRequest,
): Confinement {
  const root =
    "tenant" in (params as object) ? `/tenants/${encodeURIComponent(operations.principal.tenant)}/hooks` : "/hooks";
  const prefix = new URL(publicUrl()).pathname.replace(/\/$/, "");
  return { roots: [prefix + root, root], isHookHost: isHookHost(settings, headers.host) };
}

/** A service worker would outlast its page. And on the Studio's origin, only the Studio can ask for a script. */
export function checkIsNoScriptLoad({ settings }: ServerContext, { headers }: FastifyRequest): void {
  const { "service-worker": serviceWorker, "sec-fetch-dest": purpose = "", "sec-fetch-site": from } = headers;
  if (serviceWorker !== undefined) throw new HttpError(403, "A trigger cannot serve a service worker.");
  if (from === "same-origin" && /script|worker|worklet/.test(purpose) && !isHookHost(settings, headers.host)) {
    throw new HttpError(403, "A trigger cannot serve a script to the Studio's origin.");
  }
}

/** The headers to send for those that a workflow has set, and the names of those that were left out. */
export function confineHeaders(
  given: NonNullable<HttpResponse["headers"]>,
  confinement: Confinement,
): { headers: Record<string, string | string[]>; dropped: string[] } {
  const kept = new Map<string, string[]>();
  const dropped: string[] = [];
  for (const [spelling, value] of Object.entries(given)) {
    const [name, values] = [spelling.toLowerCase(), [value].flat()];
    if (isReserved(name) || (name === "content-type" && NESTED_RESPONSES.test(values.join()))) dropped.push(name);
    else if (name !== "set-cookie") kept.set(name, values);
    else kept.set(name, [...(kept.get(name) ?? []), ...values.map((cookie) => confineCookie(cookie, confinement))]);
  }
  kept.set(POLICY, policiesFor(kept.get(POLICY) ?? [], confinement));
  const entries = [...kept].map(([name, values]) => [name, values.length === 1 ? values[0] : values]);
  return { headers: Object.fromEntries(entries), dropped };
}

function isReserved(name: string): boolean {
  return RESERVED.some((entry) => (entry.endsWith("-") ? name.startsWith(entry) : name === entry));
}

/** A browser enforces every policy that it gets. Either sandbox is safe, so a misread policy opens nothing. */
function policiesFor(own: readonly string[], { isHookHost }: Confinement): string[] {
  if (own.length === 0) return [WITHOUT_SCRIPTS];
  if (isHookHost) return [...own];
  return [own.join().split(",").every(allowsScripts) ? WITHOUT_ORIGIN : WITHOUT_SCRIPTS, ...own];
}

function allowsScripts(policy: string): boolean {
  const directives = policy.split(";").map((directive) => directive.trim().toLowerCase().split(/\s+/));
  const valuesOf = (name: string): string[] | undefined => directives.find(([first]) => first === name)?.slice(1);
  if (valuesOf("sandbox")?.includes("allow-scripts") === false) return false;
  return ["script-src-elem", "script-src-attr"].some((name) => {
    const sources = valuesOf(name) ?? valuesOf("script-src") ?? valuesOf("default-src");
    return sources?.some((source) => source !== "'none'") ?? true;
  });
}

/** Keeps a cookie to its host, and to its tenant's hooks. */
function confineCookie(cookie: string, { roots, isHookHost }: Confinement): string {
  const [pair = "", ...attributes] = cookie.split(";").map((part) => part.trim());
  const asked = attributes.map((attribute) => /^path\s*=\s*(.*)/i.exec(attribute)?.[1]).findLast(Boolean) ?? "";
  const isWithin = roots.some((root) => `${asked}/`.startsWith(`${root}/`));
  const path = isWithin || (isHookHost && asked) ? asked : roots[0];
  const others = attributes.filter((attribute) => attribute && !/^(path|domain)\s*(=|$)/i.test(attribute));
  return [pair, `Path=${path}`, ...others].join("; ");
}
