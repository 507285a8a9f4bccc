import { describe, expect, it, onTestFinished, vi } from "vitest";
import { ReceiptStore } from "../../sidecar/store/receipt-store.js";
import type { WorkflowClient, WorkflowContext } from "../../src/index.js";
import { RUNS_ALL } from "../support/extent.js";
import { runProxy } from "../support/owned.js";
import { restOf } from "../support/rest.js";
import { range } from "../support/signals.js";
import { FEATURE_MODES, newClient, startStack } from "../support/stack.js";

function* quick() {}
function* held(ctx: WorkflowContext) {
  yield* ctx.waitForExternalEvent("go");
}
function broken() {
  throw new Error("broken");
}
function* doomed(ctx: WorkflowContext) {
  yield* ctx.callActivity(broken);
}
function* linked(ctx: WorkflowContext, round = 0) {
  ctx.setCustomStatus(yield* ctx.createResumeLink("go"));
  yield* ctx.waitForExternalEvent("go");
  ctx.continueAsNew(round + 1);
}

describe.each(FEATURE_MODES)("a call that is sent again, on $name", (mode) => {
  async function start() {
    const stack = await startStack(mode, { workflows: [quick, held, doomed, linked], activities: [broken] });
    const { client } = stack;
    const proxy = await runProxy(stack.address);
    const caller = newClient({ address: proxy.address });
    // Keeps the connection open throughout.
    caller.waitForWorkflowCompletion(await caller.scheduleNewWorkflow(held, null, "open")).catch(() => {});

    /** Loses the answer to the call, and has it sent again after `meanwhile`. */
    async function twice<T>(call: (through: WorkflowClient) => Promise<T>, meanwhile: () => Promise<unknown>) {
      await caller.getWorkflowState("open");
      proxy.loseAnswers();
      const answer = call(caller);
      await meanwhile();
      proxy.cut();
      return answer;
    }
    const end = async (workflow, id: string) =>
      client.waitForWorkflowCompletion(await client.scheduleNewWorkflow(workflow, null, id));
    const endMany = (workflow, count: number) => Promise.all(range(count).map((n) => end(workflow, `n${n}`)));
    const list = async (filter = {}) =>
      (await client.listWorkflows({ instanceIdPrefix: "n", pageSize: 1_000, ...filter })).instances;
    const until = (id: string, status: string | undefined) => expect.poll(() => stack.statusOf(id)).toBe(status);
    return { ...stack, twice, end, endMany, list, until };
  }

  it("rewinds each match once, and spares what has failed since", async () => {
    const { client, twice, end, endMany, list, until } = await start();
    await endMany(doomed, 3);
    await client.scheduleNewWorkflow(held, null, "n-later", new Date(Date.now() + 3_600_000));
    const result = await twice(
      (caller) => caller.applyToWorkflows("rewind", { instanceIdPrefix: "n" }),
      async () => {
        await expect.poll(async () => (await list()).filter(({ execution }) => execution === 2).length).toBe(3);
        for (const n of range(3)) await until(`n${n}`, "FAILED");
        await end(doomed, "n-new");
      },
    );
    expect(result).toEqual({ matched: 3, refused: 0, refusals: [] });
    expect((await list()).map(({ execution }) => execution).sort()).toEqual([1, 1, 2, 2, 2]);
  });

  it("counts all that purgeWorkflows has purged, and spares what has ended since", async () => {
    const { client, twice, end, endMany, list, until } = await start();
    await client.scheduleNewWorkflow(held, null, "n-held");
    await endMany(quick, 250);
    const purged = await twice(
      (caller) => caller.purgeWorkflows({ instanceIdPrefix: "n" }),
      async () => {
        await expect.poll(list).toHaveLength(1);
        await client.raiseEvent("n-held", "go");
        await until("n-held", "COMPLETED");
        await end(quick, "n0");
      },
    );
    expect([purged, (await list()).length]).toEqual([250, 2]);
  });

  it.each(["terminate", "purge"])("goes on with a bulk %s that broke off, and spares a reused id", async (action) => {
    const { api, client, end, endMany, list, statusOf } = await start();
    if (action === "purge") await endMany(quick, 250);
    else await Promise.all(range(250).map((n) => client.scheduleNewWorkflow(held, null, `n${n}`)));
    const first = (await list()).at(-1).instanceId;
    const failing = vi.spyOn(ReceiptStore.prototype, "replace").mockRejectedValueOnce(new Error("cut off"));
    onTestFinished(() => failing.mockRestore());
    const send = () =>
      api("POST /instances/bulk", { action, filter: { instanceIdPrefix: "n" } }, { "idempotency-key": "k" });
    expect((await send()).status).toBe(503);

    await client.purgeWorkflow(first);
    await (action === "purge" ? end(quick, first) : client.scheduleNewWorkflow(held, null, first));
    expect((await send()).body).toEqual({ matched: 250, refused: 0, refusals: [] });
    expect(await statusOf(first)).toMatch(action === "purge" ? /COMPLETED/ : /PENDING|RUNNING/);
    expect(await list()).toHaveLength(action === "purge" ? 1 : 250);
  });

  it.each(["rewind", "purge"])("has one effect and one count when tries of a bulk %s overlap", async (action) => {
    const { sidecar, workersSidecar, endMany, list } = await start();
    // Rewinds go one at a time, so more than a batch of them is slow.
    const count = action === "purge" || RUNS_ALL ? 210 : 20;
    await endMany(doomed, count);
    const answers = await Promise.all(
      [sidecar, workersSidecar, sidecar].map(({ httpUrl }) =>
        restOf(httpUrl)(
          "POST /instances/bulk",
          { action, filter: { instanceIdPrefix: "n" } },
          { "idempotency-key": "k" },
        ),
      ),
    );
    for (const { body } of answers) expect(body).toEqual({ matched: count, refused: 0, refusals: [] });
    expect((await list()).map(({ execution }) => execution)).toEqual(action === "purge" ? [] : range(count).fill(2));
  });

  it("gives a purge its first answer, and spares later instances with that id", async () => {
    const { client, twice, end, until, statusOf } = await start();
    await end(quick, "x");
    const answers = await twice(
      (caller) => Promise.all([caller.purgeWorkflow("unknown"), caller.purgeWorkflow("x")]),
      async () => {
        await until("x", undefined);
        await end(quick, "x");
        await client.purgeWorkflow("x");
        await Promise.all([end(quick, "x"), end(quick, "unknown")]);
      },
    );
    expect(answers).toEqual([false, true]);
    expect([await statusOf("x"), await statusOf("unknown")]).toEqual(["COMPLETED", "COMPLETED"]);
  });

  it("does not terminate the successor of an instance that had already ended", async () => {
    const { client, twice, end, until, statusOf } = await start();
    await end(quick, "x");
    await twice(
      (caller) => Promise.all([caller.terminateWorkflow("x", null), caller.suspendWorkflow("open")]),
      async () => {
        await until("open", "SUSPENDED");
        await client.scheduleNewWorkflow(held, null, "x");
      },
    );
    expect(await statusOf("x")).toMatch(/PENDING|RUNNING/);
  });

  it("neither brings back a deleted trigger nor deletes a new one", async () => {
    const { client, twice } = await start();
    const spec = { workflow: quick, http: { method: "POST", path: "/p" } } as const;
    const exists = async (id: string) => (await client.triggers.get(id)) !== undefined;
    const put = await twice(
      (caller) => caller.triggers.put("t", spec),
      async () => {
        await expect.poll(() => exists("t")).toBe(true);
        await client.triggers.delete("t");
        await client.triggers.put("other", spec);
      },
    );
    expect([put.id, await exists("t")]).toEqual(["t", false]);
    await twice(
      (caller) => caller.triggers.delete("other"),
      async () => {
        await expect.poll(() => exists("other")).toBe(false);
        await client.triggers.put("other", spec);
        await client.triggers.delete("other");
        await client.triggers.put("other", spec);
      },
    );
    expect(await exists("other")).toBe(true);
  });

  it("succeeds again although its link, its form or the source of its fork has gone", async () => {
    const { client, twice, end, until, eventsOf } = await start();
    await client.scheduleNewWorkflow(linked, 0, "l");
    await expect.poll(async () => (await client.getWorkflowState("l")).customStatus).toContain("http");
    const url = (await client.getWorkflowState("l")).customStatus.replaceAll('"', "");
    await twice(
      (caller) => caller.resumeLinks.use(url),
      () => expect.poll(async () => (await client.getWorkflowState("l")).execution).toBe(2),
    );

    await end(doomed, "source");
    const [{ taskId }] = await eventsOf("source", "activityScheduled");
    await twice(
      (caller) => caller.forkWorkflow("source", taskId, { instanceId: "copy" }),
      () => until("copy", "FAILED").then(() => client.purgeWorkflow("source")),
    );

    await client.triggers.put("f", { workflow: quick, form: { title: "Go", schema: { type: "object" } } });
    const started = async () => (await client.listWorkflows({ name: "quick" })).instances.map((it) => it.instanceId);
    const id = await twice(
      (caller) => caller.userTasks.complete("start-f", {}),
      async () => {
        await expect.poll(started).toHaveLength(1);
        await client.triggers.delete("f");
      },
    );
    expect(await started()).toEqual([id]);
  });

  it("changes a definition once, although its first answer was never stored", async () => {
    const { api } = await start();
    const source = (id: string) =>
      JSON.stringify({
        name: "d",
        steps: { [id]: { type: "waitForEvent", with: { event: "go" } } },
        edges: [
          { from: "start", to: id },
          { from: id, event: "received", to: "end" },
        ],
      });
    const { replace } = ReceiptStore.prototype;
    const failing = vi.spyOn(ReceiptStore.prototype, "replace").mockImplementation(function (tenant, key, read, next) {
      return next?.reply?.includes('"status"')
        ? Promise.reject(new Error("cut off"))
        : replace.call(this, tenant, key, read, next);
    });
    onTestFinished(() => failing.mockRestore());
    const calls: [string, object?][] = [
      ["PUT /definitions/d/draft", { source: source("a") }],
      ["DELETE /definitions/d/draft"],
      ["POST /definitions/d/publish", { source: source("b") }],
      ["DELETE /definitions/d"],
    ];
    async function sendAll() {
      const statuses: number[] = [];
      for (const [route, body] of calls) statuses.push((await api(route, body, { "idempotency-key": route })).status);
      return statuses;
    }
    const first = await sendAll();
    expect(first.filter((status) => status >= 300)).toEqual([]);
    await api("PUT /definitions/d/draft", { source: source("c") });
    expect(await sendAll()).toEqual(first);
    expect((await api("GET /definitions/d")).body).toMatchObject({ source: source("c"), versions: [] });
  });
});
