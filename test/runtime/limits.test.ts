import { describe, expect, it } from "vitest";
import type { WorkflowActivityContext, WorkflowContext } from "../../src/index.js";
import { range } from "../support/signals.js";
import { startStack } from "../support/stack.js";
import { atLeast } from "../support/stores.js";

const echo = (_: WorkflowActivityContext, value: unknown) => value;

async function* fanOut(ctx: WorkflowContext, inputs: unknown[]) {
  return yield* ctx.whenAll(inputs.map((input) => ctx.callActivity("echo", input)));
}

describe.each(atLeast("sqlite"))("limits on %s", (db) => {
  it("record 20,000 actions of one turn together, and run each once", async () => {
    const runs = range(20_000).fill(0);
    const counting = { echo: (_: unknown, n: number) => ++runs[n] && n };
    const { client, store, startWorker, outputOf } = await startStack({ db }, { workflows: [fanOut] });
    const id = await client.scheduleNewWorkflow(fanOut, range(20_000));
    const lengths = new Set<number>();
    const noteLength = async () =>
      lengths.add(Number((await store.query("select max(next_position) as n from history"))[0].n));
    await expect.poll(() => noteLength().then(() => store.count("work where task_id >= 0"))).toBe(20_000);
    await noteLength();
    // Its start, the beginning of its turn, and the actions.
    expect([...lengths].filter((length) => length !== 1)).toEqual([20_002]);
    await startWorker({ activities: [counting.echo] });
    expect(await outputOf(id)).toEqual(range(20_000));
    expect(new Set(runs)).toEqual(new Set([1]));
  });

  it("pass a payload of the full 32 MiB, and name the limit one byte later", async () => {
    async function* length(_: WorkflowContext, text: string) {
      return text.length;
    }
    const { client } = await startStack({ db }, { workflows: [length] });
    const full = 32 * 2 ** 20 - '""'.length;
    expect(await client.runWorkflow(length, "x".repeat(full))).toBe(full);
    await expect(client.runWorkflow(length, "x".repeat(full + 1))).rejects.toThrow(
      "is 33554433 bytes; the limit is 32 MiB (limits.payloadSize)",
    );
  });

  it("fail a turn with too many actions or too many bytes, and start none of them", async () => {
    const limits = { turnActions: 5, turnSize: "2KiB" } as const;
    const { client, store } = await startStack({ db }, { workflows: [fanOut], activities: [echo] }, { limits });
    expect(await client.runWorkflow(fanOut, range(5))).toEqual(range(5));
    await expect(client.runWorkflow(fanOut, range(6))).rejects.toThrow(/6 actions.*limit is 5 \(limits.turnActions\)/);
    await expect(client.runWorkflow(fanOut, Array(3).fill("x".repeat(900)))).rejects.toThrow("2 KiB (limits.turnSize)");
    expect(await store.count("work")).toBe(0);
  });

  it("suggest continue-as-new well before the history is full", async () => {
    async function* endless(ctx: WorkflowContext, { heeds, left }: { heeds: boolean; left: number }) {
      for (; left > 0; left--) {
        if (heeds && ctx.isContinueAsNewSuggested()) return ctx.continueAsNew({ heeds, left });
        yield* ctx.callActivity(echo, left);
      }
      return "finished";
    }
    const code = { workflows: [endless], activities: [echo] };
    const { client, history } = await startStack({ db }, code, { limits: { historyEvents: 40 } });
    expect(await client.runWorkflow(endless, { heeds: true, left: 50 })).toBe("finished");
    const deaf = client.runWorkflow(endless, { heeds: false, left: 50 }, { instanceId: "deaf" });
    await expect(deaf).rejects.toThrow("40 events (limits.historyEvents)");
    expect((await history("deaf")).length).toBeLessThanOrEqual(42);
  });

  it("refuse an event past a full inbox, a long name and one waiter too many", async () => {
    const limits = { inboxEvents: 2, nameLength: 64, waiters: 1 };
    const { client, store } = await startStack({ db }, undefined, { limits });
    const id = await client.scheduleNewWorkflow("absent");
    for (const n of range(2)) await client.raiseEvent(id, "e", n);
    await expect(client.raiseEvent(id, "e")).rejects.toThrow("limits.inboxEvents");
    await expect(client.scheduleNewWorkflow("x".repeat(65))).rejects.toThrow("the limit is 64 (limits.nameLength)");
    const waiting = client.waitForWorkflowCompletion(id);
    await expect(client.runWorkflow("absent")).rejects.toThrow("limits.waiters");
    expect([await store.count("instances"), await store.count("inbox")]).toEqual([1, 2]);
    await client.terminateWorkflow(id);
    expect((await waiting)?.instanceId).toBe(id);
  });
});
