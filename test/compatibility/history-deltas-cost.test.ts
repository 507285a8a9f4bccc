import { expect, it } from "vitest";
import { valuesAt } from "./raw-calls.js";
import { beginWith, complete, schedule } from "./raw-workers.js";

async function costOfChain(sdk: "daprPython118" | "daprPython119", steps: number) {
  const { first, answer, next, finish, outputOf } = await beginWith(sdk);
  let [turn, bytes, events] = [first, 0, 0];
  for (let id = 1; id <= steps; id++) {
    await answer(turn, [schedule(id, "work")]);
    await finish(await next());
    turn = await next();
    bytes += turn.length;
    events += valuesAt(turn, 1, 3).length + valuesAt(turn, 1, 4).length;
  }
  await answer(turn, [complete(steps + 1, "1")]);
  await outputOf("it");
  return { bytes, events };
}

it("sends ten times as much for a chain of 2,000 steps as for one of 200, if the worker keeps histories", async () => {
  const [short, long] = [await costOfChain("daprPython119", 200), await costOfChain("daprPython119", 2_000)];
  expect([short.events, long.events]).toEqual([1_000, 10_000]);
  expect(long.bytes / short.bytes).toBeLessThan(10.5);
  expect((await costOfChain("daprPython118", 200)).events).toBe(60_700);
}, 300_000);
