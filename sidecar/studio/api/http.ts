import { decoded } from "./codec.js";
import { sessionHeaders } from "./session.js";
import type { Problem } from "./types.js";

export type Query = Record<string, string | number | boolean | string[] | undefined>;

export class ApiError extends Error {
  constructor(readonly problem: Pick<Problem, "status" | "detail"> & Partial<Problem>) {
    super(problem.detail);
  }
}

export function statusOf(error: unknown): number | undefined {
  return error instanceof ApiError ? error.problem.status : undefined;
}

/** A template whose values are each one part of a path, whatever they hold. */
export function path(parts: TemplateStringsArray, ...values: (string | number)[]): string {
  return String.raw({ raw: parts }, ...values.map(encodeURIComponent));
}

export function withQuery(base: string, query: Query): string {
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values ?? []].flat().flatMap((value) => (value === "" ? [] : [[name, String(value)]])),
  );
  return pairs.length > 0 ? `${base}?${new URLSearchParams(pairs)}` : base;
}

export async function request(
  url: string,
  init: RequestInit & { headers?: Record<string, string> },
): Promise<Response> {
  const headers = { ...sessionHeaders(), ...init.headers };
  const response = await fetch(`api/v1${url}`, { ...init, headers }).catch((error) => {
    if (init.signal?.aborted) throw error;
    throw new ApiError({ status: 503, detail: "The sidecar cannot be reached. Check that it is running." });
  });
  if (response.ok) return response;
  const { status, statusText } = response;
  const problem = await decoded(url, await response.json().catch(() => ({})));
  throw new ApiError({ detail: `The answer was ${status} ${statusText}.`, ...problem, status });
}

export async function get<T>(url: string, signal?: AbortSignal): Promise<T> {
  return decoded(url, await (await request(url, { signal })).json());
}

export async function send<T = void>(method: "POST" | "PUT" | "DELETE", url: string, body?: unknown): Promise<T> {
  const content =
    body === undefined ? {} : { body: JSON.stringify(body), headers: { "content-type": "application/json" } };
  const response = await request(url, { method, ...content });
  return response.status === 204 ? (undefined as T) : decoded(url, await response.json());
}
