import { describe, expect, it } from "vitest";
import { type Fields, textsAt } from "./raw-calls.js";
import { beginWith, complete, fail, failure, schedule, tasksIn, text, timer } from "./raw-workers.js";

// Dapr's Python SDK makes up keys from the time of a turn, and children's ids from task ids. A rewind changes both.

const FAILS = { 4: failure("ValueError", "no") };
const call = (id: number, name: string, key: string) => schedule(id, name, { 5: key });
const child = (id: number, input: string) => ({ 1: id, 3: { 1: `it:000${id}`, 2: "ship", 4: text(input) } });
const keyOf = (activity: Buffer) => textsAt(activity, 2, 7)[0];

/** Task 1 has failed, and the workflow goes on before it heeds that. */
async function afterFailure() {
  const stack = await beginWith("daprPython119");
  const { first, answer, next, finish } = stack;
  const step = async (actions: Fields[]) => answer(await next(), actions);
  await answer(first, [call(1, "mail", "mail")]);
  await finish(await next(), FAILS);
  const failAndRewind = async () => {
    await step([fail("TaskFailedError", "it: Activity task #1 failed: no")]);
    await stack.client.rewindWorkflow("it");
    await finish(await next());
  };
  return { ...stack, step, failAndRewind };
}

describe("after a rewind, a workflow of Dapr's Python SDK", () => {
  it("repeats an activity under the key that it had, in every attempt", async () => {
    const { step, next, finish, failAndRewind } = await afterFailure();
    const run = async (action: Fields, outcome?: Fields) => {
      await step([action]);
      const activity = await next();
      await finish(activity, outcome);
      return keyOf(activity);
    };
    await run(call(2, "pay", "old"));
    await failAndRewind();
    expect(await run(call(2, "pay", "new"), FAILS)).toBe("old");
    expect(await run(call(3, "pay", "new"))).toBe("old");
    expect(await run(call(4, "pay", "another"))).toBe("another");
  });

  it("gives no new call the key of a further attempt that was dropped", async () => {
    const { first, answer, next, finish, client } = await beginWith("daprPython119");
    await answer(first, [call(1, "mail", "mail"), call(2, "pay", "first")]);
    const [mail, pay] = [await next(), await next()];
    await finish(mail, FAILS);
    await answer(await next(), []);
    await finish(pay, FAILS);
    await answer(await next(), [call(3, "pay", "first")]);
    await finish(await next());
    await answer(await next(), [fail("TaskFailedError", "it: Activity task #1 failed: no")]);
    await client.rewindWorkflow("it");
    await next();
    await finish(await next());
    await answer(await next(), [call(3, "pay", "second")]);
    expect(keyOf(await next())).toBe("second");
  });

  it("joins a completed child though its made-up id has shifted, and lets no other child replace it", async () => {
    const { step, next, answer, failAndRewind, outputOf } = await afterFailure();
    await step([child(2, '"a"')]);
    await step([complete(1, '"shipped a"')]);
    await failAndRewind();

    await step([child(2, '"b"')]);
    await step([complete(1, '"shipped b"')]);
    await step([timer(3)]);
    await step([child(4, '"a"')]);
    const turn = await next();
    expect([tasksIn(turn).at(-1), textsAt(turn, 1, 4, 10, 2, 1)]).toEqual(["childCompleted 4", ['"shipped a"']]);
    await answer(turn, [complete(5, "1")]);
    expect(await outputOf("it:0002")).toBe("shipped a");
  });
});

it("gives our activity one idempotency key in all the attempts of a workflow of Dapr's", async () => {
  const { first, answer, next, startWorker } = await beginWith("daprPython119");
  const keys: string[] = [];
  async function pay(ctx) {
    if (keys.push(ctx.idempotencyKey) === 1) throw new Error("no");
  }
  await startWorker({ activities: [pay] });
  await answer(first, [call(1, "pay", "chosen")]);
  await answer(await next(), [call(2, "pay", "chosen")]);
  await next();
  expect(keys).toEqual(["chosen", "chosen"]);
});
