import { Ajv2020 } from "ajv/dist/2020.js";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { validate } from "../../sidecar/schemas/validator.js";
import { linearPattern } from "../../src/patterns/linear-pattern.js";
import { RUNS_ALL } from "../support/extent.js";
import "./arbitraries.js";

const CHARACTERS = [..."abAB01_ -.]{\n\r\t\v\b\0é\u00a0\u2028\ufeff\u212a😀😁\u{10000}", "\ud83d", "\ude00"];
const ATOMS = String.raw`a b A 0 _ - é 😀 . \. \d \D \w \W \s \S \n \t \v \0 \cJ \x61 \u00e9 \ud83d \ude00 \ud83d\ude00
  \u{1F600} \p{Lu} \P{L} \z \A \Q \e \141 ] { [] [^] [ab] [^a] [a-z] [^\W_] [\s\d] [\b] [^\S\n] [😀-😁] [\w-.] [[:alpha:]]
  [\ud800-\udfff] [^\0-\uffff]`.split(/\s+/);
const COUNTS = ["", "", "", "*", "+", "?", "*?", "{2}", "{0}", "{0,2}", "{2,}", "{1,3}?", "{,2}"];

const { source } = fc.letrec<Record<string, string>>((tie) => ({
  source: fc.array(tie("sequence"), { minLength: 1, maxLength: 2 }).map((parts) => parts.join("|")),
  sequence: fc.array(tie("term"), { maxLength: 3 }).map((parts) => parts.join("")),
  term: fc.oneof(
    { weight: 1, arbitrary: fc.constantFrom("^", "$", "\\b", "\\B") },
    { weight: 5, arbitrary: fc.tuple(tie("atom"), fc.constantFrom(...COUNTS)).map((parts) => parts.join("")) },
  ),
  atom: fc.oneof(
    { maxDepth: 2 },
    { weight: 3, arbitrary: fc.constantFrom(...ATOMS) },
    {
      weight: 1,
      arbitrary: fc.tuple(fc.constantFrom("(", "(?:"), tie("source")).map(([open, inner]) => `${open}${inner})`),
    },
  ),
}));
const anchored = fc.oneof(
  source,
  source.map((inner) => `^(?:${inner})$`),
);
const texts = fc.array(fc.string({ unit: fc.constantFrom(...CHARACTERS), maxLength: 4 }), {
  minLength: 30,
  maxLength: 30,
});

function nativeOf(pattern: string, flags: string) {
  try {
    return new RegExp(pattern, flags);
  } catch {
    return undefined;
  }
}

describe("the linear engine", () => {
  it.each(["u", ""] as const)("matches what JavaScript matches, with the flags %j", (flags) => {
    const seen = { true: 0, false: 0 };
    fc.assert(
      fc.property(anchored, texts, (pattern, some) => {
        const [native, linear] = [nativeOf(pattern, flags), linearPattern(pattern, flags)];
        fc.pre(native !== undefined && linear !== undefined);
        const expected = some.map((text) => native.test(text));
        expect(some.map(linear.test)).toEqual(expected);
        for (const result of expected) seen[result]++;
      }),
      { numRuns: RUNS_ALL ? 20_000 : 1_000 },
    );
    expect(Math.min(seen.true, seen.false)).toBeGreaterThan(3_000);
  });

  it.each(["(?=a)", "(?<!a)b", "(a)\\1", "(?<x>a)\\k<x>", "a{1001}", "(a{100}){100}"])(
    "leaves %s to another",
    (pattern) => {
      expect(linearPattern(pattern, "u")).toBeUndefined();
    },
  );
});

it("uniqueItems refuses the lists that Ajv's own keyword refuses", () => {
  const schema = { uniqueItems: true };
  const original = new Ajv2020({ strict: false }).compile(schema);
  const scalar = fc.constantFrom(0, 1, "1", "", null, true, "null");
  const item = fc.oneof(
    scalar,
    fc.array(scalar, { maxLength: 2 }),
    fc.dictionary(fc.constantFrom("a", "b"), fc.nat(1)),
  );
  fc.assert(
    fc.property(fc.array(item, { maxLength: 6 }), (items) => {
      const value = JSON.stringify(items);
      const { violations } = validate({ schema: JSON.stringify(schema), value, coerces: false });
      expect(violations.length === 0).toBe(original(JSON.parse(value)));
    }),
  );
});
