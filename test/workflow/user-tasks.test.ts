import { describe, expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { createTestEnvironment } from "../../sidecar/testing/index.js";
import { defineWorkflow, InvalidArgumentError, InvalidStateError, type WorkflowContext } from "../../src/index.js";
import { restOf } from "../support/rest.js";
import { range } from "../support/signals.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";

const schema = z.strictObject({
  amount: z.int().min(1),
  contact: z.object({ mail: z.email() }).optional(),
  urgent: z.boolean().default(false),
});
function* review(ctx: WorkflowContext, options) {
  const beside = ctx.spawn(function* () {
    yield* ctx.createTimer("1ms");
    ctx.setCustomStatus("the rest went on");
  });
  const data = yield* ctx.userTask({ title: "Review", schema, ...options });
  yield* beside;
  return data;
}
const code = { workflows: [review] };

async function openTasks(client, count = 1, filter = {}) {
  for await (const tasks of client.userTasks.watch(filter)) if (tasks.length === count) return tasks;
}

describe.each(FEATURE_MODES)("user tasks on $name", (mode) => {
  it("block only their branch, name the fields at fault, and accept one submission", async () => {
    const { api, client, workersSidecar, outputOf, untilCustomStatus } = await startStack(mode, code);
    const instanceId = await client.scheduleNewWorkflow(review, { assignee: "finance", due: "1d", data: { order: 1 } });
    await untilCustomStatus(instanceId, "the rest went on");
    await workersSidecar.restart();
    const [task] = (await api("GET /tasks")).body.tasks;
    expect(task).toMatchObject({
      instanceId,
      title: "Review",
      assignee: "finance",
      data: { order: 1 },
      schema: { required: ["amount"] },
    });

    const refused = await api(`POST /tasks/${task.id}/complete`, { contact: { mail: "nope" }, "a/b": 1 });
    expect(refused.status).toBe(422);
    expect([...new Set(refused.body.errors.map(({ pointer }) => pointer))].sort()).toEqual([
      "/amount",
      "/a~1b",
      "/contact/mail",
    ]);
    await expect(client.userTasks.complete(task.id, { amount: "1" })).rejects.toThrow(InvalidArgumentError);

    const apis = [api, restOf(workersSidecar.httpUrl)];
    const replies = await Promise.all(
      range(8).map((n) => apis[n % 2](`POST /tasks/${task.id}/complete`, { amount: n + 1 })),
    );
    const statuses = replies.map(({ status }) => status);
    expect(statuses.toSorted()).toEqual([200, ...range(7).map(() => 409)]);
    expect(await outputOf(instanceId)).toEqual({ amount: statuses.indexOf(200) + 1, urgent: false });
    expect([(await api("GET /tasks")).body.tasks, (await api(`GET /tasks/${task.id}`)).body.status]).toEqual([
      [],
      "completed",
    ]);
    await client.purgeWorkflow(instanceId);
    expect((await api(`POST /tasks/${task.id}/complete`, {})).status).toBe(404);
  });

  it("are claimed by one user at a time, and listed by assignee, claim and due time", async () => {
    const { api, client } = await startStack(mode, code);
    for (const [n, options] of [{ assignee: "a", due: 0 }, { assignee: "b", due: "1d" }, {}].entries()) {
      await client.waitForWorkflowStart(await client.scheduleNewWorkflow(review, options, `i${n}`));
    }
    const listed = async (filter) =>
      (await client.userTasks.list(filter)).tasks.map(({ instanceId }) => instanceId).sort();
    const first = await client.userTasks.list({ pageSize: 2 });
    expect([first.tasks.length, (await listed({ cursor: first.cursor })).length]).toEqual([2, 1]);
    expect([
      await listed({ assignee: "b" }),
      await listed({ overdue: true }),
      await listed({ overdue: false }),
    ]).toEqual([["i1"], ["i0"], ["i1", "i2"]]);

    const [{ id }] = await openTasks(client, 1, { instanceId: "i0" });
    const claims = await Promise.all(["x", "y"].map((user) => api(`POST /tasks/${id}/claim`, { user })));
    const [winner, loser] = claims[0].status === 204 ? ["x", "y"] : ["y", "x"];
    expect([claims.map(({ status }) => status).sort(), await listed({ claimedBy: winner })]).toEqual([
      [204, 409],
      ["i0"],
    ]);
    await expect(client.userTasks.complete(id, { amount: 1 }, { user: loser })).rejects.toThrow(InvalidStateError);
    await expect(client.userTasks.release(id, { user: loser })).rejects.toThrow(InvalidStateError);
    await api(`POST /tasks/${id}/release`);
    await client.userTasks.complete(id, { amount: 1 }, { user: loser });
    expect(await client.userTasks.get(id)).toMatchObject({ status: "completed", claimedBy: loser });
  });

  it("close when they are cancelled or their execution ends, and open again after a rewind", async () => {
    let isBroken = true;
    const fragile = () => (isBroken ? Promise.reject(new Error("broken")) : undefined);
    function* racing(ctx: WorkflowContext) {
      const [lost, kept] = [ctx.userTask({ title: "lost" }), ctx.userTask({ title: "kept" })];
      yield* ctx.whenAny([lost, ctx.createTimer("1ms")]);
      lost.cancel();
      yield* ctx.callActivity(fragile);
      return yield* kept;
    }
    const { client, outputOf } = await startStack(mode, { workflows: [racing], activities: [fragile] });
    const id = await client.scheduleNewWorkflow(racing);
    await client.waitForWorkflowCompletion(id);
    const { tasks } = await client.userTasks.list({ status: "cancelled" });
    expect(tasks.map(({ title }) => title)).toEqual(["lost", "kept"]);
    await expect(client.userTasks.complete(tasks[1].id)).rejects.toThrow(InvalidStateError);
    isBroken = false;
    await client.rewindWorkflow(id);
    await client.userTasks.complete((await openTasks(client))[0].id, "done");
    expect(await outputOf(id)).toBe("done");
  });

  it("can be the form that starts a workflow, also from plain HTML", async () => {
    const form = {
      title: "Ask",
      schema: { type: "object", properties: { n: { type: "integer" }, to: { type: "array" } }, required: ["n"] },
    };
    const { api, client, outputOf } = await startStack(mode, {
      workflows: [defineWorkflow("ask", (_, data) => data, { triggers: [{ form }] })],
    });
    const [task] = (await api("GET /tasks")).body.tasks;
    expect([task, task.instanceId]).toMatchObject([{ ...form, workflow: "ask" }, undefined]);
    expect((await api(`POST /tasks/${task.id}/complete`, {})).status).toBe(422);
    expect(await outputOf(await client.userTasks.complete(task.id, { n: 1 }))).toEqual({ n: 1 });
    const { body } = await api(`POST /tasks/${task.id}/complete`, new URLSearchParams("n=2&to=me"));
    expect(await outputOf(body.instanceId)).toEqual({ n: 2, to: ["me"] });
    await client.triggers.pause("ask.form");
    expect((await client.userTasks.list()).tasks).toEqual([]);
  });
});

it("a schema that is of no use fails its own task, and no other schema", async () => {
  const { client } = await startStack({ db: "sqlite" }, code);
  const deep = range(70).reduce((inner) => ({ not: inner }), {});
  const causes = [
    [{ type: "text" }, /no valid JSON Schema/],
    [{ $ref: "https://example.com/s" }, /resolve/],
    [deep, /fileDepth/],
  ] as const;
  for (const [bad, cause] of causes) await expect(client.runWorkflow(review, { schema: bad })).rejects.toThrow(cause);
  for (const [type, data] of Object.entries({ string: "a", number: 1 })) {
    await client.scheduleNewWorkflow(review, {
      schema: { $schema: "http://json-schema.org/draft-07/schema#", $id: "same", type },
    });
    await client.userTasks.complete((await openTasks(client))[0].id, data);
  }
});

it("user tasks and links work in the test kit", async () => {
  const { runtime, client, stop } = createTestEnvironment();
  onTestFinished(stop);
  function* asking(ctx: WorkflowContext) {
    yield* ctx.createTimer("30d");
    yield* ctx.userTask({ title: "Mail it", due: "1d", data: yield* ctx.createResumeLink("answer") });
    return yield* ctx.waitForExternalEvent("answer");
  }
  runtime.registerWorkflow(asking);
  const id = await client.scheduleNewWorkflow(asking);
  const [task] = await openTasks(client);
  await client.resumeLinks.use(task.data, 42);
  await client.userTasks.complete(task.id);
  expect((await client.waitForWorkflowCompletion(id))?.serializedOutput).toBe("42");
});
