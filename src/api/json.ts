// JSON has no dates. These types say where a `Date` on one side is text on the other.

/** ISO 8601 text. Any string fits, and the mark only tells the types below which strings are times. */
export type Time = string & { readonly "~time"?: never };

type IsTime<T> = T extends string ? ("~time" extends keyof T ? true : false) : false;

/** What `JSON.stringify` turns into a `T`: a time may still be a `Date`, and a list may be read-only. */
export type BeforeJson<T> = unknown extends T
  ? T
  : T extends string
    ? T | (IsTime<T> extends true ? Date : never)
    : T extends readonly (infer Item)[]
      ? readonly BeforeJson<Item>[]
      : T extends object
        ? { [Field in keyof T]: BeforeJson<T[Field]> }
        : T;

/** A `T` whose own `Date` fields have been through JSON. */
export type DatesAsText<T> = { [Field in keyof T]: AsText<T[Field]> };
type AsText<Value> = Value extends Date ? Time : Value;

/** A `T` in which these fields, each a time or a list of times, are dates again. */
export type WithDates<T, Fields> = { [Field in keyof T]: Field extends Fields ? AsDate<T[Field]> : T[Field] };
type AsDate<Value> = Value extends string ? Date : Value extends string[] ? Date[] : Value;
