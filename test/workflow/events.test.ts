import { describe, expect, it } from "vitest";
import type { WorkflowContext } from "../../src/index.js";
import { frozenClock, range } from "../support/signals.js";
import { MODES, startStack } from "../support/stack.js";

async function* collect(ctx: WorkflowContext, name: string) {
  const seen: unknown[] = [];
  for (;;) {
    const value = yield* ctx.waitForExternalEvent(name);
    if (value === "end") return seen;
    seen.push(value);
  }
}

describe.each(MODES)("events on $db, cache $cache", (mode) => {
  it("are kept until the workflow waits, oldest first, in any letter case", async () => {
    const { client, startWorker, outputOf } = await startStack(mode);
    const id = await client.scheduleNewWorkflow(collect, "Item");
    for (const [name, value] of [
      ["item", 1],
      ["other", 2],
      ["ITEM", 3],
      ["Item", undefined],
      ["item", "end"],
    ]) {
      await client.raiseEvent(id, name, value);
    }
    await startWorker({ workflows: [collect] });
    expect(await outputOf(id)).toEqual([1, 3, null]);
  });

  it.each(["new", "the same"])("are not swallowed by a whenAll of %s waits that loses a race", async (which) => {
    async function* pair(ctx: WorkflowContext) {
      const both = () => ctx.whenAll([ctx.waitForExternalEvent("a"), ctx.waitForExternalEvent("b")]);
      const first = both();
      yield* ctx.whenAny([first, ctx.waitForExternalEvent("give up")]);
      const pair = yield* which === "new" ? both() : first;
      return [...pair, yield* ctx.waitForExternalEvent("a")];
    }
    const { client, outputOf } = await startStack(mode, { workflows: [pair] });
    const id = await client.scheduleNewWorkflow(pair);
    for (const [value, name] of ["a", "give up", "b", "a"].entries()) await client.raiseEvent(id, name, value);
    expect(await outputOf(id)).toEqual([0, 2, 3]);
  });

  const rounds = {
    *"the timeout option"(ctx: WorkflowContext, timeout: "5ms" | "1h") {
      return yield* ctx.waitForExternalEvent("x", { timeout });
    },
    *whenAny(ctx: WorkflowContext, timeout: "5ms" | "1h") {
      const event = ctx.waitForExternalEvent("x");
      return (yield* ctx.whenAny([event, ctx.createTimer(timeout)])) === event ? event.getResult() : undefined;
    },
  };
  it.each(Object.entries(rounds))("reach round four after three have timed out, with %s", async (_, round) => {
    async function* patient(ctx: WorkflowContext) {
      const results: unknown[] = [];
      for (const timeout of ["5ms", "5ms", "5ms", "1h"] as const) {
        ctx.setCustomStatus(`round ${results.length + 1}`);
        results.push((yield* round(ctx, timeout)) ?? "timeout");
      }
      return results;
    }
    const { client, untilCustomStatus, outputOf } = await startStack(mode, { workflows: [patient] });
    const id = await client.scheduleNewWorkflow(patient);
    await untilCustomStatus(id, "round 4");
    await client.raiseEvent(id, "x", "X");
    expect(await outputOf(id)).toEqual(["timeout", "timeout", "timeout", "X"]);
  });

  it("reach a wait that lost a race once it is yielded again", async () => {
    async function* again(ctx: WorkflowContext) {
      const event = ctx.waitForExternalEvent("x");
      yield* ctx.whenAny([event, ctx.createTimer("1ms")]);
      ctx.setCustomStatus("lost");
      const first = yield* ctx.waitForExternalEvent("x");
      return [first, yield* event];
    }
    const { client, untilCustomStatus, outputOf } = await startStack(mode, { workflows: [again] });
    const id = await client.scheduleNewWorkflow(again);
    await untilCustomStatus(id, "lost");
    await Promise.all([client.raiseEvent(id, "x", 1), client.raiseEvent(id, "x", 2)]);
    expect(await outputOf(id)).toEqual([1, 2]);
  });

  it("are not swallowed by the loser of a race in which both had an event", async () => {
    async function* select(ctx: WorkflowContext) {
      yield* ctx.waitForExternalEvent("go");
      const seen: unknown[] = [];
      for (const _ of range(4)) {
        seen.push((yield* ctx.whenAny([ctx.waitForExternalEvent("a"), ctx.waitForExternalEvent("b")])).getResult());
      }
      return seen;
    }
    const { client, outputOf } = await startStack(mode, { workflows: [select] });
    const id = await client.scheduleNewWorkflow(select);
    for (const name of ["a1", "b1", "a2", "b2"]) await client.raiseEvent(id, name[0], name);
    await client.raiseEvent(id, "go");
    expect(await outputOf(id)).toEqual(["a1", "a2", "b1", "b2"]);
  });

  it("are each seen once and in order, across 200 continue-as-news", async () => {
    async function* oneAtATime(ctx: WorkflowContext, seen: number[]) {
      const all = [...seen, yield* ctx.waitForExternalEvent<number>("n")];
      if (all.length < 200) ctx.continueAsNew(all, true);
      return all;
    }
    const { client, outputOf } = await startStack(mode, { workflows: [oneAtATime] });
    const id = await client.scheduleNewWorkflow(oneAtATime, []);
    await Promise.all(range(200).map((n) => client.raiseEvent(id, "n", n)));
    expect(await outputOf(id)).toEqual(range(200));
  });

  it("are all delivered when 50 are alike and the clock stands still, but a resent request only once", async () => {
    const { client, outputOf } = await startStack(mode, { workflows: [collect] }, { clock: frozenClock() });
    const id = await client.scheduleNewWorkflow(collect, "e");
    await Promise.all(range(50).map(() => client.raiseEvent(id, "e", "same")));
    const resend = () => client.raiseEvent(id, "e", "once", { requestId: "request-1" });
    await Promise.all([resend(), resend()]);
    await resend();
    await client.raiseEvent(id, "e", "end");
    expect(await outputOf(id)).toEqual([...Array(50).fill("same"), "once"]);
  });

  it("pass between workflows in order, and fail the sender's task if nobody can take them", async () => {
    async function* sender(ctx: WorkflowContext, target: string) {
      yield* ctx.whenAll([1, 2, 3, "end"].map((value) => ctx.sendEvent(target, "e", value)));
      yield* ctx.waitForExternalEvent("target ended");
      const results = yield* ctx.whenAllSettled([ctx.sendEvent(target, "e"), ctx.sendEvent("nobody", "e")]);
      return results.map((result) => result.reason?.details.errorType);
    }
    const { client, outputOf } = await startStack(mode, { workflows: [collect, sender] });
    const target = await client.scheduleNewWorkflow(collect, "e");
    const id = await client.scheduleNewWorkflow(sender, target);
    expect(await outputOf(target)).toEqual([1, 2, 3]);
    await client.raiseEvent(id, "target ended");
    expect(await outputOf(id)).toEqual(["InvalidStateError", "NotFoundError"]);
  });
});
