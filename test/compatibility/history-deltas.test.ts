import { describe, expect, it } from "vitest";
import { DATABASES } from "../support/stores.js";
import { valuesAt } from "./raw-calls.js";
import { beginWith, connectWorker, fail, failure, schedule, timer } from "./raw-workers.js";

const keptCountOf = (turn: Buffer) => valuesAt(turn, 1, 9, 1)[0] ?? 0;

describe.each(DATABASES)("a worker that keeps histories, on %s", (db) => {
  it("is sent just what its copy lacks, which makes the history that it could fetch", async () => {
    const { first, answer, next, finish, call, client } = await beginWith("daprPython119", {}, db);
    let [turn, copy, counts] = [first, [], []];
    for (let id = 1; id <= 5; id++) {
      await answer(turn, [schedule(id, "work", { 5: `key-${id}` })], { 6: { 1: "patch" } });
      if (id === 2) await client.suspendWorkflow("it").then(() => client.resumeWorkflow("it"));
      await finish(await next());
      turn = await next();
      expect(keptCountOf(turn)).toBe(copy.length);
      copy = [...copy, ...valuesAt(turn, 1, 3)];
      counts.push(valuesAt(turn, 1, 3).length);
      expect(copy).toEqual(valuesAt(await call("GetInstanceHistory", { 1: "it" }), 1));
    }
    expect(counts).toEqual([3, 5, 3, 3, 3]);
    await answer(turn, []);
    expect((await client.getWorkflowState("it"))?.blockedReason).toContain('patch "patch"');
  });
});

describe("a worker that keeps histories is sent a whole one", () => {
  async function afterTwoTurns() {
    const stack = await beginWith("daprPython119");
    await stack.answer(stack.first, [timer(1)]);
    await stack.answer(await stack.next(), [schedule(2, "work")]);
    await stack.finish(await stack.next(), { 4: failure("Error", "no") });
    const turn = await stack.next();
    expect(keptCountOf(turn)).toBe(3);
    return { ...stack, turn };
  }
  const sizesOf = (turn: Buffer) => [keptCountOf(turn), valuesAt(turn, 1, 3).length];

  it("after a stall", async () => {
    const { turn, answer, next } = await afterTwoTurns();
    await answer(turn, [fail("NonDeterminismError", "changed")]);
    expect(sizesOf(await next())).toEqual([0, 6]);
  });

  it("on a new stream", async () => {
    const { turn, answer, address } = await afterTwoTurns();
    await answer(turn, [fail("OrchestratorNotRegisteredError", "")]);
    expect(sizesOf(await connectWorker(address, "daprPython119").next())).toEqual([0, 6]);
  });

  it("when the id has gone to another execution without its knowing", async () => {
    const { turn, answer, next, client } = await afterTwoTurns();
    await answer(turn, []);
    await client.terminateWorkflow("it", undefined);
    await client.scheduleNewWorkflow("foreign", undefined, "it");
    const again = await next();
    await answer(again, [timer(1)]);
    expect([sizesOf(again), sizesOf(await next())]).toEqual([
      [0, 0],
      [0, 3],
    ]);
  });
});
