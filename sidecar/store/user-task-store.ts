import { type Kysely, sql } from "kysely";
import type { UserTaskStatus } from "../engine/user-tasks.js";
import { PAGE_BYTES } from "./event-store.js";
import type { Tables } from "./tables.js";

export type UserTaskRow = Tables["user_tasks"];

export interface UserTaskSearch {
  readonly status: UserTaskStatus;
  readonly assignee?: string | undefined;
  /** Its assignee must also be one of these. */
  readonly among?: readonly string[] | undefined;
  readonly claimedBy?: string | undefined;
  readonly instanceId?: string | undefined;
  readonly overdue?: boolean | undefined;
  readonly after?: { createdAt: number; id: string } | undefined;
  readonly limit: number;
}

const MAX_PAGE_BYTES = 16 * PAGE_BYTES;

export class UserTaskStore {
  readonly #db: Kysely<Tables>;

  constructor(db: Kysely<Tables>) {
    this.#db = db;
  }

  get(tenant: string, id: string): Promise<UserTaskRow | undefined> {
    return this.#of(tenant).selectAll().where("id", "=", id).executeTakeFirst();
  }

  /** Oldest first. A page of large forms ends early. */
  async search(
    tenant: string,
    search: UserTaskSearch,
    now: number,
  ): Promise<{ rows: UserTaskRow[]; hasMore: boolean }> {
    const { status, assignee, among, claimedBy, instanceId, overdue, after, limit } = search;
    let query = this.#of(tenant).where("status", "=", status);
    if (assignee !== undefined) query = query.where("assignee", "=", assignee);
    if (among) query = query.where("assignee", "in", among);
    if (claimedBy !== undefined) query = query.where("claimed_by", "=", claimedBy);
    if (instanceId !== undefined) query = query.where("instance_id", "=", instanceId);
    if (overdue !== undefined)
      query = query.where(
        sql<boolean>`coalesce(due_at, ${Number.MAX_SAFE_INTEGER}) ${sql.raw(overdue ? "<=" : ">")} ${now}`,
      );
    if (after) query = query.where(sql<boolean>`(created_at, id) > (${after.createdAt}, ${after.id})`);
    query = query.orderBy("created_at").orderBy("id");

    const sizes = await query
      .select(sql<number>`length(body)`.as("size"))
      .limit(limit + 1)
      .execute();
    let [count, bytes] = [0, 0];
    while (count < Math.min(limit, sizes.length) && bytes < MAX_PAGE_BYTES) bytes += sizes[count++]?.size ?? 0;
    return { rows: count > 0 ? await query.selectAll().limit(count).execute() : [], hasMore: count < sizes.length };
  }

  #of(tenant: string) {
    return this.#db.selectFrom("user_tasks").where("tenant", "=", tenant);
  }
}
