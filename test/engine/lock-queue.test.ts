import { describe, expect, it } from "vitest";
import { encode } from "../../src/common/protobuf.js";
import { defineEntity, type WorkflowContext } from "../../src/index.js";
import { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { range } from "../support/signals.js";
import { type Mode, startStack } from "../support/stack.js";

const journals = defineEntity("Journal", () => [] as string[], {
  write: (ctx, entry: string) => void ctx.state.push(entry),
  read: (ctx) => ctx.state,
});
const journal = journals.withKey("shared");

function* section(ctx: WorkflowContext, holds?: boolean) {
  yield* ctx.lockEntities([journal], function* () {
    if (holds) yield* ctx.waitForExternalEvent("go");
    yield* ctx.callEntity(journal, "write", ctx.getWorkflowInstanceId());
  });
}
function* crowd(ctx: WorkflowContext, size: number) {
  yield* ctx.whenAll(range(size).map(() => ctx.callChildWorkflow(section)));
}
function* read(ctx: WorkflowContext) {
  return yield* ctx.callEntity(journal, "read");
}

async function begin(mode: Mode) {
  const stack = await startStack(mode, { workflows: [section, crowd, read], entities: [journals] });
  const { client, store } = stack;
  async function enqueue(name: string, count: number, holds = false) {
    const ids = range(count).map((index) => `${name} ${index}`);
    for (const id of ids) await client.waitForWorkflowStart(await client.scheduleNewWorkflow(section, holds, id));
    return ids;
  }
  const entityRow = async () =>
    Instance.decode((await store.query("select body from instances where status = 'ENTITY'"))[0].body);
  const [holder] = await enqueue("holder", 1, true);
  return { ...stack, enqueue, entityRow, holder };
}

describe("the long queue of a lock", () => {
  it.each<Mode>([{ db: "sqlite" }, { db: "postgres", cluster: true }])(
    "keeps its order among signals, without those that leave it, and stays out of the entity's row: $db",
    async (mode) => {
      const { client, store, enqueue, entityRow, holder, outputOf } = await begin(mode);
      const early = await enqueue("early", 20);
      await client.signalEntity(journal, "write", "signal");
      await client.scheduleNewWorkflow(crowd, 60, "crowd");
      await expect.poll(() => store.count("lock_waits")).toBe(64);
      const late = await enqueue("late", 20);
      expect((await entityRow()).entity.lockWaits).toHaveLength(16);

      // These leave in one commit.
      await client.terminateWorkflow("crowd", undefined, { recursive: true });
      const leaving = [...early.slice(1, 17), late[0], late[7]];
      await Promise.all(leaving.map((id) => client.terminateWorkflow(id)));
      await client.cancelWorkflow(late[19]);
      await client.waitForWorkflowCompletion(late[19]);
      await client.purgeWorkflow(late[7]);
      await client.waitForWorkflowStart(await client.scheduleNewWorkflow(section, false, late[7]));

      await client.raiseEvent(holder, "go");
      await outputOf(late[7]);
      expect(await client.runWorkflow(read)).toEqual([
        ...[holder, early[0], ...early.slice(17), "signal"],
        ...[...late.slice(1, 7), ...late.slice(8, 19), late[7]],
      ]);
      expect(await store.count("lock_waits")).toBe(0);
    },
  );

  it("goes on in order if it is all in the entity's row, as release 0.1.0 stored it", async () => {
    const { client, store, sidecar, enqueue, entityRow, holder } = await begin({ db: "sqlite" });
    const old = await enqueue("old", 20);
    await sidecar.stop();
    const instance = await entityRow();
    for (const row of await store.query("select * from lock_waits order by position")) {
      const waiter = { instanceId: row.id, executionId: row.execution_id, taskId: row.task_id };
      instance.entity.lockWaits.push({ section: waiter, position: row.inbox_position });
    }
    instance.entity.overflowTail = 0;
    await store.query("delete from lock_waits");
    await store.query(
      `update instances set body = x'${encode(Instance, instance).toString("hex")}' where status = 'ENTITY'`,
    );
    await sidecar.restart();

    const added = await enqueue("new", 3);
    await client.terminateWorkflow(old[18]);
    await client.raiseEvent(holder, "go");
    expect(await client.runWorkflow(read)).toEqual([holder, ...old.toSpliced(18, 1), ...added]);
  });
});
