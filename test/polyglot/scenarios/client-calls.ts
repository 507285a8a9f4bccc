import { expect } from "vitest";
import { range } from "../../support/signals.js";
import { newId, type State } from "../client.js";
import { until } from "../rig.js";
import { activity, all, attempt, child, context, event, fail, failing, returning, timer } from "../steps.js";
import { scenario } from "./scenario.js";

type History = { type: string; id: number; tags?: object }[];

const STARTS = [
  scenario("starts an instance and reads its state", [], async ({ client }) => {
    const [id, steps, before] = [newId(), [event("go")], Date.now()];
    expect(await client.started(steps, { id })).toBe(id);
    const state = await client.get(id);
    expect(state).toMatchObject({ id, name: "script", status: "RUNNING" });
    expect(JSON.parse(state.input)).toEqual(steps);
    expect(state.createdAt).toBeGreaterThanOrEqual(before);
    expect(state.createdAt).toBeLessThanOrEqual(Date.now());
    expect((await client.call<State>("get", { id, payloads: false })).input).toBeFalsy();
  }),

  scenario("starts at a given time", [], async ({ client }) => {
    const startAt = Date.now() + 1500;
    const [{ time }] = await client.run([context()], { startAt });
    expect(time).toBeGreaterThanOrEqual(startAt);
    const later = await client.start([context()], { startAt: Date.now() + 3_600_000 });
    expect(await client.get(later)).toMatchObject({ status: "PENDING" });
  }),

  scenario("routes a start by its version", ["starting a version"], async ({ client, blocked }) => {
    expect(await client.run([activity(() => 1)], { version: "2.0" })).toEqual([1]);
    await blocked(await client.start([], { name: "unheardOf", version: "2.0" }), /"unheardOf".*"2\.0"/);
  }),

  scenario("keeps the tags of a start and of an activity", ["tags"], async ({ client }) => {
    const id = await client.start([activity(() => 1, { tags: { step: "one" } })], { tags: { team: "billing" } });
    await client.output(id);
    expect((await client.call<History>("history", { id })).filter((each) => each.tags)).toMatchObject([
      { type: "executionStarted", tags: { team: "billing" } },
      { type: "taskScheduled", tags: { step: "one" } },
    ]);
  }),

  scenario("refuses an id in use, and takes it again once it has ended", [], async ({ client }) => {
    const id = await client.started([event("go")]);
    await expect(client.start([context()], { id })).rejects.toThrow(/already exists/);
    await client.raise(id, "go", "first");
    expect(await client.output(id)).toEqual(["first"]);
    expect(await client.run([activity(() => "second")], { id })).toEqual(["second"]);
  }),

  scenario("replaces an instance in a status that the policy lists", ["replacing an id"], async ({ client }) => {
    const id = await client.started([event("go")]);
    const replace = (status: string) =>
      client.run([activity(() => "new")], { id, reuse: { action: "replace", statuses: [status] } });
    await expect(replace("COMPLETED")).rejects.toThrow(/already exists/);
    expect(await replace("RUNNING")).toEqual(["new"]);
  }),

  scenario("ignores or refuses a start as the policy says", ["ignoring a start"], async ({ client }) => {
    const id = await client.started([event("go")]);
    const startAgain = (action) => client.start([context()], { id, reuse: { action, statuses: ["RUNNING"] } });
    expect(await startAgain("ignore")).toBe(id);
    await expect(startAgain("refuse")).rejects.toThrow(/already exists/);
    await client.raise(id, "go", "first");
    expect(await client.output(id)).toEqual(["first"]);
  }),

  scenario("tells of an id that is not in use", [], async ({ client }) => {
    expect(await client.get(newId())).toBeNull();
    await expect(client.raise(newId(), "go", 1)).rejects.toThrow(/NOT_FOUND|NotFound/);
  }),

  scenario("ends a wait at its timeout", [], async ({ client }) => {
    const id = await client.started([event("go")]);
    await expect(client.call("waitForEnd", { id, seconds: 1 })).rejects.toThrow(/timeout|deadline/i);
  }),
];

const CONTROL = [
  scenario("suspends an instance, and resumes it with what came meanwhile", [], async ({ client }) => {
    const next = returning("next");
    const id = await client.started([event("go"), activity(next)]);
    await client.call("suspend", { id });
    await client.raise(id, "go", "meanwhile");
    // By now the worker would have had its turn.
    await client.run([activity(() => 1), activity(() => 2)]);
    expect(await client.get(id)).toMatchObject({ status: "SUSPENDED" });
    expect(next).not.toHaveBeenCalled();
    await client.call("resume", { id });
    expect(await client.output(id)).toEqual(["meanwhile", "next"]);
  }),

  scenario("terminates a child alone, which fails its call", [], async ({ client, recorded }) => {
    const id = newId();
    const parent = await client.start([attempt(child([timer(3_600_000)], { id }))]);
    await recorded(parent, "childStarted");
    await client.call("terminate", { id, output: "enough", recursive: false });
    expect(await client.ended(id)).toMatchObject({ status: "TERMINATED", output: '"enough"' });
    expect(await client.output(parent)).toEqual([{ caught: expect.stringMatching(/terminated/i) }]);
  }),

  scenario("terminates with or without the descendants", ["recursive terminate"], async ({ client, recorded }) => {
    for (const recursive of [true, false]) {
      const [middle, last] = [newId(), newId()];
      const id = await client.started([child([child([event("go")], { id: last })], { id: middle })]);
      await recorded(middle, "childStarted");
      await client.call("terminate", { id, output: "enough", recursive });
      if (!recursive) await client.raise(last, "go", 1);
      expect((await client.ended(last)).status).toBe(recursive ? "TERMINATED" : "COMPLETED");
    }
  }),

  scenario("purges an instance once it has ended", [], async ({ client }) => {
    const id = await client.started([event("go")]);
    await expect(client.call("purge", { id, recursive: false })).rejects.toThrow(/running/i);
    await client.raise(id, "go", 1);
    await client.output(id);
    await client.call("purge", { id, recursive: false });
    expect(await client.get(id)).toBeNull();
  }),

  scenario("purges with or without the children", ["recursive purge"], async ({ client }) => {
    for (const recursive of [true, false]) {
      const [id, childId] = [newId(), newId()];
      await client.run([child([context()], { id: childId })], { id });
      await client.call("purge", { id, recursive });
      expect((await client.get(childId)) === null).toBe(recursive);
    }
  }),

  scenario("manages an instance through DaprClient", ["management API"], async ({ client, recorded }) => {
    const id = newId();
    const manage = (verb: string, data?: unknown) => client.call("manage", { verb, id, data });
    await manage("start", [event("go"), activity(({ previous }) => previous), event("never")]);
    await manage("pause");
    expect(await manage("get")).toBe("SUSPENDED");
    await manage("resume");
    await manage("raise", { approved: true });
    await recorded(id, "taskCompleted");
    expect(await manage("get")).toBe("RUNNING");
    await manage("terminate");
    expect(await manage("get")).toBe("TERMINATED");
    await manage("purge");
    expect(await client.get(id)).toBeNull();
  }),
];

const READS = [
  scenario("queries instances by prefix and status, page by page", ["queries"], async ({ client }) => {
    const prefix = newId();
    await Promise.all(range(5).map((n) => client.run([activity(() => n)], { id: `${prefix}-${n}` })));
    await client.started([event("go")], { id: `${prefix}-open` });
    const states = await client.call<State[]>("query", { prefix, statuses: ["COMPLETED"], pageSize: 2 });
    expect(states.map(({ output }) => JSON.parse(output)[0]).sort()).toEqual(range(5));
  }),

  scenario("lists ids, page by page", ["id lists"], async ({ client }) => {
    const ids = range(4).map(newId);
    await Promise.all(ids.map((id) => client.run([context()], { id })));
    const listed = await client.call<string[]>("listIds", { pageSize: 3 });
    expect(listed.filter((id) => ids.includes(id)).sort()).toEqual(ids.sort());
  }),

  scenario("reads a history", ["histories"], async ({ client }) => {
    const id = await client.start([activity(() => 1), timer(1), attempt(activity(failing()))]);
    await client.output(id);
    const types = (await client.call<History>("history", { id })).map(({ type }) => type);
    expect(types.filter((type) => !/^(workflow|orchestrator)/.test(type))).toEqual([
      ...["executionStarted", "taskScheduled", "taskCompleted", "timerCreated", "timerFired"],
      ...["taskScheduled", "taskFailed", "executionCompleted"],
    ]);
  }),
];

const REPAIRS = [
  scenario("restarts an instance, under its id or a new one", ["restart"], async ({ client }) => {
    const id = await client.start([activity(failing(0))]);
    expect(await client.output(id)).toEqual([1]);
    expect(await client.call("restart", { id, withNewId: false })).toBe(id);
    expect(await client.output(id)).toEqual([2]);
    expect(await client.output(await client.call("restart", { id, withNewId: true }))).toEqual([3]);
    expect(await client.output(id)).toEqual([2]);
  }),

  scenario("rewinds a failed instance and its failed child", ["rewind"], async ({ client }) => {
    const [first, beside] = [returning("first"), returning("beside")];
    const id = await client.start([activity(first), all(activity(beside), child([activity(failing(1))]))]);
    expect((await client.ended(id)).status).toBe("FAILED");
    await client.call("rewind", { id });
    expect(await client.output(id)).toEqual(["first", ["beside", [2]]]);
    expect([first.mock.calls.length, beside.mock.calls.length]).toEqual([1, 1]);
  }),

  scenario("rewinds an instance that has used up its retries", ["rewind"], async ({ client }) => {
    const id = await client.start([activity(failing(3), { attempts: 2 }), activity(() => "next")]);
    expect((await client.ended(id)).status).toBe("FAILED");
    await client.call("rewind", { id });
    expect(await client.output(id)).toEqual([4, "next"]);
  }),

  scenario("reruns an instance from a step, with another input", ["rerun"], async ({ client }) => {
    const first = returning("first");
    const id = await client.started([event("go"), activity(first), activity(failing(1))]);
    await client.raise(id, "go", "now");
    expect((await client.ended(id)).status).toBe("FAILED");
    const eventId = (await client.call<History>("history", { id })).findLast(({ type }) => type === "taskScheduled").id;
    const rerun = async (options: object) =>
      client.output(await client.call("rerun", { id, eventId, newId: newId(), ...options }));
    expect(await rerun({})).toEqual(["now", "first", 2]);
    expect(await rerun({ input: { body: activity(() => "other").body } })).toEqual(["now", "first", "other"]);
    expect(first).toHaveBeenCalledOnce();
  }),
];

export const CLIENT_CALLS = [...STARTS, ...CONTROL, ...READS, ...REPAIRS];

export const CLIENT_CALLS_ON_ALL = [
  scenario("purges by time and status", ["queries"], async ({ client }) => {
    const older = await client.ended(await client.start([fail("Old")]));
    const createdFrom = older.createdAt + 1;
    await until(() => expect(Date.now()).toBeGreaterThan(createdFrom));
    const failed = await client.ended(await client.start([fail("New")]));
    const completed = await client.ended(await client.start([context()]));
    expect(await client.call("purgeMatching", { createdFrom, statuses: ["FAILED"] })).toBe(1);
    expect(await Promise.all([older, failed, completed].map(({ id }) => client.get(id)))).toEqual([
      older,
      null,
      completed,
    ]);
  }),

  scenario("creates, empties and deletes the task hub", ["task hubs"], async ({ client }) => {
    const first = await client.started([event("go")]);
    await client.call("createTaskHub", { recreate: false });
    expect(await client.get(first)).toMatchObject({ status: "RUNNING" });
    await client.call("createTaskHub", { recreate: true });
    expect(await client.get(first)).toBeNull();
    const second = await client.started([event("go")]);
    await client.call("deleteTaskHub");
    expect(await client.get(second)).toBeNull();
  }),
];
