import { sql } from "kysely";

/** Is told the size of rows before they are read. If it gives a promise, the read waits for that. */
export type RowMeter = (bytes: number) => Promise<void> | undefined;

export const bodySize = sql<number>`length(body)`.as("size");

/** For a query that measures rows, and brings the small ones along. */
export function bodyUpTo(bytes: number) {
  return sql<Uint8Array | null>`case when length(body) <= ${sql.lit(bytes)} then body end`.as("body");
}
