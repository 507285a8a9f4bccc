import { expect } from "vitest";
import { range } from "../../support/signals.js";
import { newId } from "../client.js";
import {
  activity,
  callEntity,
  changed,
  child,
  context,
  event,
  failing,
  held,
  isPatched,
  returning,
  timer,
} from "../steps.js";
import { scenario } from "./scenario.js";

export const CRASHES = [
  scenario("survives a killed sidecar", [], async ({ client, deploy, recorded, killAndRestartSidecar }) => {
    await deploy();
    const [done, running] = [returning("done"), held()];
    const waiting = await client.start([
      activity(done),
      child([event("go")], { id: "waiting-child" }),
      activity(() => "next"),
    ]);
    await recorded(waiting, "childStarted");
    const sleeping = await client.started([timer(1000), activity(() => "awake")]);
    const working = await client.start([activity(running.body), activity(() => "next")]);
    await running.began;
    await killAndRestartSidecar();
    running.finish("late");
    await client.raise("waiting-child", "go", "now");
    expect(await client.output(waiting)).toEqual(["done", ["now"], "next"]);
    expect(await client.output(sleeping)).toEqual([null, "awake"]);
    expect(await client.output(working)).toEqual([expect.stringMatching(/late|again/), "next"]);
    expect(done).toHaveBeenCalledOnce();
  }),

  scenario("survives a killed worker, and keeps work for a late one", [], async ({ client, deploy, killWorker }) => {
    await deploy();
    const [done, running] = [returning("done"), held()];
    const waiting = await client.started([event("go"), activity(() => "next")]);
    const working = await client.start([activity(done), activity(running.body)]);
    await running.began;
    await killWorker();
    await client.raise(waiting, "go", "meanwhile");
    const early = await client.start([activity(() => "at last")]);
    expect(await client.get(early)).toMatchObject({ status: "PENDING" });
    await deploy();
    expect(await client.output(working)).toEqual(["done", "again"]);
    expect(await client.output(waiting)).toEqual(["meanwhile", "next"]);
    expect(await client.output(early)).toEqual(["at last"]);
    expect(done).toHaveBeenCalledOnce();
  }),

  scenario("goes on with its retries on the next worker", ["retries"], async ({ client, deploy, killWorker }) => {
    await deploy();
    const [flaky, second] = [failing(2), held()];
    const body = returning(null)
      .mockImplementation(flaky)
      .mockImplementationOnce(flaky)
      .mockImplementationOnce(second.body);
    const id = await client.start([activity(body, { attempts: 3 })]);
    await second.began;
    await killWorker();
    await deploy();
    expect(await client.output(id)).toEqual([3]);
  }),
];

export const WORKER_SETTINGS = [
  scenario("serves a worker that has lost its copy of a history", ["history deltas"], async ({ client, deploy }) => {
    await deploy({ keptHistories: 1 });
    const steps = (n: number) => [
      activity(failing(n), { attempts: 4 }),
      event("go"),
      child([timer(1)]),
      activity(() => n),
    ];
    const ids = await Promise.all(range(4).map((n) => client.started(steps(n))));
    await Promise.all(ids.map((id) => client.raise(id, "go", "now")));
    const outputs = await Promise.all(ids.map((id) => client.output(id)));
    expect(outputs).toEqual(range(4).map((n) => [n + 1, "now", [null], n]));
  }),

  scenario("keeps one trace through activities, retries and children", ["tracing"], async ({ deploy, clientIn }) => {
    const client = clientIn(await deploy({ tracing: true }));
    const [flaky, traceOf] = [failing(1), activity(({ traceId }) => traceId)];
    const [traceId, , [inChild]] = await client.run([traceOf, activity(flaky, { attempts: 2 }), child([traceOf])]);
    expect(traceId).toMatch(/^[\da-f]{20,}$/);
    expect([inChild, ...flaky.mock.calls.map(([call]) => call.traceId)]).toEqual([traceId, traceId, traceId]);
  }),
];

export const DEPLOYMENTS = [
  scenario("keeps work for the worker that has its name", [], async ({ client, deploy, blocked }) => {
    await deploy();
    const workflow = await client.start([activity(() => 1)], { name: "newScript" });
    const caller = await client.start([activity(() => 2, { name: "newWork" })]);
    await blocked(workflow, /newScript/);
    await blocked(caller, /newWork/);
    await deploy({ release: 2 });
    expect([await client.output(workflow), await client.output(caller)]).toEqual([[1], [2]]);
  }),

  scenario(
    "waits out changed code, until the old code is back",
    [],
    async ({ client, deploy, recorded, stalled }, has) => {
      await deploy();
      const [first, second] = [activity(() => 1), activity(() => 2)];
      const id = await client.start([changed([first, second, child([]), event("go")], [event("go"), second])]);
      await recorded(id, "childStarted");
      const worker = await deploy({ release: 2 });
      await client.raise(id, "go", "now");
      if (has("reporting a mismatch")) await stalled(id, /previous execution|already been used/i);
      else expect((await worker.exited).message).toContain("panic: a previous execution called");
      expect(await client.get(id)).toMatchObject({ status: "RUNNING" });
      await deploy();
      expect(await client.output(id)).toEqual([[1, 2, [], "now"]]);
    },
  ),

  scenario("keeps a patch from the instances that were past it", ["patches"], async ({ client, deploy, stalled }) => {
    await deploy();
    const steps = [changed([], [isPatched("discount")]), event("go"), activity(() => "next")];
    const old = await client.started(steps);
    await deploy({ release: 2 });
    const [patched, rolledBack] = [await client.started(steps), await client.started(steps)];
    for (const id of [old, patched]) await client.raise(id, "go", "now");
    expect(await client.output(old)).toEqual([[false], "now", "next"]);
    expect(await client.output(patched)).toEqual([[true], "now", "next"]);
    await deploy();
    await client.raise(rolledBack, "go", "now");
    await stalled(rolledBack, /discount/);
  }),

  scenario("keeps an instance on its named version", ["named versions"], async ({ client, deploy, stalled }) => {
    const steps = [event("go"), activity(() => 1), context()];
    await deploy({ namedVersions: ["v1"] });
    const old = await client.started(steps, { name: "versioned" });
    await deploy({ namedVersions: ["v2"] });
    await client.raise(old, "go", "now");
    await stalled(old, /version.*v1/);
    await deploy({ namedVersions: ["v1", "v2"] });
    expect(await client.output(old)).toMatchObject(["now", 1, { version: "v1" }]);
    expect(await client.run([context()], { name: "versioned" })).toMatchObject([{ version: "v2" }]);
  }),

  scenario("keeps an entity's work for the worker that has it", ["entities"], async ({ client, deploy, recorded }) => {
    await deploy();
    const id = await client.start([callEntity(`@newcounter@${newId()}`, "add", 1)]);
    await recorded(id, "entityCalled");
    // By now the worker has been given the call.
    await client.run([callEntity(`@counter@${newId()}`, "add", 1)]);
    await deploy({ release: 2 });
    expect(await client.output(id)).toEqual([1]);
  }),

  scenario(
    "gives a version to the worker that takes it",
    ["versioned workers"],
    async ({ client, deploy, launchWorker }) => {
      const whichRelease = [changed([activity(() => "old")], [activity(() => "new")])];
      await deploy({ versioning: { version: "1", onMismatch: "REJECT" } });
      const rejected = await client.start(whichRelease, { version: "2" });
      expect(await client.run(whichRelease, { version: "1" })).toEqual([["old"]]);
      const newer = await launchWorker({ release: 2, versioning: { version: "2", onMismatch: "FAIL" }, filters: true });
      try {
        expect(await client.output(rejected)).toEqual([["new"]]);
        expect(await client.run(whichRelease, { version: "1" })).toEqual([["old"]]);
      } finally {
        await newer.kill();
      }
    },
  ),

  scenario("fails a version that the worker is set to fail", ["versioned workers"], async ({ client, deploy }) => {
    await deploy({ versioning: { version: "1", onMismatch: "FAIL" } });
    const state = await client.ended(await client.start([context()], { version: "2" }));
    expect(state).toMatchObject({ status: "FAILED", errorType: "VersionMismatch" });
  }),
];
