import { useSyncExternalStore } from "react";
import { path, type Query, withQuery } from "../api/http.js";

// The place is in the URL's fragment, so the Studio works below any path and no id reaches a proxy's log.

export const toInstance = (id: string): string => path`#/instances/${id}`;
export const toInstances = (query: Query): string => withQuery("#/instances", query);
export const toDefinition = (name: string): string => path`#/definitions/${name}`;

export function usePlace(): { parts: string[]; query: URLSearchParams; setQuery(changes: Query): void } {
  const hash = useSyncExternalStore(subscribe, () => location.hash);
  const [, route = "", search = ""] = /^#?([^?]*)\??(.*)$/s.exec(hash) ?? [];
  const query = new URLSearchParams(search);
  return {
    parts: route.split("/").filter(Boolean).map(decode),
    query,
    setQuery: (changes) => location.replace(withQuery(`#${route}`, { ...Object.fromEntries(query), ...changes })),
  };
}

export function go(to: string): void {
  location.hash = to;
}

function subscribe(onChange: () => void): () => void {
  addEventListener("hashchange", onChange);
  return () => removeEventListener("hashchange", onChange);
}

function decode(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}
