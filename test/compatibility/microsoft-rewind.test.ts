import * as microsoft from "@microsoft/durabletask-js";
import { describe, expect, it } from "vitest";
import type { WorkflowContext } from "../../src/index.js";
import { signal } from "../support/signals.js";
import { startStack } from "../support/stack.js";
import { atLeast, type DatabaseKind } from "../support/stores.js";
import { connect, outputOf, waiting } from "./durable-task.js";
import { startKillable } from "./killable.js";

const { FAILED } = microsoft.OrchestrationStatus;
const retry = new microsoft.RetryPolicy({ maxNumberOfAttempts: 3, firstRetryIntervalInMilliseconds: 1 });

async function* threeSteps(ctx, name) {
  const first = yield ctx.callActivity("work", "fine");
  const answer = name === "asks" ? yield ctx.waitForExternalEvent("answer") : undefined;
  return [first, answer, yield ctx.callActivity("work", "broken"), yield ctx.callActivity("work", "last")];
}
async function* retried(ctx) {
  const names = ["broken", "fine", "broken too"];
  return yield microsoft.whenAll(names.map((name) => ctx.callActivity("work", name, { retry })));
}
async function* family(ctx, depth) {
  if (depth === 0) return yield ctx.callSubOrchestrator(threeSteps, "", { instanceId: "leaf", retry });
  return yield ctx.callSubOrchestrator(family, depth - 1);
}
async function* locking(ctx) {
  yield ctx.entities.lockEntities(new microsoft.EntityInstanceId("any", "1"));
  yield ctx.callActivity("work", "broken");
}

async function begin(db: DatabaseKind) {
  const stack = await startStack({ db });
  const world = { isBroken: true, runs: [] as string[], keys: [] as string[] };
  function work(ctx, name: string) {
    world.runs.push(name);
    world.keys.push(ctx.idempotencyKey);
    if (world.isBroken && name.startsWith("broken")) throw new Error("still broken");
    return name;
  }
  const client = await connect(microsoft, stack.address, {
    workflows: [threeSteps, retried, family, locking],
    activities: [work],
  });
  const untilFailed = async (id) =>
    expect((await client.waitForOrchestrationCompletion(id)).runtimeStatus).toBe(FAILED);
  async function repair(id: string) {
    await untilFailed(id);
    Object.assign(world, { isBroken: false, runs: [] });
    await client.rewindInstance(id, "repaired");
  }
  return { ...stack, ours: stack.client, client, world, work, untilFailed, repair };
}

describe.each(atLeast("sqlite"))("a rewind on %s", (db) => {
  it("runs the failed step again and no other, and keeps the failed history", async () => {
    const { client, world, repair, history, untilFailed } = await begin(db);
    const id = await client.scheduleNewOrchestration(threeSteps, "asks");
    await client.raiseOrchestrationEvent(id, "answer", "yes");
    await untilFailed(id);
    const failed = await history(id);
    await client.rewindInstance(id, "too early");
    await repair(id);
    expect((await client.getOrchestrationState(id)).failureDetails).toBeUndefined();
    expect(await outputOf(client, id)).toEqual(["fine", "yes", "broken", "last"]);
    expect([world.runs, await history(id, 1)]).toEqual([["broken", "last"], failed]);
  });

  it("gives each call that ran out of attempts all of them again", async () => {
    const { client, world, repair, untilFailed } = await begin(db);
    const id = await client.scheduleNewOrchestration(retried);
    await untilFailed(id);
    world.runs = [];
    await client.rewindInstance(id, "too early");
    await untilFailed(id);
    expect(world.runs).toHaveLength(6);
    await repair(id);
    expect(await outputOf(client, id)).toEqual(["broken", "fine", "broken too"]);
    expect(world.runs.sort()).toEqual(["broken", "broken too"]);
  });

  it("goes through failed children, and starts a purged one again", async () => {
    const { client, world, repair, untilFailed } = await begin(db);
    const id = await client.scheduleNewOrchestration(family, 2);
    await repair(id);
    expect(await outputOf(client, id)).toEqual(["fine", null, "broken", "last"]);
    expect(world.runs).toEqual(["broken", "last"]);

    world.isBroken = true;
    const again = await client.scheduleNewOrchestration(family, 0);
    await untilFailed(again);
    await client.purgeOrchestration("leaf");
    await repair(again);
    await outputOf(client, again);
    expect(world.runs).toEqual(["fine", "broken", "last"]);
  });

  it("keeps the children that did not fail, and a workflow's keys and random values", async () => {
    async function* parent(ctx: WorkflowContext) {
      const guid = yield* ctx.callActivity("work", ctx.newGuid());
      const children = ["ends", "goes-on"].map((id) => ctx.callChildWorkflow(waiting, 1, id));
      const results = yield* ctx.whenAll([
        ...children,
        ctx.callActivity("work", "broken", { retry: { maxAttempts: 2, initialDelay: "1ms" } }),
      ]);
      return { guid, results, secondGuid: ctx.newGuid() };
    }
    const { ours, client, world, work, repair, untilFailed, startWorker } = await begin(db);
    await startWorker({ workflows: [parent], activities: [work] });
    const id = await ours.scheduleNewWorkflow(parent);
    await untilFailed(id);
    const [guid] = world.runs;
    await ours.raiseEvent("ends", "go", "early");
    await outputOf(client, "ends");
    await repair(id);
    await ours.raiseEvent("goes-on", "go", "late");
    expect(await outputOf(client, id)).toMatchObject({ guid, results: ["early", "late", "broken"] });
    expect([world.keys.length, new Set(world.keys).size]).toEqual([4, 2]);
  });

  it("outlasts a sidecar that is killed right after it", async () => {
    const { address, killAndRestart } = await startKillable(db);
    const mayEnd = signal();
    let failures = 1;
    async function work(_, name: string) {
      if (name === "broken" && failures-- > 0) throw new Error("broken");
      return name === "broken" ? mayEnd.fired.then(() => name) : name;
    }
    const client = await connect(microsoft, address, { workflows: [threeSteps], activities: [work] });
    const id = await client.scheduleNewOrchestration(threeSteps);
    await client.waitForOrchestrationCompletion(id);
    await client.rewindInstance(id, "repaired");
    await killAndRestart();
    mayEnd.fire();
    await expect.poll(() => outputOf(client, id)).toEqual(["fine", null, "broken", "last"]);
  });

  it("is refused unless the instance has failed outside a critical section", async () => {
    const { client, untilFailed } = await begin(db);
    await expect(client.rewindInstance("unknown", "")).rejects.toThrow("was not found");
    await expect(client.rewindInstance(await client.scheduleNewOrchestration(waiting), "")).rejects.toThrow(
      "not allow",
    );
    const id = await client.scheduleNewOrchestration(locking);
    await untilFailed(id);
    await expect(client.rewindInstance(id, "")).rejects.toThrow("inside a critical section");
  });
});
