import { once } from "node:events";
import { get } from "node:http";
import { describe, expect, it, onTestFinished } from "vitest";
import { type WorkflowContext, WorkflowRuntimeStatus } from "../../src/index.js";
import { range } from "../support/signals.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";

function* talker(ctx: WorkflowContext, round = 0) {
  ctx.setCustomStatus(`round ${round}`);
  ctx.emit(`line\n\ndata: ${round}`);
  yield* ctx.userTask({ title: `task ${round}` });
  return round < 2 ? ctx.continueAsNew(round + 1) : "done";
}
const code = { workflows: [talker] };

async function completeTask(client, round: number) {
  for await (const [task] of client.userTasks.watch())
    if (task?.title === `task ${round}`) return client.userTasks.complete(task.id);
}

describe.each(FEATURE_MODES)("live updates on $name", (mode) => {
  it("follow an instance, its history, its stream and the lists, across a restart", async () => {
    const { api, client, sidecar, history } = await startStack(mode, code);
    const [instances, tasks] = [
      api.follow("/live/instances?name=talker", "instances"),
      api.follow("/live/tasks", "tasks"),
    ];
    await expect.poll(() => [instances.seen, tasks.seen]).toEqual([[{ instances: [] }], [{ tasks: [] }]]);
    const id = await client.scheduleNewWorkflow(talker);
    const [states, events, items] = [
      ["", "instance"],
      ["/history", "event"],
      ["/stream", "item"],
    ].map(([path, name]) => api.follow(`/live/instances/${id}${path}`, name));
    const watching = (async () => {
      const seen: unknown[] = [];
      for await (const state of client.watchWorkflow(id)) seen.push(state.runtimeStatus);
      return seen;
    })();
    for (const round of range(3)) {
      await expect
        .poll(() => states.seen.at(-1))
        .toMatchObject({ customStatus: `round ${round}`, waitingFor: [{ title: `task ${round}` }] });
      await expect.poll(() => tasks.seen.at(-1).tasks).toMatchObject([{ title: `task ${round}` }]);
      if (round === 1) await sidecar.restart();
      await completeTask(client, round);
    }
    await Promise.all([states.ended, events.ended, items.ended]);
    expect(states.seen.at(-1).output).toBe("done");
    expect(items.seen).toEqual(range(3).map((offset) => ({ offset, value: `line\n\ndata: ${offset}` })));
    const whole = (await Promise.all([1, 2, 3].map((execution) => history(id, execution)))).flat();
    expect(events.seen.map(({ type, position }) => [type, position])).toEqual(
      whole.map(({ type, position }) => [type, position]),
    );
    await expect.poll(() => instances.seen.at(-1).instances).toMatchObject([{ status: "COMPLETED" }]);
    expect((await watching).at(-1)).toBe(WorkflowRuntimeStatus.COMPLETED);
    await expect.poll(() => items.source.readyState).toBe(items.source.CLOSED);
  });

  it("go on after a Last-Event-ID", async () => {
    const { api, client, untilCustomStatus } = await startStack(mode, code);
    const id = await client.scheduleNewWorkflow(talker, 1);
    await untilCustomStatus(id, "round 1");
    const first = api.follow("/live/tasks", "tasks");
    await expect.poll(() => first.ids).toHaveLength(1);
    const [tasks, items] = [
      api.follow("/live/tasks", "tasks", first.ids[0]),
      api.follow(`/live/instances/${id}/stream`, "item", "0"),
    ];
    await Promise.all([tasks.opened, items.opened]);
    await completeTask(client, 1);
    await expect.poll(() => [tasks.seen.at(-1)?.tasks, items.ids]).toMatchObject([[{ title: "task 2" }], ["1"]]);
    expect(tasks.ids).not.toContain(first.ids[0]);
    expect((await api(`GET /live/instances/${id}/stream`, undefined, { "last-event-id": "x" })).status).toBe(400);
    expect((await api("GET /live/instances/nobody")).status).toBe(404);
  });
});

it("a reader that stops reading is dropped, which frees its place", async () => {
  function* flood(ctx: WorkflowContext) {
    for (const _ of range(40)) ctx.emit("x".repeat(1_000_000));
    yield* ctx.waitForExternalEvent("never");
  }
  const { api, client } = await startStack(
    { db: "sqlite" },
    { workflows: [flood] },
    { limits: { liveStreams: 1 }, http: { readerTimeout: "200ms" } },
  );
  async function open(path: string) {
    const call = get(api.urlOf(path)).on("error", () => {});
    onTestFinished(() => void call.destroy());
    const [response] = await once(call, "response");
    return response.on("error", () => {}).statusCode;
  }
  const id = await client.scheduleNewWorkflow(flood, undefined, { tags: { a: "b" } });
  await client.waitForWorkflowStart(id);
  expect(await open(`/live/instances/${id}/stream`)).toBe(200);
  await expect.poll(() => open("/live/tasks")).toBe(200);
  expect(await open("/live/tasks")).toBe(429);
});
