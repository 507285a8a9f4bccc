import { statSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { defineActivity, type WorkflowContext, WorkflowRuntimeStatus } from "../../src/index.js";
import { runPostgres } from "../support/owned.js";
import { frozenClock, range, signal } from "../support/signals.js";
import { startStack } from "../support/stack.js";
import { DATABASES } from "../support/stores.js";

const HOUR = 3_600_000;

async function* job(ctx: WorkflowContext, ending: string) {
  if (ending === "fail") throw new Error("failed");
  if (ending === "wait") yield* ctx.waitForExternalEvent("go");
  return ending;
}

describe.each(DATABASES)("retention on %s", (db) => {
  it("leaves a running instance below its nearest ancestor when the generations between go at once", async () => {
    async function* generation(ctx: WorkflowContext, depth: number) {
      if (depth < 4) ctx.callChildWorkflow("generation", depth + 1, `depth-${depth + 1}`);
      if (depth === 0 || depth === 4) yield* ctx.waitForExternalEvent("never");
    }
    const { client, statusOf } = await startStack({ db }, { workflows: [generation] });
    await client.scheduleNewWorkflow(generation, 0, "root");
    await expect.poll(() => statusOf("depth-4")).toBe("RUNNING");
    expect(await client.purgeWorkflows({})).toBe(3);
    await client.terminateWorkflow("root", null, { recursive: true });
    expect(await statusOf("depth-4")).toBe("TERMINATED");
  });

  it("still runs the activities that a purged instance left behind", async () => {
    const notified = signal<string>();
    async function* hasty(ctx: WorkflowContext) {
      ctx.callActivity("notify", "sent");
    }
    const retention = { completed: 0, interval: "10ms" } as const;
    const { client, store, startWorker } = await startStack({ db }, { workflows: [hasty] }, { retention });
    await client.scheduleNewWorkflow(hasty);
    await expect.poll(() => store.count("instances")).toBe(0);
    await startWorker({ activities: [defineActivity("notify", (_, text: string) => notified.fire(text))] });
    expect(await notified.fired).toBe("sent");
    await expect.poll(() => store.countAll()).toBe(0);
  });

  it("purges each final status at its own age since the end, and nothing that runs", async () => {
    const clock = frozenClock();
    const retention = { completed: "1h", failed: "3h", interval: "10ms" } as const;
    const { client, outputOf } = await startStack({ db }, { workflows: [job] }, { clock, retention });
    const left = async () => (await client.listWorkflows()).instances.map((state) => state.instanceId).sort();
    for (const id of ["running", "late", "terminated"]) await client.scheduleNewWorkflow(job, "wait", id);
    await client.terminateWorkflow("terminated");
    await client.runWorkflow(job, "fail", { instanceId: "failed" }).catch(() => {});
    await Promise.all(range(450).map(() => client.runWorkflow(job, "complete")));

    clock.advance(2 * HOUR);
    await client.raiseEvent("late", "go");
    await outputOf("late");
    await expect.poll(left).toEqual(["failed", "late", "running", "terminated"]);
    clock.advance(2 * HOUR);
    await expect.poll(left).toEqual(["running", "terminated"]);
  });

  it.each([1, 3])("keeps the last %i executions of an eternal workflow", async (executions) => {
    async function* eternal(ctx: WorkflowContext, round: number) {
      if (round < 20) ctx.continueAsNew(round + 1);
    }
    const { client, store, history } = await startStack(
      { db },
      { workflows: [eternal] },
      { retention: { executions } },
    );
    await client.runWorkflow(eternal, 1, { instanceId: "id" });
    const kept = await store.query("select distinct execution from history order by 1");
    expect(kept.map((row) => row.execution)).toEqual([18, 19, 20].slice(-executions));
    await expect(history("id", 17)).rejects.toThrow("retention has deleted it");
  });

  it("forgets a request id after a day", async () => {
    const clock = frozenClock();
    const { client, store } = await startStack({ db }, undefined, { clock, retention: { interval: "10ms" } });
    const id = await client.scheduleNewWorkflow("absent");
    await Promise.all(range(1_500).map(() => client.raiseEvent(id, "e")));
    clock.advance(23 * HOUR);
    await client.raiseEvent(id, "e");
    clock.advance(2 * HOUR);
    await expect.poll(() => store.count("requests")).toBe(1);
  });

  it("purges by filter while other workflows run", async () => {
    const { client, store } = await startStack({ db }, { workflows: [job] });
    await Promise.all(
      range(700).map((n) =>
        client.runWorkflow(job, n % 7 ? "done" : "fail", { instanceId: `old-${n}` }).catch(() => {}),
      ),
    );
    await client.scheduleNewWorkflow(job, "wait", "old-running");
    const others = Promise.all(range(200).map(() => client.runWorkflow(job, "new")));
    expect(await client.purgeWorkflows({ instanceIdPrefix: "old-", status: WorkflowRuntimeStatus.COMPLETED })).toBe(
      600,
    );
    expect(await others).toEqual(Array(200).fill("new"));
    await expect(client.purgeWorkflows({ status: WorkflowRuntimeStatus.RUNNING })).rejects.toThrow("can be purged");
    expect(await client.purgeWorkflows({})).toBe(300);
    await client.terminateWorkflow("old-running");
    await client.purgeWorkflow("old-running");
    expect(await store.countAll()).toBe(0);
  });

  it("gives the space back for reuse", async () => {
    // On the shared server, another test's open transaction would keep the vacuum from freeing anything.
    const url = db === "postgres" ? (await runPostgres()).url : undefined;
    const { client, store, sidecar } = await startStack({ db, url }, { workflows: [job] });
    async function sizeAfterRound() {
      await Promise.all(
        range(300).map(() =>
          client.runWorkflow(
            job,
            range(30)
              .map(() => crypto.randomUUID())
              .join(),
          ),
        ),
      );
      const size = await measure();
      await client.purgeWorkflows({});
      // What autovacuum does by itself within a minute.
      if (db === "postgres") await store.query("vacuum (truncate false) instances, history, work");
      return size;
    }
    async function measure() {
      if (db === "postgres") return Number((await store.query("select pg_total_relation_size('history') as n"))[0].n);
      await sidecar.restart();
      return statSync(store.options.db).size;
    }
    const first = await sizeAfterRound();
    for (const _ of range(3)) await sizeAfterRound();
    expect(await sizeAfterRound()).toBeLessThan(2 * first);
  });
});
