// A JavaScript pattern in the syntax of RE2. The two read `.`, `\s`, `[^]` and many escapes differently, so every
// character and class is written out as ranges of code points.

import type { AST } from "@eslint-community/regexpp";
import {
  complementOf,
  MAX_CODE_POINT,
  partWithin,
  type Range,
  rangesOfEscape,
  SURROGATES,
  unionOf,
} from "./code-points.js";

const MAX_CODE_UNIT = 0xffff;
/** Without the flag `u` a surrogate is a character of its own. RE2 would join a pair, so they are moved to this place. */
const MOVED_BY = 0x10000 - SURROGATES[0];
const ESCAPES = { any: String.raw`[\n\r\u2028\u2029]`, digit: "\\d", space: "\\s", word: "\\w" };

/** The pattern must be one that `measure` gave a size for. */
export function toRe2(pattern: AST.Pattern, isUnicode: boolean): string {
  const max = isUnicode ? MAX_CODE_POINT : MAX_CODE_UNIT;

  function write(node: AST.Pattern | AST.Element): string {
    switch (node.type) {
      case "Pattern":
      case "Group":
      case "CapturingGroup":
        return `(?:${node.alternatives.map(({ elements }) => elements.map(write).join("")).join("|")})`;
      case "Quantifier":
        return `(?:${write(node.element)}){${node.min},${Number.isFinite(node.max) ? node.max : ""}}`;
      case "Assertion":
        return node.raw;
      default:
        return writeClass(isUnicode ? rangesOf(node) : withSurrogatesMoved(rangesOf(node)));
    }
  }

  function rangesOf(node: AST.Node): Range[] {
    switch (node.type) {
      case "Character":
        return [[node.value, node.value]];
      case "CharacterClassRange":
        return [[node.min.value, node.max.value]];
      case "CharacterClass": {
        const ranges = unionOf(node.elements.flatMap(rangesOf));
        return node.negate ? complementOf(ranges, max) : ranges;
      }
      case "CharacterSet": {
        if (node.kind === "property") return rangesOfEscape(node.raw, MAX_CODE_POINT);
        const ranges = rangesOfEscape(ESCAPES[node.kind], MAX_CODE_UNIT);
        return node.kind === "any" || node.negate ? complementOf(ranges, max) : ranges;
      }
      default:
        throw new Error(`RE2 has nothing like ${node.raw}.`);
    }
  }

  return write(pattern);
}

/** The text for a pattern that was translated without the flag `u`. */
export function toRe2Text(text: string): string {
  return text.replace(/[\ud800-\udfff]/g, (unit) => String.fromCodePoint(unit.charCodeAt(0) + MOVED_BY));
}

function withSurrogatesMoved(ranges: readonly Range[]): Range[] {
  return [
    ...partWithin(ranges, [0, SURROGATES[0] - 1]),
    ...partWithin(ranges, [SURROGATES[1] + 1, MAX_CODE_UNIT]),
    ...partWithin(ranges, SURROGATES).map(([first, last]): Range => [first + MOVED_BY, last + MOVED_BY]),
  ];
}

function writeClass(ranges: readonly Range[]): string {
  // An empty class matches nothing, and so does this.
  if (ranges.length === 0) return String.raw`(?:\b\B)`;
  const point = (value: number): string => `\\x{${value.toString(16)}}`;
  return `[${ranges.map(([first, last]) => `${point(first)}-${point(last)}`).join("")}]`;
}
