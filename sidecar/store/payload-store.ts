import { type Kysely, sql } from "kysely";
import { nextTask } from "../../src/common/timers.js";
import type { Database } from "./database.js";
import { Writes } from "./statements.js";
import type { Tables } from "./tables.js";

/** A payload of this many characters is stored apart from its row, in chunks, so that no commit has to write it. */
export const LARGE_PAYLOAD = 1024 * 1024;
const CHUNK_LENGTH = 512 * 1024;
const SWEEP_PAGE = 500;

export interface PayloadKey {
  readonly tenant: string;
  readonly id: string;
}

export interface StoredPayload extends PayloadKey {
  readonly text: string;
}

/**
 * Large payloads. One is written before the commit that needs it, and belongs to its sidecar until that commit is over.
 * From then on no new row can name it, so it may be deleted as soon as none does.
 */
export class PayloadStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** The writes that store a payload. Each is a transaction of its own. */
  *writesOf({ tenant, id, text }: StoredPayload, sidecarId: string): Generator<() => Promise<void>> {
    const chunks = chunksOf(text);
    for (const [position, chunk] of chunks.entries()) {
      yield () => {
        const writes = new Writes();
        if (position === 0) writes.add("addPayload", tenant, id, sidecarId, chunks.length);
        writes.add("addChunk", tenant, id, position, Buffer.from(chunk));
        return this.#database.write(this.#database.db, writes, sidecarId);
      };
    }
  }

  release(payloads: readonly PayloadKey[], sidecarId: string): Promise<void> {
    const writes = new Writes();
    for (const { tenant, id } of payloads) writes.add("releasePayload", null, tenant, id);
    return this.#database.write(this.#database.db, writes, sidecarId);
  }

  /** Every payload that no row names and no commit can still name. */
  async *unused(): AsyncGenerator<PayloadKey> {
    const database = this.#database;
    const namedIn = (table: keyof Tables) =>
      sql`exists (select 1 from ${database.table(table)} where payload_id = payload.id)`;
    for (let after: PayloadKey | undefined = { tenant: "", id: "" }; after; ) {
      // One statement, so that it cannot miss both the owner and the row that the owner has committed.
      const { rows }: { rows: (PayloadKey & { used: number })[] } = await sql<PayloadKey & { used: number }>`
        select tenant, id, case when ${namedIn("history")} or ${namedIn("inbox")} or ${namedIn("work")}
          or exists (select 1 from ${database.table("sidecars")} where id = payload.owner and retired = 0)
          then 1 else 0 end as used
        from ${database.table("payloads")} as payload where (tenant, id) > (${after.tenant}, ${after.id})
        order by tenant, id limit ${SWEEP_PAGE}`.execute(database.db);
      yield* rows.filter(({ used }) => !used);
      after = rows[SWEEP_PAGE - 1];
      if (after) await nextTask();
    }
  }

  async delete({ tenant, id }: PayloadKey): Promise<void> {
    // The payload's own row goes last, so that the next sweep finishes what a crash cuts short.
    for (const table of ["chunks", "payloads"] as const)
      await this.#database.db.deleteFrom(table).where("tenant", "=", tenant).where("id", "=", id).execute();
  }
}

/** None if it has been deleted since its row was read. */
export async function readPayload(db: Kysely<Tables>, { tenant, id }: PayloadKey): Promise<string | undefined> {
  const payloads = db.selectFrom("payloads").select("chunks").where("tenant", "=", tenant).where("id", "=", id);
  const chunks = db.selectFrom("chunks").select("body").where("tenant", "=", tenant).where("id", "=", id);
  const payload = await payloads.executeTakeFirst();
  if (!payload) return undefined;
  const texts: string[] = [];
  for (let position = 0; position < payload.chunks; position++) {
    const chunk = await chunks.where("position", "=", position).executeTakeFirst();
    if (!chunk) return undefined;
    texts.push(Buffer.from(chunk.body.buffer, chunk.body.byteOffset, chunk.body.length).toString());
    await nextTask();
  }
  const text = texts.join("");
  // The caller's own work on it takes as long again.
  await nextTask();
  return text;
}

/** None ends within a surrogate pair, so each is whole in UTF-8. */
function chunksOf(text: string): string[] {
  const chunks: string[] = [];
  for (let start = 0; start < text.length; ) {
    const splitsPair = (text.codePointAt(start + CHUNK_LENGTH - 1) ?? 0) > 0xffff;
    const end = start + CHUNK_LENGTH + (splitsPair ? 1 : 0);
    chunks.push(text.slice(start, end));
    start = end;
  }
  return chunks;
}
