// Finds the values that a codec has encoded in a process's data, and takes them through a continue-as-new.

import { EncodedValue, toEncodedPayload } from "../common/encoded-value.js";

/** Where an encoded value is, in the memory of a process. */
export interface EncodedPlace {
  path: string[];
  isPayload: boolean;
}

type Holder = Record<string, unknown>;

/** Data is never changed and is often shared, so each object is searched once. */
const searched = new WeakMap<object, Found>();

/** `part` is a part of an error, such as its message. */
type Found = "none" | "part" | "payload";

export function holdsEncoded(value: unknown): boolean {
  return EncodedValue.exists && search(value) !== "none";
}

export function holdsEncodedPayload(value: unknown): boolean {
  return EncodedValue.exists && search(value) === "payload";
}

function search(value: unknown): Found {
  if (value instanceof EncodedValue) return value.payload === undefined ? "part" : "payload";
  if (!isHolder(value)) return "none";
  const found = searched.get(value) ?? worstOf(Object.values(value).map(search));
  searched.set(value, found);
  return found;
}

function worstOf(all: readonly Found[]): Found {
  return (["payload", "part"] as const).find((found) => all.includes(found)) ?? "none";
}

/** JSON makes plain data of them, so a continuation is told their places. */
export function encodedPlacesIn(memory: object): EncodedPlace[] | undefined {
  const places: EncodedPlace[] = [];
  const path: string[] = [];
  function visit(value: unknown): void {
    if (value instanceof EncodedValue) return void places.push({ path: [...path], isPayload: !!value.payload });
    for (const [key, part] of isHolder(value) ? Object.entries(value) : []) {
      path.push(key);
      visit(part);
      path.pop();
    }
  }
  if (EncodedValue.exists) visit(memory);
  return places.length > 0 ? places : undefined;
}

export function restoreEncoded(memory: object, places: readonly EncodedPlace[]): void {
  for (const { path, isPayload } of places) {
    const holder = path.slice(0, -1).reduce(ownPart, memory);
    const key = path.at(-1) ?? "";
    const json = ownPart(holder, key);
    const payload = isPayload ? toEncodedPayload(String(ownPart(json, "encoded"))) : undefined;
    const value = new EncodedValue(json, payload);
    if (isHolder(holder))
      Object.defineProperty(holder, key, { value, enumerable: true, writable: true, configurable: true });
  }
}

function ownPart(holder: unknown, key: string): unknown {
  return isHolder(holder) && Object.hasOwn(holder, key) ? holder[key] : undefined;
}

function isHolder(value: unknown): value is Holder {
  return typeof value === "object" && value !== null;
}
