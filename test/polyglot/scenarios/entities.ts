import { expect } from "vitest";
import { range } from "../../support/signals.js";
import { type Client, newId } from "../client.js";
import { until } from "../rig.js";
import {
  activity,
  all,
  attempt,
  callEntity,
  context,
  continueWith,
  fail,
  lock,
  returning,
  signalEntity,
} from "../steps.js";
import { scenario } from "./scenario.js";

const newCounter = () => `@counter@${newId()}`;

function reaches(client: Client, entity: string, state: number) {
  return until(async () => expect(await client.call("getEntity", { entity })).toEqual({ entity, state }));
}

export const ENTITIES = [
  scenario("calls and signals an entity, in order", ["entities"], async ({ client }) => {
    const counter = newCounter();
    const steps = [callEntity(counter, "add", 1), signalEntity(counter, "add", 10), callEntity(counter, "get")];
    expect(await client.run([...steps, signalEntity(counter, "add", 100)])).toEqual([1, null, 11, null]);
    await reaches(client, counter, 111);
  }),

  scenario("undoes an entity's operation that fails", ["entities"], async ({ client }) => {
    const counter = newCounter();
    const steps = [
      callEntity(counter, "add", 5),
      attempt(callEntity(counter, "fail", "Overdrawn")),
      callEntity(counter, "get"),
    ];
    expect(await client.run(steps)).toEqual([5, { caught: expect.stringContaining("Overdrawn") }, 5]);
  }),

  scenario("delivers a signal at its time", ["entities"], async ({ client }) => {
    const [counter, hour] = [newCounter(), 3_600_000];
    await client.call("signalEntity", { entity: counter, operation: "add", input: 1000, at: Date.now() + hour });
    await client.call("signalEntity", { entity: counter, operation: "add", input: 1, at: Date.now() + 300 });
    await client.run([signalEntity(counter, "add", 100, hour), signalEntity(counter, "add", 10, 300)]);
    await reaches(client, counter, 11);
  }),

  scenario("lets an entity signal another and start a workflow", ["entities"], async ({ client }) => {
    const [source, target, id] = [newCounter(), newCounter(), newId()];
    const start = callEntity(source, "start", { id, steps: [activity(() => "started")] });
    await client.run([callEntity(source, "add", 7), callEntity(source, "forward", target), start]);
    await reaches(client, target, 7);
    expect(await client.output(id)).toEqual(["started"]);
  }),

  scenario("keeps other callers out of locked entities", ["entities"], async ({ client }) => {
    const [from, to] = [newCounter(), newCounter()];
    const transfer = lock(
      [from, to],
      callEntity(from, "add", -1),
      activity(() => null),
      callEntity(to, "add", 1),
    );
    const outputs = await Promise.all(range(4).map(() => client.run([transfer])));
    expect(outputs.map(([[left, , right]]) => left + right)).toEqual([0, 0, 0, 0]);
    expect(await client.run([all(callEntity(from, "get"), callEntity(to, "get"))])).toEqual([[-4, 4]]);
  }),

  scenario("frees a lock when its holder fails or continues as new", ["entities"], async ({ client }) => {
    const counter = newCounter();
    const add = callEntity(counter, "add", 1);
    expect((await client.ended(await client.start([lock([counter], add, fail("Halfway"))]))).status).toBe("FAILED");
    await client.run([lock([counter], add, continueWith([context()]))]);
    expect(await client.run([lock([counter], add)])).toEqual([[3]]);
  }),

  scenario("signals, lists, deletes and cleans entities from a client", ["entities"], async ({ client }) => {
    const prefix = newCounter();
    const counters = range(3).map((n) => ({ entity: `${prefix}-${n}`, state: n + 1 }));
    const list = async () => new Set(await client.call<object[]>("listEntities", { prefix, pageSize: 2 }));
    for (const { entity, state } of counters)
      await client.call("signalEntity", { entity, operation: "add", input: state });
    await until(async () => expect(await list()).toEqual(new Set(counters)));
    await client.run([callEntity(counters[0].entity, "delete")]);
    expect(await client.call("cleanEntities")).toBe(0);
    expect(await client.call("getEntity", { entity: counters[0].entity })).toBeNull();
    expect(await list()).toEqual(new Set(counters.slice(1)));
  }),

  scenario("runs the SDK's own schedules, which are entities", ["schedules"], async ({ client }) => {
    const [id, tick] = [newId(), returning("tick")];
    await client.call("createSchedule", { id, steps: [activity(tick)], seconds: 1 });
    await until(() => expect(tick.mock.calls.length).toBeGreaterThanOrEqual(2));
    expect(await client.call("listSchedules")).toEqual([id]);
    await client.call("deleteSchedule", { id });
    expect(await client.call("listSchedules")).toEqual([]);
  }),
];
