// An error's own fields, as bounded JSON. Errors of libraries hold anything, so only plain data is taken, and no
// getter, proxy or `toJSON` is run.

import { types } from "node:util";
import { ENCODED_FIELDS } from "./encoded-value.js";

const MAX_FIELDS_BYTES = 8 * 1024;
const MAX_DEPTH = 8;

/** Perdure's own entries among an error's fields begin with this. */
export const RESERVED_PREFIX = "perdure.";

/** HTTP clients put these on their errors, and they hold credentials. */
const CREDENTIALS = /^(_?(raw|request|response)?_?headers?|(proxy-)?authorization|(set-)?cookies?)$/i;
const REQUEST = /^(config|request|req|options|requestOptions)$/;
const PARTS_OF_REQUEST = ["headers", "url", "uri", "auth"];

export type Fields = Record<string, unknown>;

export interface RecordedFields {
  /** A JSON object. Absent if there are no fields. */
  fields?: string;
  truncated?: true;
}

/** Keeps the entries in order, and leaves out whole each one that no longer fits. */
export function recordFields(entries: readonly (readonly [string, unknown])[]): RecordedFields {
  const kept: string[] = [];
  const copier = new PlainCopier();
  let room = MAX_FIELDS_BYTES - "{}".length;
  for (const [name, value] of entries) {
    const text = copier.entry(name, value, room);
    if (text === undefined) continue;
    kept.push(text);
    room -= Buffer.byteLength(text) + ",".length;
  }
  return { ...(kept.length > 0 && { fields: `{${kept.join(",")}}` }), ...(copier.hasLeftOut && { truncated: true }) };
}

/** As `recordFields`, for fields that `parseFields` gave, or that another SDK sent. */
export function recordParsedFields(fields: Fields): RecordedFields {
  const encoded = fields[ENCODED_FIELDS];
  if (typeof encoded === "string" && isEncodedFields(encoded)) return { fields: encoded };
  return recordFields(ownEntries(fields));
}

export function parseFields(text: string | undefined): Fields {
  if (text === undefined) return {};
  if (isEncodedFields(text)) return { [ENCODED_FIELDS]: text };
  try {
    const parsed: unknown = JSON.parse(text);
    return isPlainObject(parsed) ? parsed : {};
  } catch {
    return {};
  }
}

/** Stands for the value of a getter, which is no data and so is left out. */
const GETTER = Symbol("getter");

export function ownEntries(holder: object): [string, unknown][] {
  return Object.keys(holder).map((name) => [name, ownValue(holder, name)]);
}

export function ownValue(holder: object, name: string | number): unknown {
  const property = Object.getOwnPropertyDescriptor(holder, name);
  return property?.get ? GETTER : property?.value;
}

export function isPlainObject(value: unknown): value is Fields {
  if (typeof value !== "object" || value === null || types.isProxy(value)) return false;
  const prototype = Object.getPrototypeOf(value);
  // Not compared with `Object.prototype`, of which each realm has its own.
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** A codec's output has a space in front, and our own JSON never has. */
function isEncodedFields(text: string): boolean {
  return text.startsWith(" ");
}

function isWithheld(name: string, value: unknown): boolean {
  if (name === "__proto__" || name.startsWith(RESERVED_PREFIX) || CREDENTIALS.test(name)) return true;
  return REQUEST.test(name) && isPlainObject(value) && PARTS_OF_REQUEST.some((part) => Object.hasOwn(value, part));
}

class PlainCopier {
  hasLeftOut = false;
  /** Falls with each value, so that the walk of a huge object ends early. */
  #room = 0;

  /** Gives `"name":value`, if that fits in so many bytes. */
  entry(name: string, value: unknown, room: number): string | undefined {
    this.#room = room;
    const copy = this.#field(name, value, []);
    if (copy === undefined) return undefined;
    const text = this.#room < 0 ? undefined : `${JSON.stringify(name)}:${JSON.stringify(copy)}`;
    return text !== undefined && Buffer.byteLength(text) <= room ? text : this.#leaveOut();
  }

  #field(name: string, value: unknown, outer: readonly object[]): unknown {
    if (value === undefined || typeof value === "function") return undefined;
    this.#room -= name.length;
    return isWithheld(name, value) ? this.#leaveOut() : this.#copy(value, outer);
  }

  #copy(value: unknown, outer: readonly object[]): unknown {
    this.#room -= typeof value === "string" ? value.length + 1 : 1;
    if (typeof value === "bigint") return String(value);
    if (typeof value === "symbol") return this.#leaveOut();
    if (typeof value !== "object" || value === null) return typeof value === "function" ? undefined : value;
    if (types.isDate(value)) return new Date(Date.prototype.getTime.call(value));
    if (types.isProxy(value) || outer.includes(value) || outer.length === MAX_DEPTH) return this.#leaveOut();
    if (Array.isArray(value)) return this.#array(value, [...outer, value]);
    return isPlainObject(value) ? this.#object(value, [...outer, value]) : this.#leaveOut();
  }

  #array(array: readonly unknown[], outer: readonly object[]): unknown[] {
    const copy: unknown[] = [];
    while (copy.length < array.length && this.#room >= 0) copy.push(this.#copy(ownValue(array, copy.length), outer));
    return copy;
  }

  #object(object: Fields, outer: readonly object[]): Fields {
    const copy: Fields = {};
    for (const name of Object.keys(object)) {
      if (this.#room < 0) break;
      const value = this.#field(name, ownValue(object, name), outer);
      if (value !== undefined) copy[name] = value;
    }
    return copy;
  }

  #leaveOut(): undefined {
    this.hasLeftOut = true;
    return undefined;
  }
}
