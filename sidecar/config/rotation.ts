import { statSync } from "node:fs";

/** The settings that follow the files that they come from. Their users ask for them each time, and keep no copy. */
export const ROTATING = ["apiKey", "db", "postgres.replicaUrl", "webhooks.secrets", "definitions.secrets"];

const MAX_AGE = 1_000;

/** Gives a value that is at most a second old. A file that is missing or empty is being replaced, and changes nothing. */
export function following<T>(first: T, read: () => T): () => T {
  let [value, readAt] = [first, performance.now()];
  return () => {
    if (performance.now() - readAt < MAX_AGE) return value;
    readAt = performance.now();
    try {
      value = read();
    } catch {}
    return value;
  };
}

/** A pipe can be read only once. */
export function canBeReadAgain(files: readonly string[]): boolean {
  return files.length > 0 && files.every((file) => statSync(file, { throwIfNoEntry: false })?.isFile());
}
