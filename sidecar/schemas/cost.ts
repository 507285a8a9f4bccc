// Which checks are known to be quick. It is a count and no measurement, so it comes out the same on every machine.
//
// A definition whose input is not quick to check calls an activity. So a change here is a change of semantics, which
// needs a revision.

import { LRUCache } from "lru-cache";
import { linearPattern } from "../../src/patterns/linear-pattern.js";
import type { Check } from "./validator.js";

/** The worst case of a schema, in steps. */
interface Cost {
  /** For each value in the data, at any depth. */
  readonly perValue: number;
  readonly perCharacter: number;
}

/** Some milliseconds. */
const MAX_STEPS = 100_000;
const MAX_SCHEMA_LENGTH = 32_768;
const MAX_SCHEMA_VALUES = 400;
const MAX_PATTERN_SIZES = 5_000;
/** Lengths are counted, and texts compared, far faster than a pattern is run. */
const CHARACTERS_PER_STEP = 32;
const FREE: Cost = { perValue: 0, perCharacter: 0 };
const UNBOUNDED: Cost = { perValue: Number.POSITIVE_INFINITY, perCharacter: Number.POSITIVE_INFINITY };
/** Their patterns backtrack, or are too intricate to be sure of. */
const SLOW_FORMATS = /^(url|uri.*|ipv6|regex|byte|.*json-pointer.*)$/;
const LOCAL_REF = /^#\/(\$defs|definitions)\/([\w-]+)$/;

const costs = new LRUCache<string, Cost>({ max: 500 });

export function isQuickToCompile(schema: string): boolean {
  return schema.length <= MAX_SCHEMA_LENGTH && valuesIn(schema, MAX_SCHEMA_VALUES) <= MAX_SCHEMA_VALUES;
}

export function isQuick({ schema, value = "" }: Pick<Check, "schema" | "value">): boolean {
  if (!isQuickToCompile(schema)) return false;
  const cost = costs.get(schema) ?? costOf(JSON.parse(schema), schema.includes('"$id"'));
  costs.set(schema, cost);
  const forCharacters = (cost.perCharacter + cost.perValue / CHARACTERS_PER_STEP) * (value.length + 1);
  if (cost.perCharacter > MAX_PATTERN_SIZES || forCharacters > MAX_STEPS) return false;
  return forCharacters + cost.perValue * valuesIn(value, MAX_STEPS) <= MAX_STEPS;
}

/** No fewer than a JSON text has. It stops counting after `most`. */
function valuesIn(json: string, most: number): number {
  const marks = /[,[{]/g;
  let count = 1;
  while (count <= most && marks.test(json)) count++;
  return count;
}

/** It takes a keyword's name for that keyword wherever it stands, even in an example, so it can only err on the high side. */
function costOf(root: Record<string, unknown>, hasIds: boolean): Cost {
  const ofTargets = new Map<string, Cost>();

  function visit(part: unknown): Cost {
    const entries = typeof part === "object" && part !== null ? Object.entries(part) : [];
    return sumOf([{ ...FREE, perValue: 1 }, ...entries.flatMap(([key, inner]) => [visit(inner), extra(key, inner)])]);
  }

  function extra(keyword: string, given: unknown): Cost {
    if (keyword === "patternProperties") {
      // `additionalProperties` runs each a second time.
      return sumOf(Object.keys(given ?? {}).flatMap((source) => [costOfPattern(source), costOfPattern(source)]));
    }
    if (keyword === "uniqueItems") return { perValue: 4, perCharacter: 1 };
    if (typeof given !== "string") return FREE;
    if (keyword === "pattern") return costOfPattern(given);
    if (keyword === "format") return SLOW_FORMATS.test(given) ? UNBOUNDED : { perValue: 4, perCharacter: 1 };
    if (keyword === "$ref") return follow(given);
    return keyword === "$dynamicRef" || keyword === "$recursiveRef" ? UNBOUNDED : FREE;
  }

  /** A target counts each time that it is named, and one that leads back to itself has no bound. */
  function follow(ref: string): Cost {
    const [, group = "", name = ""] = LOCAL_REF.exec(ref) ?? [];
    // An `$id` changes what the references below it mean.
    if (!name || hasIds) return UNBOUNDED;
    if (!ofTargets.has(ref)) {
      ofTargets.set(ref, UNBOUNDED);
      ofTargets.set(ref, visit((root[group] as Record<string, unknown> | undefined)?.[name]));
    }
    return ofTargets.get(ref) ?? UNBOUNDED;
  }

  return visit(root);
}

function costOfPattern(source: string): Cost {
  // It takes a while to list the characters of a class such as `\p{L}`.
  const size = /\\p\{/i.test(source) ? undefined : linearPattern(source, "u")?.size;
  return size === undefined ? UNBOUNDED : { perValue: 8, perCharacter: size };
}

function sumOf(parts: readonly Cost[]): Cost {
  return parts.reduce(
    (sum, part) => ({ perValue: sum.perValue + part.perValue, perCharacter: sum.perCharacter + part.perCharacter }),
    FREE,
  );
}
