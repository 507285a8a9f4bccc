import { describe, expect, it } from "vitest";
import { DATABASES } from "../support/stores.js";
import { textsAt, valuesAt } from "./raw-calls.js";
import { beginWith, complete, connectWorker, fail, failure, schedule, tasksIn, text, timer } from "./raw-workers.js";

// Microsoft's Python SDK, and Dapr's up to 1.17.1, send each attempt under the id of the first.

const FAILS = { 4: failure("ValueError", "not yet") };
const BEFORE_RETRY = ["scheduled 1", "failed 1", "timer 2", "fired 2"];

/** Up to the turn in which the second attempt is due. */
async function afterFirstAttempt(...options: Parameters<typeof beginWith>) {
  const stack = await beginWith(...options);
  await stack.answer(stack.first, [schedule(1, "flaky")]);
  const attempt = await stack.next();
  await stack.finish(attempt, FAILS);
  await stack.answer(await stack.next(), [timer(2)]);
  return { ...stack, attempt, turn: await stack.next() };
}

describe.each(DATABASES)("a retry under its first attempt's id, on %s", (db) => {
  it("is a task of its own, which a late result of the first does not end", async () => {
    const { turn, attempt, answer, next, finish, outputOf, eventsOf, readAll } = await afterFirstAttempt(
      "microsoftPython",
      {},
      db,
    );
    await answer(turn, [schedule(3, "other"), schedule(1, "flaky")]);
    const [retry, other] = [await next(), await next()];
    expect([retry, other].map((item) => [...textsAt(item, 2, 1), ...valuesAt(item, 2, 5)])).toEqual([
      ["flaky", 1],
      ["other", 3],
    ]);
    await finish(attempt, { 3: text('"late"') });
    await finish(other);
    await answer(await next(), []);
    await finish(retry, { 3: text('"second"') });
    const last = await next();
    expect(tasksIn(last)).toEqual([...BEFORE_RETRY, "scheduled 1", "scheduled 3", "completed 3", "completed 1"]);
    expect(textsAt(last, 1, 4, 7, 2, 1)).toEqual(['"second"']);
    await answer(last, [complete(4, "1")]);
    await outputOf("it");

    expect(await eventsOf("it", "activityScheduled")).toMatchObject([
      { taskId: 1, name: "flaky", attempt: 1 },
      { taskId: 3, name: "flaky", attempt: 2 },
      { taskId: 4, name: "other", attempt: 1 },
    ]);
    const shown = (await readAll("StreamInstanceHistory", { 1: "it" })).flatMap((chunk) => valuesAt(chunk, 1));
    const scheduled = shown.filter((event) => valuesAt(event, 6).length > 0);
    expect(scheduled.flatMap((event) => valuesAt(event, 1))).toEqual([1, 1, 3]);
  });
});

describe("a retry under its first attempt's id", () => {
  it("starts a child again under its instance id", async () => {
    const { first, answer, next, eventsOf } = await beginWith("microsoftPython");
    const child = { 1: 1, 3: { 1: "it:0001", 2: "shaky" } };
    await answer(first, [child]);
    await answer(await next(), [fail("ValueError", "not yet")]);
    await answer(await next(), [timer(2)]);
    await answer(await next(), [child]);
    await answer(await next(), [complete(1, "1")]);
    const seen = ["child 1", "childFailed 1", "timer 2", "fired 2", "child 1", "childCompleted 1"];
    expect(tasksIn(await next())).toEqual(seen);
    expect((await eventsOf("it", "childStarted")).map(({ attempt }) => attempt)).toEqual([1, 2]);
  });

  it("is rewound to its first attempt, and can be rerun from a later task", async () => {
    const { turn, answer, next, finish, call, statusOf } = await afterFirstAttempt("microsoftPython");
    await answer(turn, [schedule(1, "flaky")]);
    await finish(await next(), FAILS);
    await answer(await next(), [schedule(3, "cleanUp")]);
    await finish(await next());
    await answer(await next(), [fail("TaskFailedError", "it: Activity task #1 failed: not yet")]);
    expect(await statusOf("it")).toBe("FAILED");

    await call("RerunWorkflowFromEvent", { 1: "it", 2: 3, 3: "copy" });
    const rerun = await next();
    expect(textsAt(rerun, 2, 1)).toEqual(["cleanUp"]);
    await finish(rerun);
    expect(tasksIn(await next())).toEqual([...BEFORE_RETRY, "scheduled 1", "failed 1", "scheduled 3", "completed 3"]);

    await call("RewindInstance", { 1: "it" });
    await finish(await next());
    expect(tasksIn(await next())).toEqual(["scheduled 1", "completed 1"]);
  });

  it("goes by an id of its own to a worker that echoes no token", async () => {
    const { turn, answer, next, finish, address } = await afterFirstAttempt("microsoftPython");
    await answer(turn, [schedule(1, "flaky")]);
    const retry = await next();
    const tokenless = connectWorker(address, "microsoftJava");
    await finish(retry, { 4: failure("ActivityNotRegisteredError", "") });
    expect(valuesAt(await tokenless.next(), 2, 5)).toEqual([3]);
  });

  it("stalls unless that very call has failed, and the answer has its token", async () => {
    const { turn, answer, next, reason, eventsOf } = await afterFirstAttempt("microsoftPython");
    let current = turn;
    for (const [actions, more, id] of [
      [[schedule(1, "another")], {}, 1],
      [[schedule(1, "flaky"), schedule(1, "flaky")], {}, 1],
      [[timer(2), schedule(3, "flaky")], {}, 2],
      [[schedule(1, "flaky")], { 4: undefined }, 1],
    ] as const) {
      await answer(current, [...actions], more);
      expect(await reason()).toContain(`Task id ${id} has already been used`);
      current = await next();
    }
    expect(await eventsOf("it", "activityScheduled")).toHaveLength(1);
  });
});
