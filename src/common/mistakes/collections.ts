import { types } from "node:util";
import { quote } from "../errors.js";

/** A large payload is searched only this far, level by level. */
const MAX_VALUES = 2_000;
const PLAIN_KEY = /^[a-z_$][\w$]{0,63}$/i;

interface Part {
  readonly value: object;
  readonly key: string;
  readonly parent: Part | undefined;
}

/**
 * Finds a Map or a Set whose entries JSON leaves out, or bytes. The path is such as `items[0].stock`, and empty for the
 * payload itself.
 * @internal
 */
export function findCollection(payload: unknown): { type: "Map" | "Set" | "bytes"; path: string } | undefined {
  if (typeof payload !== "object" || payload === null) return undefined;
  const parts: Part[] = [{ value: payload, key: "", parent: undefined }];
  let valuesLeft = MAX_VALUES;
  for (const part of parts) {
    const holder = part.value as Record<string, unknown>;
    if (ArrayBuffer.isView(holder) || holder instanceof ArrayBuffer) return { type: "bytes", path: pathOf(part) };
    if (typeof holder.toJSON === "function") continue;
    if (hasEntries(holder)) return { type: types.isMap(holder) ? "Map" : "Set", path: pathOf(part) };
    for (const key of Array.isArray(holder) ? holder.keys() : Object.keys(holder)) {
      if (valuesLeft-- <= 0) break;
      const value = holder[key];
      if (typeof value === "object" && value !== null) parts.push({ value, key: String(key), parent: part });
    }
  }
  return undefined;
}

function hasEntries(value: { size?: unknown }): boolean {
  // The size comes first, since asking for the type leaves JavaScript.
  return Boolean(value.size) && (types.isMap(value) || types.isSet(value));
}

function pathOf({ key, parent }: Part): string {
  if (!parent) return "";
  const before = pathOf(parent);
  if (PLAIN_KEY.test(key)) return before ? `${before}.${key}` : key;
  return `${before}[${Array.isArray(parent.value) ? key : quote(key)}]`;
}
