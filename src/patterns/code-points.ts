// Sets of code points, as sorted ranges that do not overlap.

export type Range = readonly [first: number, last: number];

export const MAX_CODE_POINT = 0x10ffff;
export const SURROGATES: Range = [0xd800, 0xdfff];

const known = new Map<string, Range[]>();

export function unionOf(ranges: readonly Range[]): Range[] {
  const joined: [number, number][] = [];
  for (const [first, last] of ranges.toSorted(([a], [b]) => a - b)) {
    const previous = joined.at(-1);
    if (previous && first <= previous[1] + 1) previous[1] = Math.max(previous[1], last);
    else joined.push([first, last]);
  }
  return joined;
}

export function complementOf(ranges: readonly Range[], max: number): Range[] {
  const gaps: Range[] = [];
  let next = 0;
  for (const [first, last] of ranges) {
    if (first > next) gaps.push([next, first - 1]);
    next = last + 1;
  }
  return next <= max ? [...gaps, [next, max]] : gaps;
}

export function partWithin(ranges: readonly Range[], [from, to]: Range): Range[] {
  return ranges.flatMap(([first, last]) =>
    last < from || first > to ? [] : [[Math.max(first, from), Math.min(last, to)] as const],
  );
}

/** What an escape such as `\s` or `\p{L}` stands for, up to `max`. JavaScript is asked, so that the two cannot differ. */
export function rangesOfEscape(source: string, max: number): Range[] {
  const found = known.get(source) ?? [];
  if (!known.has(source)) {
    const pattern = new RegExp(source, "u");
    let first: number | undefined;
    for (let point = 0; point <= max + 1; point++) {
      const isIn = point <= max && pattern.test(String.fromCodePoint(point));
      if (!isIn && first !== undefined) found.push([first, point - 1]);
      first = isIn ? (first ?? point) : undefined;
    }
    known.set(source, found);
  }
  return found;
}
