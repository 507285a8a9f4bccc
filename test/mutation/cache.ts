import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";

const FOLDER = "node_modules/.cache/mutation";

export function readCache<T>(name: string): T | undefined {
  const path = `${FOLDER}/${name}.json`;
  return existsSync(path) ? JSON.parse(readFileSync(path, "utf8")) : undefined;
}

export function writeCache(name: string, value: unknown): void {
  mkdirSync(FOLDER, { recursive: true });
  writeFileSync(`${FOLDER}/${name}.json`, JSON.stringify(value));
}
