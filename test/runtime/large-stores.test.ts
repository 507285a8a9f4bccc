import { describe, expect, it } from "vitest";
import { range } from "../support/signals.js";
import { startStack } from "../support/stack.js";
import { DATABASES } from "../support/stores.js";

const NEXT_YEAR = new Date(Date.now() + 365 * 86_400_000);

describe.each(DATABASES)("a large store on %s", (db) => {
  it("lists a common prefix and a rare one alike: whole, once and newest first", async () => {
    const { client } = await startStack({ db });
    const ids = range(3_000).map((n) => `order-${n}`);
    await Promise.all([...ids, "other"].map((id) => client.scheduleNewWorkflow("later", null, id, NEXT_YEAR)));
    for (const instanceIdPrefix of ["order-", "order-2"]) {
      const listed = [];
      let cursor: string | undefined;
      do {
        const page = await client.listWorkflows({ instanceIdPrefix, pageSize: 700, cursor });
        listed.push(...page.instances);
        cursor = page.cursor;
      } while (cursor);
      const times = listed.map(({ createdAt }) => createdAt.getTime());
      expect(times).toEqual(times.toSorted((a, b) => b - a));
      expect(listed.map(({ instanceId }) => instanceId).sort()).toEqual(
        ids.filter((id) => id.startsWith(instanceIdPrefix)).sort(),
      );
    }
  });
});

it("commits by key on PostgreSQL, even with plans that were made for empty tables", async () => {
  const step = () => {};
  function* chain(ctx, steps: number) {
    for (const _ of range(steps)) yield* ctx.callActivity(step);
  }
  const { client, store, sidecar } = await startStack({ db: "postgres" }, { workflows: [chain], activities: [step] });
  for (const table of ["work", "instances"]) await store.query(`alter table ${table} set (autovacuum_enabled = off)`);
  await client.runWorkflow(chain, 3);
  await store.query("vacuum analyze work, instances");
  await client.runWorkflow(chain, 3);
  await Promise.all(range(2_000).map(() => client.scheduleNewWorkflow(chain, 0, undefined, NEXT_YEAR)));
  await client.runWorkflow(chain, 200);
  await sidecar.stop();

  const counts = `select sum(n_tup_del)::int as deleted, sum(idx_tup_fetch + seq_tup_read)::int as read
    from pg_stat_user_tables where schemaname = current_schema() and relname in ('work', 'instances')`;
  await expect.poll(async () => (await store.query(counts))[0].deleted).toBeGreaterThan(200);
  // Each step reads two rows. A plan that walks an index reads tens of thousands in all.
  expect((await store.query(counts))[0].read).toBeLessThan(5_000);
});
