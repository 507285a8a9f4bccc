import { type Kysely, sql } from "kysely";
import type { Tables } from "./tables.js";

export const DRAFT = 0;

export type DefinitionRow = Tables["definitions"];
export type VersionRow = Omit<DefinitionRow, "body">;

const WITHOUT_BODY = ["tenant", "name", "version", "id", "created_at", "created_by"] as const;

/** A published version never changes. */
export class DefinitionStore {
  readonly #db: Kysely<Tables>;

  constructor(db: Kysely<Tables>) {
    this.#db = db;
  }

  /** Without a version, the latest, which is the draft only if none is published. */
  get(tenant: string, name: string, version: number | undefined): Promise<DefinitionRow | undefined> {
    const all = this.#of(tenant).where("name", "=", name).selectAll();
    const wanted = version === undefined ? all : all.where("version", "=", version);
    return wanted.orderBy("version", "desc").limit(1).executeTakeFirst();
  }

  /** Of one definition or of all, oldest first. */
  versions(tenant: string, name?: string): Promise<VersionRow[]> {
    const all = this.#of(tenant).select(WITHOUT_BODY).orderBy("name").orderBy("version");
    return (name === undefined ? all : all.where("name", "=", name)).execute();
  }

  names(tenant: string, after: string, limit: number) {
    return this.#of(tenant)
      .select(({ fn }) => [
        "name",
        fn.min("version").as("first"),
        fn.max("version").as("last"),
        fn.max("created_at").as("updatedAt"),
      ])
      .where("name", ">", after)
      .groupBy("name")
      .orderBy("name")
      .limit(limit)
      .execute();
  }

  /** By tenant. */
  async publishedNames(): Promise<Map<string, string[]>> {
    const published = this.#db.selectFrom("definitions").where("version", ">", DRAFT);
    const byTenant = new Map<string, string[]>();
    for (const { tenant, name } of await published.select(["tenant", "name"]).distinct().execute()) {
      if (!byTenant.get(tenant)?.push(name)) byTenant.set(tenant, [name]);
    }
    return byTenant;
  }

  /** For each tenant that has published any, a text that changes with each publication and deletion. */
  async fingerprints(): Promise<Map<string, string>> {
    const rows = await this.#db
      .selectFrom("definitions")
      .select(["tenant", sql<string>`count(*) || ' ' || sum(created_at)`.as("fingerprint")])
      .where("version", ">", DRAFT)
      .groupBy("tenant")
      .execute();
    return new Map(rows.map(({ tenant, fingerprint }) => [tenant, fingerprint]));
  }

  /** With `replaces`, it keeps a draft that is neither that nor the same, and gives false. */
  async saveDraft(row: DefinitionRow, replaces?: Uint8Array): Promise<boolean> {
    const saving = this.#db
      .insertInto("definitions")
      .values(row)
      .onConflict((conflict) => {
        const update = conflict.columns(["tenant", "name", "version"]).doUpdateSet(row);
        return replaces ? update.where("definitions.body", "in", [replaces, row.body]) : update;
      });
    return (await saving.returning("id").executeTakeFirst()) !== undefined;
  }

  /** Gives false if the version has been taken. */
  async publish(row: DefinitionRow): Promise<boolean> {
    const adding = this.#db
      .insertInto("definitions")
      .values(row)
      .onConflict((conflict) => conflict.doNothing());
    return (await adding.returning("id").executeTakeFirst()) !== undefined;
  }

  /** With a body, only if that is still the draft's. */
  async deleteDraft(tenant: string, name: string, body?: Uint8Array): Promise<boolean> {
    const draft = this.#db.deleteFrom("definitions").where((is) => is.and({ tenant, name, version: DRAFT, body }));
    return (await draft.executeTakeFirst()).numDeletedRows > 0;
  }

  async delete(tenant: string, name: string): Promise<void> {
    await this.#db
      .deleteFrom("definitions")
      .where((is) => is.and({ tenant, name }))
      .execute();
  }

  #of(tenant: string) {
    return this.#db.selectFrom("definitions").where("tenant", "=", tenant);
  }
}
