import { expect } from "vitest";
import { type WorkflowContext, WorkflowRuntime } from "../../../src/index.js";
import { range } from "../../support/signals.js";
import { newId } from "../client.js";
import { until } from "../rig.js";
import {
  activity,
  all,
  any,
  attempt,
  child,
  context,
  continueWith,
  event,
  fail,
  failing,
  returning,
  send,
  setStatus,
  timer,
} from "../steps.js";
import { scenario } from "./scenario.js";

const HOUR = 3_600_000;
const caught = (text: string) => ({ caught: expect.stringContaining(text) });

const ACTIVITIES = [
  scenario("chains activities, and runs each once", [], async ({ client }) => {
    const increment = returning(0).mockImplementation(({ previous }) => Number(previous) + 1);
    expect(await client.run(range(40).map(() => activity(increment)))).toEqual(range(40).map((n) => n + 1));
    expect(increment).toHaveBeenCalledTimes(40);
  }),

  scenario("passes every kind of JSON through unchanged", [], async ({ client }) => {
    const values = [{ text: 'é "𝄞" \\ \n \u0000', list: [1.5, null, {}] }, "", 0, false, [], null];
    const steps = values.flatMap((value) => [activity(() => value), activity(({ previous }) => previous)]);
    expect(await client.run(steps)).toEqual(values.flatMap((value) => [value, value]));
  }),

  scenario("fans out, and gathers results in order", [], async ({ client }) => {
    expect(await client.run([all(...range(50).map((n) => activity(() => n)))])).toEqual([range(50)]);
  }),

  scenario("catches the failure of an activity", [], async ({ client }) => {
    expect(await client.run([attempt(activity(failing())), activity(() => 2)])).toEqual([caught("out of stock"), 2]);
  }),

  scenario("catches a failure in a fan-out", ["catching in a fan-out"], async ({ client }) => {
    const fanOut = all(
      activity(() => 1),
      activity(failing()),
    );
    expect(await client.run([attempt(fanOut), activity(() => 2)])).toEqual([caught("out of stock"), 2]);
  }),

  scenario("fails with an error of its own, or an activity's", [], async ({ client, ours }, has) => {
    for (const step of [fail("It is out of stock"), activity(failing())]) {
      const state = await client.ended(await client.start([step]));
      const failure = (await ours.getWorkflowState(state.id)).workflowFailureDetails;
      const [errorType, errorMessage] = [failure.getErrorType(), failure.getErrorMessage()];
      expect(errorType).toMatch(/Error|errorString|Exception/);
      expect(errorMessage).toContain("is out of stock");
      expect(state).toMatchObject({ status: "FAILED", ...(has("reading a failure") && { errorType, errorMessage }) });
    }
  }),

  scenario("calls our activities and children, and is called by ours", [], async ({ client, ours, address }) => {
    const ourActivity = (_, { previous }) => previous * 10;
    async function* ourWorkflow(ctx: WorkflowContext, [{ body }, ...steps]) {
      return [yield* ctx.callActivity("work", { body }), yield* ctx.callChildWorkflow("script", steps)];
    }
    const runtime = new WorkflowRuntime({ address }).registerWorkflow(ourWorkflow).registerActivity(ourActivity);
    await runtime.start();
    try {
      const theirs = [activity(() => "first"), activity(() => "second")];
      const steps = [
        activity(() => 4),
        activity(failing(), { name: "ourActivity" }),
        child(theirs, { name: "ourWorkflow" }),
      ];
      expect(await client.run(steps)).toEqual([4, 40, ["first", ["second"]]]);
      expect(await ours.runWorkflow("script", theirs)).toEqual(["first", "second"]);
    } finally {
      await runtime.stop();
    }
  }),
];

const RETRIES = [
  scenario("retries an activity until it succeeds", ["retries"], async ({ client }) => {
    expect(await client.run([activity(failing(2), { attempts: 5 }), activity(() => "next")])).toEqual([3, "next"]);
  }),

  scenario("gives up after the last attempt", ["retries"], async ({ client }) => {
    const broken = failing();
    expect(await client.run([attempt(activity(broken, { attempts: 3 }))])).toEqual([caught("Attempt 3 is")]);
    expect(broken).toHaveBeenCalledTimes(3);
  }),

  scenario("retries as a handler decides", ["retry handlers"], async ({ client }) => {
    expect(await client.run([activity(failing(2), { attempts: 3, byHandler: true })])).toEqual([3]);
  }),

  scenario("keeps one task execution id across attempts", ["task execution ids"], async ({ client }) => {
    const flaky = failing(2);
    await client.run([activity(flaky, { attempts: 3 }), activity(flaky)]);
    const [first, second, third, next] = flaky.mock.calls.map(([call]) => call.executionId);
    expect(first).toMatch(/^[\da-f-]{36}$/);
    expect([second, third]).toEqual([first, first]);
    expect(next).not.toBe(first);
  }),

  scenario("retries inside a fan-out", ["retries"], async ({ client }) => {
    const steps = [2, 0, 1, 3, 1].map((times) => activity(failing(times), { attempts: 4 }));
    expect(await client.run([all(...steps), activity(() => "next")])).toEqual([[3, 1, 2, 4, 2], "next"]);
  }),

  scenario("retries a child under one id", ["retries"], async ({ client }) => {
    const id = newId();
    expect(await client.run([child([activity(failing(2))], { id, attempts: 3 })])).toEqual([[3]]);
    expect(await client.output(id)).toEqual([3]);
  }),

  scenario("retries inside children that are retried in a fan-out", ["retries"], async ({ client }) => {
    const children = [3, 0, 1].map((times) => child([activity(failing(times), { attempts: 2 })], { attempts: 2 }));
    expect(await client.run([all(...children)])).toEqual([[[4], [1], [2]]]);
  }),
];

const CHILDREN = [
  scenario("runs children, nested and side by side", [], async ({ client }) => {
    const id = newId();
    const nested = (n: number) => child([child([activity(() => n)])]);
    const [named, rest] = await client.run([child([context()], { id }), all(nested(1), nested(2))]);
    expect(named).toMatchObject([{ id }]);
    expect(rest).toEqual([[[1]], [[2]]]);
  }),

  scenario("catches the failure of a child", [], async ({ client }) => {
    expect(await client.run([attempt(child([fail("No such customer")]))])).toEqual([caught("No such customer")]);
  }),

  scenario("fails the call of a child whose id is in use", [], async ({ client }) => {
    const id = await client.started([event("go")]);
    expect(await client.run([attempt(child([context()], { id }))])).toEqual([caught("already exists")]);
  }),
];

const TIME_AND_EVENTS = [
  scenario("sleeps, and sees the same time and UUID at each replay", [], async ({ client }) => {
    const [before, seen, , after] = await client.run([
      context(),
      activity(({ previous }) => previous),
      timer(1200),
      context(),
    ]);
    expect(seen).toEqual(before);
    expect(after.time - before.time).toBeGreaterThanOrEqual(1200);
    expect(Date.now()).toBeGreaterThanOrEqual(after.time);
  }),

  scenario("waits for events without a timeout, and goes on", [], async ({ client, recorded }) => {
    const id = await client.started([event("first"), activity(() => 1), event("second"), timer(1), child([context()])]);
    await client.raise(id, "first", { approved: true });
    await recorded(id, "taskCompleted");
    await client.raise(id, "second", "two");
    expect(await client.output(id)).toEqual([{ approved: true }, 1, "two", null, [expect.anything()]]);
  }),

  scenario("keeps events that come early, in order", [], async ({ client }) => {
    const id = await client.start([event("go"), event("item"), event("item"), activity(() => 0), event("item")]);
    for (const n of [1, 2, 3]) await client.raise(id, "item", n);
    await client.raise(id, "go", "now");
    expect(await client.output(id)).toEqual(["now", 1, 2, 0, 3]);
  }),

  scenario("takes an event that comes before its timeout", [], async ({ client }) => {
    const id = await client.started([event("go", HOUR), activity(() => "next")]);
    await client.raise(id, "go", "in time");
    expect(await client.output(id)).toEqual(["in time", "next"]);
  }),

  scenario("times out a wait for an event", [], async ({ client }) => {
    expect(await client.run([event("go", 200), activity(() => "next")])).toEqual(["timed out", "next"]);
  }),

  scenario("gives a race to the first to finish", ["races"], async ({ client }) => {
    const steps = [
      any(
        timer(HOUR),
        activity(() => 1),
      ),
      any(event("never"), timer(50)),
      any(timer(HOUR), event("go")),
    ];
    const id = await client.start(steps);
    await client.raise(id, "go", 1);
    expect(await client.output(id)).toEqual([1, 1, 1]);
  }),

  scenario("sends an event to another workflow, once", ["sent events"], async ({ client, history }) => {
    const receiver = await client.started([event("note"), event("go")]);
    await client.run([send(receiver, "note", "hello"), activity(() => 1), activity(() => 2)]);
    await client.raise(receiver, "go", "now");
    expect(await client.output(receiver)).toEqual(["hello", "now"]);
    expect((await history(receiver)).filter(({ type }) => type === "eventRaised")).toHaveLength(2);
  }),

  scenario("sets a custom status", ["custom status"], async ({ client, ours }, has) => {
    const id = await client.started([setStatus({ step: 1 }), event("go"), setStatus("done")]);
    const status = async () => JSON.parse((await ours.getWorkflowState(id)).customStatus);
    expect(await status()).toEqual({ step: 1 });
    await client.raise(id, "go", 1);
    const ended = await client.ended(id);
    expect(await status()).toBe("done");
    if (has("reading a custom status")) expect(ended.customStatus).toBe('"done"');
  }),
];

const CONTINUE_AS_NEW = [
  scenario("continues as new, also in a child", [], async ({ client, ours }) => {
    const [id, tick] = [newId(), returning("tick")];
    const rounds = (left: number) =>
      left > 0 ? [activity(tick), timer(1), continueWith(rounds(left - 1))] : [activity(() => "last")];
    expect(await client.run([child(rounds(3), { id }), continueWith(rounds(2))])).toEqual(["last"]);
    expect(tick).toHaveBeenCalledTimes(5);
    expect((await ours.getWorkflowState(id)).execution).toBe(4);
  }),

  scenario("carries unread events over to the next execution", [], async ({ client }) => {
    const id = await client.start([event("go"), continueWith([event("a"), event("b")])]);
    for (const name of ["a", "b", "go"]) await client.raise(id, name, name);
    expect(await client.output(id)).toEqual(["a", "b"]);
  }),

  scenario("drops unread events when told to", ["dropping events"], async ({ client, ours }) => {
    const id = await client.start([event("go"), continueWith([event("item")], { keepEvents: false })]);
    await client.raise(id, "item", "old");
    await client.raise(id, "go", "now");
    await until(async () => expect((await ours.getWorkflowState(id)).execution).toBe(2));
    await client.raise(id, "item", "new");
    expect(await client.output(id)).toEqual(["new"]);
  }),

  scenario("passes versions to children and to the next execution", ["versioned workers"], async ({ client }) => {
    const seen = returning(null);
    const next = [context(), child([context()], { version: "3" })];
    const id = await client.start([context(), activity(seen), continueWith(next, { version: "2" })], { version: "1" });
    expect(await client.output(id)).toMatchObject([{ version: "2" }, [{ version: "3", parent: id }]]);
    expect(seen.mock.calls).toMatchObject([[{ previous: { version: "1" } }]]);
  }),
];

export const WORKFLOWS = [...ACTIVITIES, ...RETRIES, ...CHILDREN, ...TIME_AND_EVENTS, ...CONTINUE_AS_NEW];
