import type { Chance } from "../chance.js";

// A random process, as a tree. Each part turns one number into another, whatever the timing.

export type Part = { id: number } & (
  | { do: "work"; millis: number; failures: number; isUndone: boolean }
  | { do: "broken" | "handled" | "event" | "task" | "link" }
  | { do: "delay"; millis: number }
  | { do: "sequence" | "parallel" | "choice" | "race"; parts: Part[] }
  | { do: "each"; items: number; concurrency: number; parts: [Part] }
  | { do: "nested"; parts: [Part] }
);

export interface Graph {
  name: string;
  root: Part;
  /** It has a step that fails until it is migrated, or it fails for good at its end, or neither. */
  flaw: "broken" | "refused" | "none";
  continueAfter: number;
}

const MAX_DEPTH = 3;

export function randomGraph(chance: Chance, name: string): Graph {
  const flaw = chance.pick(["broken", "refused", "none", "none"] as const);
  let lastId = 0;

  function leaf(isNested: boolean): Part {
    const id = ++lastId;
    const millis = chance.between(0, chance.pick([5, 300, 2_000]));
    const work: Part = {
      id,
      do: "work",
      millis,
      failures: chance.pick([0, 0, 1, 2]),
      isUndone: flaw === "refused" && !isNested && chance.happens(0.7),
    };
    const anywhere: Part[] = [work, work, work, { id, do: "delay", millis }, { id, do: "handled" }];
    if (isNested) return chance.pick(anywhere);
    const waits: Part[] = [
      { id, do: "event" },
      { id, do: "task" },
      { id, do: "link" },
    ];
    return flaw === "broken" && chance.happens(0.3) ? { id, do: "broken" } : chance.pick([...anywhere, ...waits]);
  }

  function part(depth: number, isNested: boolean): Part {
    if (depth === MAX_DEPTH || chance.happens(depth / MAX_DEPTH / 2)) return leaf(isNested);
    const id = ++lastId;
    const inner = (count: number) => Array.from({ length: count }, () => part(depth + 1, isNested));
    const kind = chance.pick([
      "sequence",
      "sequence",
      "parallel",
      "parallel",
      "choice",
      "race",
      "each",
      "nested",
    ] as const);
    if (kind === "nested") return { id, do: kind, parts: [part(depth + 1, true)] };
    if (kind === "each")
      return {
        id,
        do: kind,
        items: chance.between(0, 4),
        concurrency: chance.between(1, 3),
        parts: [part(depth + 1, isNested)],
      };
    return { id, do: kind, parts: inner(kind === "race" ? 1 : kind === "choice" ? 2 : chance.between(2, 3)) };
  }

  const root: Part = { id: 0, do: "sequence", parts: [part(0, false), part(1, false)] };
  return { name, root, flaw, continueAfter: chance.pick([1, 2, 5, 1_000]) };
}
