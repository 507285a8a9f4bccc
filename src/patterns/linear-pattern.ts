// Users' patterns, with the meaning that they have in JavaScript, on an engine that does not backtrack.

import { type AST, RegExpParser } from "@eslint-community/regexpp";
import { LRUCache } from "lru-cache";
import { RE2JS } from "re2js";
import { SURROGATES } from "./code-points.js";
import { toRe2, toRe2Text } from "./translation.js";

export interface LinearPattern {
  /** About how many steps it takes at worst for each character of a text. */
  readonly size: number;
  test(text: string): boolean;
}

const MAX_SIZE = 20_000;
const MAX_SOURCE_LENGTH = 20_000;
/** RE2's own bound, on the product of counts that are nested. */
const MAX_REPEAT = 1_000;
const MAX_DEPTH = 100;
const NOT_LINEAR = Number.POSITIVE_INFINITY;

const parser = new RegExpParser();
const programs = new LRUCache<string, RE2JS>({ max: 1_000, maxSize: 500_000 });

/**
 * Gives `undefined` for what only a backtracking engine can run: look-around, back-references and very large counts.
 * It is compiled at its first use.
 */
export function linearPattern(source: string, flags: "u" | ""): LinearPattern | undefined {
  const isUnicode = flags === "u";
  const tree = parse(source, isUnicode);
  const size = tree ? measure(tree, { isUnicode, repeats: 1, depth: 0 }) : NOT_LINEAR;
  if (!tree || size > MAX_SIZE) return undefined;
  const key = `${flags}/${source}`;
  return {
    size,
    test(text) {
      const program = programs.get(key) ?? RE2JS.compile(toRe2(tree, isUnicode));
      programs.set(key, program, { size });
      // `program.test` would build an automaton, which keeps megabytes for each pattern.
      return program.matcher(isUnicode ? text : toRe2Text(text)).find();
    },
  };
}

function parse(source: string, unicode: boolean): AST.Pattern | undefined {
  if (source.length > MAX_SOURCE_LENGTH) return undefined;
  try {
    return parser.parsePattern(source, 0, source.length, { unicode });
  } catch {
    return undefined;
  }
}

interface Place {
  isUnicode: boolean;
  /** The product of the counts around it. */
  repeats: number;
  depth: number;
}

function measure(node: AST.Node, place: Place): number {
  if (place.repeats > MAX_REPEAT || place.depth > MAX_DEPTH) return NOT_LINEAR;
  const sumOf = (nodes: readonly AST.Node[]): number =>
    nodes.reduce((sum, part) => sum + measure(part, { ...place, depth: place.depth + 1 }), 0);
  switch (node.type) {
    case "Pattern":
    case "CapturingGroup":
      return sumOf(node.alternatives);
    case "Group":
      return node.modifiers ? NOT_LINEAR : sumOf(node.alternatives);
    case "Alternative":
      return 1 + sumOf(node.elements);
    case "Quantifier": {
      const count = Math.max(1, Number.isFinite(node.max) ? node.max : node.min);
      return count * (1 + measure(node.element, { ...place, repeats: place.repeats * count }));
    }
    case "Assertion":
      if (node.kind === "lookahead" || node.kind === "lookbehind") return NOT_LINEAR;
      // JavaScript finds a `\B` between the halves of a surrogate pair.
      return place.isUnicode && node.raw === "\\B" ? NOT_LINEAR : 1;
    case "CharacterClass":
      return 1 + Math.floor(sumOf(node.elements) / 4);
    case "CharacterClassRange":
      return sumOf([node.min, node.max]) / 2;
    case "CharacterSet":
      return 1;
    case "Character":
      // RE2 looks for a literal with `indexOf`, which would find it in a pair.
      return place.isUnicode && node.value >= SURROGATES[0] && node.value <= SURROGATES[1] ? NOT_LINEAR : 1;
    default:
      return NOT_LINEAR;
  }
}
