import type { Kysely } from "kysely";
import { encode } from "../../src/common/protobuf.js";
import { Receipt } from "../../src/wire/gen/perdure/v1/storage.js";
import { RECEIPTS } from "../engine/trigger-keys.js";
import type { Tables } from "./tables.js";

/** What has come of each idempotency key. They are kept among the request ids, and forgotten with them. */
export class ReceiptStore {
  readonly #db: Kysely<Tables>;

  constructor(db: Kysely<Tables>) {
    this.#db = db;
  }

  /** Stores the receipt unless the key has one, and gives the one that it then has. */
  async claim(tenant: string, key: string, receipt: Receipt, now: number): Promise<Receipt> {
    const row = { tenant, instance_id: RECEIPTS, request_id: key, applied_at: now, body: encode(Receipt, receipt) };
    const { body } = await this.#db
      .insertInto("requests")
      .values(row)
      // An update that changes nothing, so that the row comes back either way.
      .onConflict((conflict) => conflict.columns(["tenant", "instance_id", "request_id"]).doUpdateSet({ tenant }))
      .returning("body")
      .executeTakeFirstOrThrow();
    return body ? Receipt.decode(body) : receipt;
  }

  async find(tenant: string, key: string): Promise<Receipt | undefined> {
    const row = await this.#db
      .selectFrom("requests")
      .select("body")
      .where((is) => is.and({ tenant, instance_id: RECEIPTS, request_id: key }))
      .executeTakeFirst();
    return row?.body ? Receipt.decode(row.body) : undefined;
  }

  /** Only if it is still as it was read, and gives whether it was. Without a new one, the key is free again. */
  async replace(tenant: string, key: string, read: Receipt, receipt: Receipt | undefined): Promise<boolean> {
    const row = { tenant, instance_id: RECEIPTS, request_id: key, body: encode(Receipt, read) };
    if (!receipt) {
      const deleting = this.#db.deleteFrom("requests").where((is) => is.and(row));
      return (await deleting.executeTakeFirst()).numDeletedRows > 0;
    }
    const updating = this.#db
      .updateTable("requests")
      .set({ body: encode(Receipt, receipt) })
      .where((is) => is.and(row));
    return (await updating.executeTakeFirst()).numUpdatedRows > 0;
  }
}
