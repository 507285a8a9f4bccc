// The code that the stored histories were recorded with. Change nothing: that is the test.
import type { WorkflowContext } from "../../../../src/index.js";
import type { CodeOf } from "../types.js";

/** Which branch gets which event shows the order in which branches run. */
async function* spawning(ctx: WorkflowContext) {
  const log: string[] = [];
  const reader = (name: string) =>
    ctx.spawn(function* () {
      for (let round = 0; round < 2; round++) {
        log.push(`${name} ${yield* ctx.waitForExternalEvent("n")}`);
        ctx.setCustomStatus(log.length);
      }
    });
  const nested = ctx.spawn(function* () {
    yield* ctx.whenAll([reader("inner"), ctx.callActivity("slow", "beside")]);
  });
  const watcher = ctx.spawn(function* () {
    yield* ctx.waitUntil(() => log.length >= 5, { timeout: "1d" });
    return yield* ctx.callActivity("step", "watched");
  });
  const [watched] = yield* ctx.whenAll([watcher, nested, reader("first"), reader("second")]);
  return { log, watched };
}

async function* racing(ctx: WorkflowContext) {
  const log: unknown[] = [];
  const runner = (name: string) =>
    ctx.spawn(function* () {
      try {
        return yield* ctx.waitForExternalEvent(name);
      } finally {
        log.push(yield* ctx.callActivity("step", `${name} ended`));
      }
    });
  for (const names of [
    ["a", "b"],
    ["c", "d"],
  ]) {
    const runners = names.map(runner);
    const race = ctx.whenAny([...runners, ctx.createTimer("1d")]);
    ctx.setCustomStatus(names.join(" or "));
    log.push((yield* race).getResult());
    race.cancel();
    yield* ctx.whenAllSettled(runners);
  }
  return log;
}

async function* looping(ctx: WorkflowContext, onFailure: "collect" | null) {
  function* handle(item: number) {
    const prepared = yield* ctx.callActivity("step", item * 10);
    ctx.setCustomStatus(item);
    if (item > 1) yield* ctx.waitForExternalEvent(`item ${item}`);
    if (item === 1 && onFailure) throw new RangeError("refused");
    return prepared;
  }
  if (!onFailure) return yield* ctx.forEach([1, 2, 3, 4, 5], handle, { concurrency: 2 });
  const results = yield* ctx.forEach([1, 2, 3], handle, { concurrency: 1, onFailure });
  return results.map(({ status }) => status);
}

export const code: CodeOf = () => ({ workflows: [spawning, racing, looping] });
