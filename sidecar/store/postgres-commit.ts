import { hash } from "node:crypto";
import { LEASE_LOST } from "./database.js";
import {
  COLUMN_TYPES,
  type ColumnType,
  clausesOf,
  columnsOf,
  type Statement,
  type StatementGroup,
  type StatementName,
  type Value,
  type Writes,
} from "./statements.js";

// A commit is one `select` of a function or two, so it takes one round trip, and its plans are kept by the server even
// behind a pooler. Each column of each statement is an array argument, of which a function can have 100.

export const CONFLICT_CODE = "PD001";

const POSTGRES_TYPES = {
  text: { name: "text", oid: 25 },
  int: { name: "integer", oid: 23 },
  long: { name: "bigint", oid: 20 },
  bytes: { name: "bytea", oid: 17 },
};

export interface CommitFunction {
  /** Holds a hash of the definition, so that sidecars of two releases can share a database. */
  readonly name: string;
  readonly definition: string;
  readonly statements: readonly { name: StatementName; types: ColumnType[] }[];
  readonly qualifiedName: string;
}

export function commitFunction(quotedSchema: string, group: StatementGroup): CommitFunction {
  const statements = group.map(([name, statement]) => ({
    name,
    statement,
    types: columnsOf(statement).map((column) => COLUMN_TYPES[column]),
  }));
  const parameters = ["text"];
  const steps = statements.map(({ statement, types }) => {
    const arrays = types.map((type) => `$${parameters.push(`${POSTGRES_TYPES[type].name}[]`)}`);
    return `if ${arrays[0]} is not null then ${step(statement, `${quotedSchema}.${statement.table}`, arrays)} end if;`;
  });
  // A kept plan may date from when the table was empty, so it must not be a scan. Rows are locked in no set order,
  // so the function gives way to another sidecar long before the server would look for a deadlock.
  const body = `(${parameters.join(", ")}) returns void language plpgsql
    set enable_seqscan = off set enable_bitmapscan = off set enable_hashjoin = off set enable_mergejoin = off
    set enable_memoize = off set plan_cache_mode = force_generic_plan set jit = off set lock_timeout = '50ms' as $$
    declare matched integer;
    begin
      if current_setting('synchronous_commit') = 'off' then perform set_config('synchronous_commit', 'on', true); end if;
      perform from ${quotedSchema}.sidecars where id = $1 and retired = 0 for key share;
      if not found then raise exception '${LEASE_LOST.replaceAll("'", "''")}'; end if;
      ${steps.join("\n      ")}
    end $$`;
  const name = `commit_${hash("sha256", body).slice(0, 12)}`;
  return {
    name,
    definition: `create function ${quotedSchema}.${name}${body}`,
    statements,
    qualifiedName: `${quotedSchema}.${name}`,
  };
}

function step(statement: Statement, table: string, arrays: string[]): string {
  const { verb, values, fenced } = statement;
  const rows = `unnest(${arrays.join(", ")})`;
  if (verb === "insert") return `insert into ${table} (${values.join(", ")}) select * from ${rows};`;
  const source = `${rows} as given(${arrays.map((_, index) => `v${index}`)})`;
  // A plain equality on the key's first column would let the planner walk the whole index, for the sake of its order.
  const tenant = columnsOf(statement).indexOf("tenant");
  const { assignments, tests } = clausesOf(statement, (index) =>
    index === tenant ? `any(array[v${index}])` : `v${index}`,
  );
  const change = verb === "update" ? `update ${table} set ${assignments} from` : `delete from ${table} using`;
  const fence = `get diagnostics matched = row_count;
    if matched <> cardinality(${arrays[0]}) then raise sqlstate '${CONFLICT_CODE}'; end if;`;
  return `${change} ${source} where ${tests}; ${fenced ? fence : ""}`;
}

export function commitQuery(
  functions: readonly CommitFunction[],
  writes: Writes,
  sidecarId: string,
): { text: string; values: unknown[] } {
  const values: unknown[] = [sidecarId];
  const needed = functions.filter(({ statements }) => statements.some(({ name }) => writes.rows.has(name)));
  const calls = (needed.length > 0 ? needed : functions.slice(0, 1)).map(({ qualifiedName, statements }) => {
    const arrays = statements.flatMap(({ name, types }) => {
      const rows = writes.rows.get(name);
      return types.map((type, column) => (rows ? `$${values.push(binaryArray(type, rows, column))}` : "null"));
    });
    return `${qualifiedName}($1, ${arrays})`;
  });
  return { text: `select ${calls}`, values };
}

const ARRAY_HEADER_BYTES = 20;

/** PostgreSQL's binary form of an array. The driver's text form would double every payload, as hex. */
export function binaryArray(type: ColumnType, rows: readonly Value[][], column: number): Buffer {
  const values = rows.map((row) => row[column] ?? null);
  const size = values.reduce<number>((sum, value) => sum + 4 + sizeOf(type, value), ARRAY_HEADER_BYTES);
  const buffer = Buffer.allocUnsafe(size);
  const [dimensions, mayHoldNull, firstIndex] = [1, 1, 1];
  let at = 0;
  for (const word of [dimensions, mayHoldNull, POSTGRES_TYPES[type].oid, values.length, firstIndex]) {
    at = buffer.writeInt32BE(word, at);
  }
  for (const value of values) {
    const length = value === null ? -1 : writeValue(buffer, at + 4, type, value);
    at = buffer.writeInt32BE(length, at) + Math.max(length, 0);
  }
  return buffer;
}

function sizeOf(type: ColumnType, value: Value): number {
  if (value === null) return 0;
  if (typeof value === "number") return type === "int" ? 4 : 8;
  return Buffer.byteLength(value);
}

function writeValue(buffer: Buffer, at: number, type: ColumnType, value: Exclude<Value, null>): number {
  if (typeof value === "string") return buffer.write(value, at);
  if (typeof value !== "number") buffer.set(value, at);
  else if (type === "int") buffer.writeInt32BE(value, at);
  else buffer.writeUInt32BE(value >>> 0, buffer.writeInt32BE(Math.floor(value / 2 ** 32), at));
  return sizeOf(type, value);
}
