// A set of ids, kept as sorted pairs of first and last id. Tasks and events are numbered in order and mostly end in
// order, so even 100,000 open ones take a few numbers, and an instance's row can hold the set.

/** It is quickest for an id above all the others. */
export function addId(ranges: number[], id: number): void {
  let at = ranges.length;
  while (at > 0 && (ranges[at - 2] as number) > id) at -= 2;
  const [below = Number.NEGATIVE_INFINITY, above] = [ranges[at - 1], ranges[at]];
  if (below >= id) return;
  if (below === id - 1 && above === id + 1) ranges.splice(at - 1, 2);
  else if (below === id - 1) ranges[at - 1] = id;
  else if (above === id + 1) ranges[at] = id;
  else ranges.splice(at, 0, id, id);
}

/** In order. */
export function* idsIn(ranges: readonly number[]): Generator<number> {
  for (let at = 0; at < ranges.length; at += 2) {
    for (let id = ranges[at] as number; id <= (ranges[at + 1] as number); id++) yield id;
  }
}

export function idsBelow(ranges: readonly number[], end: number): number[] {
  return ranges.flatMap((first, at) =>
    at % 2 === 0 && first < end ? [first, Math.min(ranges[at + 1] as number, end - 1)] : [],
  );
}

/** Those of `ranges` that `others` lacks. It takes time by the number of ranges, not of ids. */
export function idsWithout(ranges: readonly number[], others: readonly number[]): number[] {
  const rest: number[] = [];
  let other = 0;
  for (let at = 0; at < ranges.length; at += 2) {
    let first = ranges[at] as number;
    const last = ranges[at + 1] as number;
    while (first <= last) {
      while ((others[other + 1] ?? Number.POSITIVE_INFINITY) < first) other += 2;
      const [from = Number.POSITIVE_INFINITY, to = Number.POSITIVE_INFINITY] = [others[other], others[other + 1]];
      if (first < from) rest.push(first, Math.min(last, from - 1));
      first = to + 1;
    }
  }
  return rest;
}

export function countIds(ranges: readonly number[]): number {
  return ranges.reduce((count, id, index) => (index % 2 === 0 ? count - id : count + id + 1), 0);
}

export function hasId(ranges: readonly number[], id: number): boolean {
  return rangeOf(ranges, id) !== undefined;
}

/** Returns whether it was there. */
export function removeId(ranges: number[], id: number): boolean {
  const at = rangeOf(ranges, id);
  if (at === undefined) return false;
  const [first, last] = [ranges[at] as number, ranges[at + 1] as number];
  const below = first < id ? [first, id - 1] : [];
  const above = id < last ? [id + 1, last] : [];
  ranges.splice(at, 2, ...below, ...above);
  return true;
}

function rangeOf(ranges: readonly number[], id: number): number | undefined {
  let [low, high] = [0, ranges.length / 2 - 1];
  while (low <= high) {
    const middle = (low + high) >> 1;
    if (id < (ranges[2 * middle] as number)) high = middle - 1;
    else if (id > (ranges[2 * middle + 1] as number)) low = middle + 1;
    else return 2 * middle;
  }
  return undefined;
}
