import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { InvalidArgumentError, messageOf, NotFoundError, quote } from "../../src/common/errors.js";
import { whyUnreadable } from "../config/encodings.js";
import { quotePath, readLines } from "./file-reader.js";
import type { InstanceLine } from "./format.js";

const FILE_NAME = /\.jsonl(\.gz)?(\.partial)?$/;
const PAGE_EVENTS = 200;

export interface ArchiveQuery {
  /** A file, or a folder with files at any depth. */
  path: string;
  instanceId: string;
  /** Default: the only one that has this id. */
  tenant?: string | undefined;
  /** Default: the latest. */
  execution?: number | undefined;
}

/** One place where an instance is written. There may be several, since archiving is done at least once. */
interface Copy {
  readonly file: string;
  readonly tenant: string;
  readonly instance: InstanceLine & { number: number };
  firstExecution?: number;
  isWhole: boolean;
}

/** One execution's events, from the newest whole copy of its instance. `warn` is told of what was passed over. */
export async function* archivedHistory(
  query: ArchiveQuery,
  warn: (message: string) => void,
): AsyncGenerator<{ execution: number; events: object[] }, void> {
  const { file, instance, firstExecution = instance.execution } = await findCopy(query, warn);
  const { execution = instance.execution } = query;
  if (execution < firstExecution || execution > instance.execution) {
    throw new NotFoundError(
      `Instance ${quote(instance.instanceId)} has no execution ${execution} in ${quotePath(file)}, ` +
        `which has ${firstExecution} to ${instance.execution}.`,
    );
  }
  let events: object[] = [];
  for await (const line of readLines(file)) {
    if (line.number <= instance.number) continue;
    if (line.record === "end") break;
    if (line.record !== "event" || line.execution !== execution || events.push(line.event) < PAGE_EVENTS) continue;
    yield { execution, events };
    events = [];
  }
  yield { execution, events };
}

async function findCopy(query: ArchiveQuery, warn: (message: string) => void): Promise<Copy> {
  const copies: Copy[] = [];
  const faults: unknown[] = [];
  for (const file of await filesAt(query.path)) {
    try {
      copies.push(...(await copiesIn(file, query)));
    } catch (error) {
      faults.push(error);
    }
  }
  const whole = copies.filter(({ isWhole }) => isWhole).sort(oldestFirst);
  const newest = whole.at(-1);
  // The instance may be in a file that cannot be read, so it would be wrong to say that it is not there.
  const blamed = newest ? undefined : faults.pop();
  for (const fault of faults) warn(messageOf(fault));
  if (!newest) throw blamed ?? notFound(query, copies[0]);

  const id = quote(query.instanceId);
  const tenants = [...new Set(copies.map(({ tenant }) => tenant))];
  if (tenants.length > 1) {
    const names = tenants.map((tenant) => quote(tenant)).join(", ");
    throw new InvalidArgumentError(`Several tenants have an instance ${id}: ${names}. Choose one with --tenant.`);
  }
  const earlier = whole.findLast(({ instance }) => instance.createdAt !== newest.instance.createdAt);
  if (earlier)
    warn(
      `The id ${id} was used more than once. This is its last use; the one before is in ${quotePath(earlier.file)}.`,
    );
  const later = copies.find((copy) => oldestFirst(copy, newest) > 0);
  if (later) warn(`A later state of ${id} is in ${quotePath(later.file)}, but is cut short.`);
  return newest;
}

async function filesAt(path: string): Promise<string[]> {
  try {
    const found = await stat(path);
    if (found.isFile()) return [path];
    if (!found.isDirectory()) throw new Error("an archive is read twice, so it must be a file or a folder");
    const names = await readdir(path, { recursive: true });
    return names.flatMap((name) => (FILE_NAME.test(name) ? join(path, name) : [])).sort();
  } catch (cause) {
    throw new InvalidArgumentError(`Cannot read ${quotePath(path)}: ${whyUnreadable(cause)}.`, { cause });
  }
}

/** It reads to the end of the file, where the checksum is. */
async function copiesIn(file: string, query: ArchiveQuery): Promise<Copy[]> {
  const copies: Copy[] = [];
  let [tenant, lines] = ["", 0];
  let current: Copy | undefined;
  for await (const line of readLines(file)) {
    if (line.record === "header") {
      [tenant, current] = [line.tenant, undefined];
    } else if (line.record === "instance") {
      const isWanted = line.instanceId === query.instanceId && tenant === (query.tenant ?? tenant);
      [current, lines] = [isWanted ? { file, tenant, instance: line, isWhole: false } : undefined, 0];
      if (current) copies.push(current);
    } else if (current && line.record === "end") {
      if (line.lines !== lines) {
        const reason = `line ${line.number} says that ${quote(query.instanceId)} has ${line.lines} lines, but it has ${lines}`;
        throw new InvalidArgumentError(`Cannot read ${quotePath(file)}: ${reason}.`);
      }
      if (current.firstExecution === undefined)
        throw new InvalidArgumentError(`Cannot read ${quotePath(file)}: ${quote(query.instanceId)} has no events.`);
      current.isWhole = true;
      current = undefined;
    } else if (current) {
      lines++;
      if (line.record === "event") current.firstExecution ??= line.execution;
    }
  }
  return copies;
}

/** Executions are counted for as long as the id is not purged, and no clock can put them out of order. */
function oldestFirst({ instance: a }: Copy, { instance: b }: Copy): number {
  return a.createdAt === b.createdAt ? a.execution - b.execution : Date.parse(a.createdAt) - Date.parse(b.createdAt);
}

function notFound({ path, instanceId, tenant }: ArchiveQuery, cut: Copy | undefined): NotFoundError {
  if (cut) {
    return new NotFoundError(
      `Instance ${quote(instanceId)} is cut short in ${quotePath(cut.file)}. Retention purges only what it has written ` +
        "whole, so look in the other files, or ask the sidecar.",
    );
  }
  const ofTenant = tenant === undefined ? "" : ` of tenant ${quote(tenant)}`;
  return new NotFoundError(`There is no instance ${quote(instanceId)}${ofTenant} in ${quotePath(path)}.`);
}
