import { type ReactNode, useSyncExternalStore } from "react";
import { formatRelative, formatTime } from "./format.js";

const listeners = new Set<() => void>();
let now = Date.now();
setInterval(() => {
  now = Date.now();
  for (const listener of listeners) listener();
}, 1_000);

function subscribe(listener: () => void): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

export function useNow(): number {
  return useSyncExternalStore(subscribe, () => now);
}

export function Time({ value }: { value: string }): ReactNode {
  return (
    <time dateTime={value} title={formatTime(value)}>
      {formatRelative(value, useNow())}
    </time>
  );
}
