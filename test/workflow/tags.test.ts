import { describe, expect, it } from "vitest";
import { defineWorkflow, type WorkflowClient, type WorkflowContext } from "../../src/index.js";
import { range } from "../support/signals.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";

const tagsOf = async (client: WorkflowClient, id: string) => (await client.getWorkflowState(id))?.tags;
const idsTagged = async (client: WorkflowClient, tags: Record<string, string>) =>
  (await client.listWorkflows({ tags })).instances.map(({ instanceId }) => instanceId);

const nothing = () => {};

function* child(ctx: WorkflowContext) {
  ctx.setTags({ role: "child" });
}

function* order(ctx: WorkflowContext, isSecondRound?: boolean) {
  if (isSecondRound) return yield* ctx.callChildWorkflow(child, null, { instanceId: "child" });
  ctx.setTags({ stage: "new", waitingFor: "payment" });
  ctx.setTags({ stage: "unpaid" });
  yield* ctx.waitForExternalEvent("paid");
  yield* ctx.callActivity(nothing);
  ctx.setTags({ stage: "paid", waitingFor: null, channel: undefined, absent: null });
  ctx.continueAsNew(true);
}

describe.each(FEATURE_MODES)("ctx.setTags on $name", (mode) => {
  it("has a search find the instance by how it stands now, through continue-as-new and until its purge", async () => {
    const code = { workflows: [order, child], activities: [nothing] };
    const { client, store, outputOf, history } = await startStack(mode, code);
    await client.scheduleNewWorkflow(order, false, { instanceId: "o", tags: { shop: "north", channel: "web" } });
    await expect.poll(() => idsTagged(client, { stage: "unpaid", shop: "north" })).toEqual(["o"]);
    expect(await idsTagged(client, { stage: "new" })).toEqual([]);

    await client.raiseEvent("o", "paid");
    await outputOf("o");
    expect(await tagsOf(client, "o")).toEqual({ shop: "north", stage: "paid" });
    expect(await tagsOf(client, "child")).toEqual({ role: "child" });
    expect(await idsTagged(client, { stage: "paid", shop: "north" })).toEqual(["o"]);
    for (const gone of [{ stage: "unpaid" }, { waitingFor: "payment" }, { channel: "web" }])
      expect(await idsTagged(client, gone)).toEqual([]);
    expect((await history("o", 1)).flatMap((event) => (event.type === "turnStarted" && event.tags) || [])).toEqual([
      { stage: "unpaid", waitingFor: "payment" },
      { stage: "paid", waitingFor: null, channel: null, absent: null },
    ]);
    await client.purgeWorkflow("o", { recursive: true });
    expect(await store.count("lookups")).toBe(0);
  });

  it("is taken back to the point of a rewind or a fork", async () => {
    const calls: string[] = [];
    const pack = () => (calls.push("pack") === 1 ? Promise.reject(new Error("no box")) : new Promise(() => {}));
    function* ship(ctx: WorkflowContext) {
      ctx.setTags({ stage: "picking" });
      yield* ctx.waitForExternalEvent("picked", { timeout: "1h" });
      ctx.setTags({ stage: "packing" });
      try {
        yield* ctx.callActivity(pack);
      } finally {
        ctx.setTags({ stage: "stuck", alert: "yes" });
      }
    }
    const { client } = await startStack(mode, { workflows: [ship], activities: [pack] });
    await client.scheduleNewWorkflow(ship, null, { instanceId: "s", correlationId: "c" });
    await client.waitForWorkflowStart("s");
    await client.raiseEvent("s", "picked");
    await client.waitForWorkflowCompletion("s");
    expect(await idsTagged(client, { alert: "yes" })).toEqual(["s"]);

    const fork = await client.forkWorkflow("s", 1);
    await client.rewindWorkflow("s");
    expect(await tagsOf(client, "s")).toEqual({ stage: "packing" });
    expect(await idsTagged(client, { stage: "packing" })).toEqual(["s"]);
    expect(await idsTagged(client, { stage: "picking" })).toEqual([fork]);
    expect(await idsTagged(client, { alert: "yes" })).toEqual([]);
    expect((await client.listWorkflows({ correlationId: "c" })).instances).toHaveLength(2);
  });
});

describe("ctx.setTags", () => {
  it("counts in steps that ran ahead of their commit", async () => {
    function* steps(ctx: WorkflowContext) {
      for (const n of range(3)) {
        ctx.setTags({ [`step${n}`]: "begun", step0: n === 0 ? "begun" : null });
        yield* ctx.callActivity(nothing);
      }
    }
    const workflows = [defineWorkflow("steps", steps, { commit: "wait" })];
    const { client } = await startStack({ db: "sqlite" }, { workflows, activities: [nothing] });
    await client.runWorkflow("steps", null, { instanceId: "s" });
    expect(await tagsOf(client, "s")).toEqual({ step1: "begun", step2: "begun" });
  });

  it("refuses what is no tag, and fails the workflow once all its tags are too long", async () => {
    function* tagging(ctx: WorkflowContext, calls: Record<string, string>[]) {
      for (const tags of calls) {
        ctx.setTags(tags);
        yield* ctx.callActivity(nothing);
      }
    }
    const code = { workflows: [tagging], activities: [nothing] };
    const { client } = await startStack({ db: "sqlite" }, code, { limits: { tagsLength: 512, turnSize: 4096 } });
    const run = (...calls: unknown[]) => client.runWorkflow("tagging", calls, { instanceId: "t" });
    await expect(run({ good: "one", count: 5 })).rejects.toThrow('The tag "count" must be a non-empty string');
    expect(await tagsOf(client, "t")).toEqual({});
    await expect(run(["a"])).rejects.toThrow("setTags takes a plain object of strings, but got an array");
    const long = "x".repeat(300);
    await run({ a: long }, { a: null, b: long });
    await expect(run({ a: long }, { b: long })).rejects.toThrow("limits.tagsLength");
    expect(await tagsOf(client, "t")).toEqual({ a: long });
    await expect(run({ a: "x".repeat(5_000) })).rejects.toThrow("limits.turnSize");
  });

  it("keeps a bulk action from an instance that has changed its tags since it was found", async () => {
    function* waiting(ctx: WorkflowContext) {
      ctx.setTags({ stage: "unpaid" });
      yield* ctx.waitForExternalEvent("paid");
      ctx.setTags({ stage: "paid" });
      yield* ctx.waitForExternalEvent("never");
    }
    const { client, store, statusOf } = await startStack({ db: "sqlite" }, { workflows: [waiting] });
    for (const instanceId of ["a", "b"]) await client.scheduleNewWorkflow(waiting, null, { instanceId });
    await expect.poll(() => idsTagged(client, { stage: "unpaid" })).toHaveLength(2);
    await client.raiseEvent("b", "paid");
    await expect.poll(() => idsTagged(client, { stage: "paid" })).toEqual(["b"]);
    // The search finds "b" as it would have just before its change.
    await store.query("update lookups set lookup_key = (select lookup_key from lookups where instance_id = 'a')");

    expect(await client.applyToWorkflows("terminate", { tags: { stage: "unpaid" } })).toMatchObject({
      matched: 2,
      refusals: [{ instanceId: "b", reason: expect.stringContaining("has changed its tags") }],
    });
    expect([await statusOf("a"), await statusOf("b")]).toEqual(["TERMINATED", "RUNNING"]);
  });
});
