import { Ajv2020 } from "ajv/dist/2020.js";
import formats from "ajv-formats";
import { EventSource } from "eventsource";
import { expect, onTestFinished } from "vitest";

let described: Promise<{ ajv: Ajv2020; paths: object }> | undefined;

async function describedAt(base: string) {
  const document = await (await fetch(`${base}/api/v1/openapi.json`)).json();
  return { ajv: formats.default(new Ajv2020({ strict: false })).addSchema(document, "api"), paths: document.paths };
}

/** Every answer of the API that a test sees must be as the OpenAPI document says. */
async function checkAgainstDocument(url: URL, method: string, response: Response, body: unknown) {
  described ??= describedAt(url.origin);
  const { ajv, paths } = await described;
  const fits = (path: string) => new RegExp(`^${path.replace(/\{\w+\}/g, "[^/]+")}$`).test(url.pathname);
  const path = Object.keys(paths).find((candidate) => fits(candidate) && paths[candidate][method]);
  if (!path) return;
  const [status, type] = response.ok ? [response.status, "application/json"] : ["default", "application/problem+json"];
  expect(paths[path][method].responses).toHaveProperty(String(status));
  if (body === "") return;
  expect(response.headers.get("content-type")).toContain(type);
  const steps = ["paths", path, method, "responses", status, "content", type, "schema"];
  const validate = ajv.getSchema(
    `api#/${steps.map((step) => encodeURIComponent(String(step).replaceAll("/", "~1"))).join("/")}`,
  );
  expect(validate(body) || validate.errors).toBe(true);
}

/** A body that is text, bytes or a form is sent as it is, and any other as JSON. */
export async function request(method: string, url: string, body?: unknown, headers: Record<string, string> = {}) {
  const isRaw =
    [Uint8Array, URLSearchParams, FormData].some((type) => body instanceof type) || typeof body === "string";
  const asJson = body !== undefined && !isRaw;
  const response = await fetch(url, {
    method,
    body: asJson ? JSON.stringify(body) : body,
    headers: asJson ? { "content-type": "application/json", ...headers } : headers,
    redirect: "manual",
  });
  const text = await response.text();
  const parsed = text && response.headers.get("content-type")?.includes("json") ? JSON.parse(text) : text;
  await checkAgainstDocument(new URL(url), method.toLowerCase(), response, parsed);
  return { status: response.status, body: parsed, headers: Object.fromEntries(response.headers) };
}

/** `api("GET /instances")`. Routes outside the API have their whole path. */
export function restOf(httpUrl: () => string, always: Record<string, string> = {}) {
  const urlOf = (path: string) => httpUrl() + (/^\/(hooks|tenants|metrics|v1\.0)/.test(path) ? "" : "/api/v1") + path;
  const api = (route: string, body?: unknown, headers?: Record<string, string>) => {
    const [method, path] = route.split(" ");
    return request(method, urlOf(path), body, { ...always, ...headers });
  };
  /** Gathers the events with this name, and the end, through a real `EventSource`. */
  function follow(path: string, name: string, lastEventId?: string) {
    const first = lastEventId === undefined ? {} : { "Last-Event-ID": lastEventId };
    const source = new EventSource(urlOf(path), {
      fetch: (url, init) => fetch(url, { ...init, headers: { ...always, ...first, ...init.headers } }),
    });
    onTestFinished(() => source.close());
    const [ids, seen] = [[], []];
    source.addEventListener(name, (event) => ids.push(event.lastEventId) && seen.push(JSON.parse(event.data)));
    const next = (type: string) => new Promise((resolve) => source.addEventListener(type, resolve));
    return { ids, seen, source, opened: next("open"), ended: next("end") };
  }
  return Object.assign(api, { urlOf, follow });
}
