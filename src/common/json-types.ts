// What JSON does to a value, as types.

type Dropped = undefined | symbol | ((...args: never[]) => unknown);
type Emptied = ReadonlyMap<unknown, unknown> | ReadonlySet<unknown> | RegExp | Promise<unknown> | ArrayBuffer;
type IsUnchecked<T> = unknown extends T ? true : false;

/** Deeper than this, a type is taken on trust. That also ends the walk through a recursive one. */
type Depth = [0, 0, 0, 0, 0, 0, 0, 0];
type Deeper<D extends unknown[]> = D extends [unknown, ...infer Rest] ? Rest : [];

type RoundTrip<T, D extends unknown[]> = D extends []
  ? T
  : IsUnchecked<T> extends true
    ? T
    : // biome-ignore lint/suspicious/noConfusingVoidType: a function that returns nothing has this result
      T extends string | number | boolean | null | undefined | void
      ? T
      : T extends { toJSON(): infer Json }
        ? RoundTrip<Json, Deeper<D>>
        : T extends bigint
          ? never
          : T extends Dropped
            ? undefined
            : T extends Emptied
              ? Record<string, never>
              : T extends ArrayBufferView
                ? Record<string, number>
                : T extends readonly unknown[]
                  ? { [K in keyof T]: Item<RoundTrip<T[K], Deeper<D>>> }
                  : { [K in keyof T as KeyOf<T, K>]: RoundTrip<T[K], Deeper<D>> };

type Item<T> = IsUnchecked<T> extends true ? T : T extends undefined ? null : T;

type KeyOf<T, K extends keyof T> =
  IsUnchecked<T[K]> extends true
    ? K
    : [T[K]] extends [undefined]
      ? K
      : K extends symbol
        ? never
        : [T[K]] extends [Dropped]
          ? never
          : K;

/** What arrives when a `T` is sent: a `Date` as a string, a `Map` as an empty object, an object without its methods. */
export type Serialized<T> =
  IsUnchecked<T> extends true
    ? T
    : Survives<T> extends true
      ? T
      : SurvivesAsText<T> extends true
        ? T & RoundTrip<T, Depth>
        : RoundTrip<T, Depth>;

type Survives<T> = [RoundTrip<T, Depth>] extends [T] ? ([T] extends [RoundTrip<T, Depth>] ? true : false) : false;

/** `T`, if it survives a trip through JSON. If not, no value fits, and the compiler shows what would arrive. */
export type Sendable<T> =
  IsUnchecked<T> extends true
    ? T
    : Survives<T> extends true
      ? T
      : SurvivesAsText<T> extends true
        ? T | DoesNotSurvive<unknown>
        : DoesNotSurvive<T>;

type DoesNotSurvive<T> = { "This type does not survive JSON. The receiver would get": RoundTrip<T, Depth> };

type Bytes = ArrayBufferView | ArrayBuffer;
type TextOrBytes = string | Bytes | { href: string; toJSON(): string } | null | undefined;

/** Libraries type a file's content as text, bytes or a URL. That is taken on trust, since the text survives. */
type SurvivesAsText<T> = Survives<AsText<T, Depth>>;

type AsText<T, D extends unknown[]> = D extends []
  ? T
  : IsUnchecked<T> extends true
    ? T
    : IsTextOrBytes<T> extends true
      ? string
      : T extends Dropped | Emptied | Bytes | { toJSON(): unknown }
        ? T
        : { [K in keyof T]: AsText<T[K], Deeper<D>> };

type IsTextOrBytes<T> = [string, T] extends [T, TextOrBytes]
  ? [Extract<T, Bytes>] extends [never]
    ? false
    : true
  : false;
