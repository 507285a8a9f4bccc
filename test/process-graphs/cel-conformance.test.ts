import { describe, expect, it } from "vitest";
import { checkTypes } from "../../src/process/expressions/cel/check.js";
import { Evaluation } from "../../src/process/expressions/cel/evaluation.js";
import { parse } from "../../src/process/expressions/cel/syntax.js";
import { CASES, type Case, outcomeOf, TOTAL } from "../support/cel-conformance.js";

/** Every case that fails is among these, and each of these fails. docs/reference/expressions.md gives the figures. */
const KNOWN_FAILURES: Record<string, [names: RegExp, count: number]> = {
  "no variable has a dot in its name": [/^fields\/qualified_identifier_resolution|^namespace\/qualified/, 5],
  "rounding takes an integer": [/^math_ext\/\w+\/dyn_error/, 4],
  "what is no map has no fields": [/^optionals\/.*(null_entry_no_such_key|present_key_invalid_field)/, 2],
  "there are no functions for bits": [/^math_ext\/bit_/, 27],
  "cel.block is for compilers": [/^block_ext/, 25],
};

function passes({ expr, isChecked, bindings, expected }: Case): boolean {
  const outcome = outcomeOf(() => {
    const tree = parse(expr);
    if (isChecked) checkTypes(tree, new Map([...bindings.keys()].map((name) => [name, "dyn"])));
    return new Evaluation().resultOf(tree, (name) => bindings.get(name));
  });
  return outcome === expected;
}

describe("the conformance data of CEL", () => {
  const failed = CASES.filter((test) => !passes(test)).map(({ name }) => name);

  it("has 1,634 cases that need no protocol buffers", () => {
    expect([CASES.length, TOTAL]).toEqual([1_634, 2_344]);
  });

  it("passes, but for the known differences", () => {
    const known = Object.values(KNOWN_FAILURES);
    expect(failed.filter((name) => !known.some(([names]) => names.test(name)))).toEqual([]);
    expect(known.map(([names]) => failed.filter((name) => names.test(name)).length)).toEqual(
      known.map(([, count]) => count),
    );
  });
});
