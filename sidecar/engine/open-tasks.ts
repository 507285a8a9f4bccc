// A set of task ids, kept as sorted pairs of first and last id. Tasks are numbered in order and mostly end in order,
// so even 100,000 open ones take a few numbers, and the instance's row alone can tell a late or repeated answer.

/** The id must be greater than any added before. */
export function addOpenTask(ranges: number[], id: number): void {
  if (ranges.at(-1) === id - 1) ranges[ranges.length - 1] = id;
  else ranges.push(id, id);
}

export function countOpenTasks(ranges: readonly number[]): number {
  return ranges.reduce((count, id, index) => (index % 2 === 0 ? count - id : count + id + 1), 0);
}

export function isOpenTask(ranges: readonly number[], id: number): boolean {
  return rangeOf(ranges, id) !== undefined;
}

/** Returns whether the task was open. */
export function removeOpenTask(ranges: number[], id: number): boolean {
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
