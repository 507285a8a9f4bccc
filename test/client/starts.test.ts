import { describe, expect, it } from "vitest";
import { AlreadyExistsError, InvalidArgumentError, NotFoundError, type WorkflowContext } from "../../src/index.js";
import { commandFor } from "../cli/support.js";
import { journal } from "../support/activities.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";

function* order(ctx: WorkflowContext, item: string) {
  yield* ctx.callActivity("note", item);
  if (item.startsWith("slow")) yield* ctx.waitForExternalEvent("go");
  return item;
}

function* parent(ctx: WorkflowContext, { item, options }) {
  return yield* ctx.callChildWorkflow(order, item, options);
}

describe.each(FEATURE_MODES)("a start on $name", (mode) => {
  async function begin() {
    const { note, notes } = journal();
    return { notes, ...(await startStack(mode, { workflows: [order, parent], activities: [note] })) };
  }

  it("runs once under a request id, through every way in and even after a purge", async () => {
    const { client, api, address, notes } = await begin();
    const options = { requestId: "r" };
    const id = await client.scheduleNewWorkflow(order, "first", options);
    expect(await client.runWorkflow(order, "second", options)).toBe("first");
    expect(await client.runWorkflow(parent, { item: "third", options })).toBe("first");
    expect((await api("POST /instances", { workflow: "order", ...options })).body.instanceId).toBe(id);
    expect(await commandFor(address).inProcess("start order --request-id r")).toBe(`${id}\n`);
    await client.purgeWorkflow(id);
    await expect(client.runWorkflow(order, "fourth", options)).rejects.toThrow(NotFoundError);
    await expect(client.runWorkflow(parent, { item: "fifth", options })).rejects.toThrow("has been purged");
    expect(await client.runWorkflow(order, "another", { requestId: "s" })).toBe("another");
    expect(notes).toEqual(["first", "another"]);
  });

  it("that is repeated never gives the result of another run under the same id", async () => {
    const { client, api, address, notes } = await begin();
    const options = { instanceId: "id", requestId: "r" };
    await client.runWorkflow(order, "first", options);
    await client.runWorkflow(order, "second", { instanceId: "id" });
    const gone = "its id is in use again";
    await expect(client.runWorkflow(order, "first", options)).rejects.toThrow(gone);
    await expect(client.runWorkflow(parent, { item: "first", options })).rejects.toThrow(gone);
    await expect(commandFor(address).inProcess("start order --id id --request-id r --wait")).rejects.toThrow(gone);
    expect((await api("POST /instances?wait=5s", { workflow: "order", ...options })).body.detail).toContain(gone);
    expect(notes).toEqual(["first", "second"]);
  });

  it("joins an instance while it runs and after it has ended, also from other workflows", async () => {
    const { client, notes, outputOf } = await begin();
    const options = { instanceId: "id", ifExists: "join" } as const;
    await client.scheduleNewWorkflow(order, "slow", options);
    const joined = client.runWorkflow(order, "second", options);
    for (const id of ["stays", "leaves"]) {
      await client.scheduleNewWorkflow(parent, { item: "third", options }, id);
      await expect.poll(() => client.getWaitingFor(id)).toMatchObject([{ type: "child", instanceId: "id" }]);
    }
    await client.cancelWorkflow("leaves");
    await client.waitForWorkflowCompletion("leaves");
    await client.raiseEvent("id", "go");
    expect([await joined, await outputOf("stays")]).toEqual(["slow", "slow"]);
    expect(await client.runWorkflow(order, "fourth", options)).toBe("slow");
    expect(await client.runWorkflow(parent, { item: "fifth", options })).toBe("slow");
    await expect(client.runWorkflow("parent", null, options)).rejects.toThrow('runs workflow "order"');
    expect(notes).toEqual(["slow"]);
  });

  it('refuses an id that has ended with "fail", and takes a live one with "replace"', async () => {
    const { client, api, notes, history } = await begin();
    await client.runWorkflow(order, "first", { instanceId: "id" });
    const options = { instanceId: "id", ifExists: "fail" } as const;
    await expect(client.scheduleNewWorkflow(order, "second", options)).rejects.toThrow(AlreadyExistsError);
    expect((await api("POST /instances", { workflow: "order", ...options })).status).toBe(409);
    const retry = { maxAttempts: 2, initialDelay: "1ms" };
    await expect(client.runWorkflow(parent, { item: "third", options: { ...options, retry } })).rejects.toThrow(
      "exists",
    );

    await client.scheduleNewWorkflow(order, "slow", "id");
    await expect.poll(() => notes).toEqual(["first", "slow"]);
    expect(await client.runWorkflow(order, "last", { instanceId: "id", ifExists: "replace" })).toBe("last");
    expect((await history("id", 2)).at(-1)).toMatchObject({ type: "executionEnded", forced: true });
  });

  it("takes its id and its time as options, and refuses options that contradict or do nothing", async () => {
    const { client } = await begin();
    const startAt = new Date(Date.now() + 3_600_000);
    expect(await client.scheduleNewWorkflow(order, "later", { instanceId: "id", startAt })).toBe("id");
    expect(await client.getWaitingFor("id")).toEqual([{ type: "start", at: startAt }]);
    for (const rest of [["a", { instanceId: "b" }], [{ ifExists: "join" }], ["a", { ifExists: "keep" }]])
      await expect(client.scheduleNewWorkflow("order", "x", ...(rest as never))).rejects.toThrow(InvalidArgumentError);
  });
});
