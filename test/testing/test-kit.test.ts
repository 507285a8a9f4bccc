import { describe, expect, it, onTestFinished } from "vitest";
import { createTestEnvironment, ReplayError, replayHistory } from "../../sidecar/testing/index.js";
import {
  defineActivity,
  defineEntity,
  defineWorkflow,
  InvalidArgumentError,
  type WorkflowContext,
  WorkflowRuntime,
} from "../../src/index.js";
import { range } from "../support/signals.js";
import { inspect } from "../support/stack.js";

const DAY = 86_400_000;
const echo = async (_, value) => value;

function begin(workflows: unknown[], options = {}) {
  const env = createTestEnvironment(options);
  onTestFinished(() => env.stop());
  for (const workflow of workflows) env.runtime.registerWorkflow(workflow as never);
  env.runtime.registerActivity(echo);
  return { ...env, ...inspect(env.client) };
}

describe("the test kit, where features meet,", () => {
  it("lets its runtime and its fakes stand for every app", async () => {
    function* asking(ctx: WorkflowContext) {
      return [yield* ctx.callActivity("rate", 1, { appId: "reviews" }), yield* ctx.callActivity(echo, 2)];
    }
    const { client, fakeActivity } = begin([asking]);
    fakeActivity("rate", () => 5);
    expect(await client.runWorkflow(asking, undefined, { appId: "shop" })).toEqual([5, 2]);
  });

  it("runs inline steps through their retries' pauses, and fakes one by its name", async () => {
    function* quoting(ctx: WorkflowContext) {
      const retry = { maxAttempts: 2, initialDelay: "1d" } as const;
      const price = yield* ctx.run("price", ({ attempt }) => (attempt > 1 ? 7 : Promise.reject("later")), { retry });
      return [price, yield* ctx.run("mail", () => "sent")];
    }
    const { client, fakeActivity } = begin([quoting]);
    fakeActivity("mail", () => "faked");
    expect(await client.runWorkflow(quoting, undefined, { appId: "shop" })).toEqual([7, "faked"]);
  });

  it("refuses the context to inline steps that run while their workflow has a turn", async () => {
    function* crowded(ctx: WorkflowContext) {
      const intrude = async (step) => {
        await step.emit("wait for the sidecar");
        for (let ticks = 0; ticks < 50; ticks++) await Promise.resolve().then(() => tryToUse(ctx));
      };
      yield* ctx.forEach(range(40), (item) => ctx.run("step", item % 2 ? intrude : () => {}), { concurrency: 7 });
    }
    const outcomes = new Set<string>();
    function tryToUse(ctx: WorkflowContext) {
      try {
        outcomes.add(typeof ctx.random());
      } catch (error) {
        outcomes.add(error.name);
      }
    }
    await begin([crowded]).client.runWorkflow(crowded);
    expect([...outcomes]).toEqual(["MisuseError"]);
  });

  it("gives a rewound instance its whole workflowTimeout again", async () => {
    const { client, now } = begin([approval]);
    const start = now().getTime();
    const id = await client.scheduleNewWorkflow(approval, undefined, { workflowTimeout: "36h" });
    await client.waitForWorkflowCompletion(id);
    await client.rewindWorkflow(id);
    expect((await client.waitForWorkflowCompletion(id)).workflowFailureDetails?.getErrorType()).toBe("TimeoutError");
    expect(Math.round((now().getTime() - start) / DAY)).toBe(3);
  });

  it("takes neither a fork's other input nor a broken limit for a lack of determinism", async () => {
    function* patched(ctx: WorkflowContext) {
      ctx.isPatched(yield* ctx.callActivity(echo, "x".repeat(300)));
      return yield* ctx.callActivity(echo, "done");
    }
    const { client, runtime, outputOf } = begin([patched]);
    await expect(client.runWorkflow(patched, undefined, { instanceId: "id" })).rejects.toThrow("limits.nameLength");
    await replayHistory(runtime, client.getWorkflowHistory("id"));
    expect(await outputOf(await client.forkWorkflow("id", 1, { input: "short" }))).toBe("done");
  });

  it("shows that a saga tries no step again once it has undone it", async () => {
    function* booking(ctx: WorkflowContext) {
      const saga = ctx.saga(function* (compensate) {
        compensate(() => ctx.callActivity("step", "undo"));
        const retried = ctx.callActivity("step", "hotel", { retry: { maxAttempts: 2, initialDelay: "1h" } });
        yield* ctx.createTimer("1m");
        yield* ctx.whenAll([retried, ctx.callActivity("step", "flight")]);
      });
      yield* ctx.whenAllSettled([saga]);
      yield* ctx.createTimer("1d");
    }
    const { client, fakeActivity } = begin([booking]);
    const steps: string[] = [];
    fakeActivity("step", (_, name) => {
      steps.push(name);
      if (name !== "undo") throw new Error("down");
    });
    await client.runWorkflow(booking);
    expect(steps).toEqual(["hotel", "flight", "undo"]);
  });

  it("shows that an update cannot hold up a cancellation that came before it", async () => {
    function* closing(ctx: WorkflowContext) {
      let isClosed = false;
      ctx.onUpdate("untilClosed", () => ctx.waitUntil(() => isClosed, { timeout: "1d" }));
      ctx.spawn(function* () {
        try {
          yield* ctx.waitForExternalEvent("never");
        } finally {
          yield* ctx.createTimer("1m");
        }
      });
      try {
        yield* ctx.waitForExternalEvent("never");
      } finally {
        isClosed = true;
        yield* ctx.callActivity(echo, "closed");
      }
    }
    const { client } = begin([closing]);
    const id = await client.scheduleNewWorkflow(closing);
    await client.cancelWorkflow(id);
    expect(await client.updateWorkflow(id, "untilClosed")).toBe(true);
  });

  it("shows that a query which looks at tasks changes nothing", async () => {
    function* collecting(ctx: WorkflowContext) {
      const waits = ["a", "b"].map((name) => ctx.waitForExternalEvent(name));
      ctx.onQuery("got", () => waits.map((wait) => (wait.isComplete ? wait.getResult() : null)));
      yield* ctx.whenAny([ctx.whenAll(waits), ctx.createTimer("1h")]);
      return yield* ctx.waitForExternalEvent("a", { timeout: "1h" });
    }
    const { client, outputOf } = begin([collecting]);
    const id = await client.scheduleNewWorkflow(collecting);
    await client.raiseEvent(id, "a", 1);
    expect(await client.queryWorkflow(id, "got")).toEqual([1, null]);
    expect(await outputOf(id)).toBe(1);
  });
});

function* approval(ctx: WorkflowContext) {
  for (const day of range(30)) {
    ctx.setCustomStatus(`day ${day}`);
    const answer = yield* ctx.waitForExternalEvent("answer", { timeout: "1d" });
    if (answer !== undefined) return [day, answer];
    yield* ctx.callActivity(echo, "reminder");
  }
  return "expired";
}

describe("the test environment", () => {
  it("skips thirty days while the test waits, and opens no port", async () => {
    const servers = () => process.getActiveResourcesInfo().filter((kind) => kind.startsWith("TCP"));
    const before = servers();
    const { client, now } = begin([approval]);
    expect(await client.runWorkflow(approval)).toBe("expired");
    expect([Math.round((now().getTime() - Date.now()) / DAY), servers()]).toEqual([30, before]);
  });

  it("skips nothing between the test's calls, and as much as it is told to", async () => {
    const { client, skipTime, outputOf } = begin([approval]);
    const id = await client.scheduleNewWorkflow(approval);
    await client.waitForWorkflowStart(id);
    await skipTime("2.5d");
    expect((await client.getWorkflowState(id)).customStatus).toBe("day 2");
    await client.raiseEvent(id, "answer", "yes");
    expect(await outputOf(id)).toEqual([2, "yes"]);
  });

  it("waits for a running activity, and skips through retries, rate limits, signals and start times", async () => {
    const counter = defineEntity("counter", () => 0, { add: (ctx) => ++ctx.state });
    const slow = defineActivity(
      "slow",
      async (ctx) => {
        await new Promise((resolve) => setTimeout(resolve, 20));
        if (ctx.attempt < 3) throw new Error("not yet");
      },
      { timeout: "1w", retry: { maxAttempts: 3, initialDelay: "1h" }, limits: { rate: { count: 1, per: "1d" } } },
    );
    function* workflow(ctx: WorkflowContext) {
      ctx.signalEntity(counter.withKey("a"), "add", undefined, { at: "1d" });
      yield* ctx.callActivity(slow);
      return yield* ctx.callEntity(counter.withKey("a"), "add");
    }
    const { client, runtime, now, outputOf } = begin([workflow]);
    await runtime.registerActivity(slow).registerEntity(counter).start();
    expect(
      await outputOf(await client.scheduleNewWorkflow(workflow, undefined, undefined, new Date(Date.now() + DAY))),
    ).toBe(2);
    expect(Math.floor((now().getTime() - Date.now()) / DAY)).toBe(3);
  });

  it("runs fakes in place of activities, registered or not", async () => {
    function* workflow(ctx: WorkflowContext) {
      return [yield* ctx.callActivity(echo, 1), yield* ctx.callActivity("charge", 2)];
    }
    const { client, fakeActivity } = begin([workflow]);
    fakeActivity("charge", (_, n) => `charged ${n}`);
    expect(await client.runWorkflow(workflow)).toEqual([1, "charged 2"]);
    fakeActivity(echo, () => "fake");
    expect(await client.runWorkflow(workflow)).toEqual(["fake", "charged 2"]);
    expect(() => fakeActivity("late", () => 1)).toThrow("before the runtime starts");
  });

  it("says what is not registered, rather than hang", async () => {
    const workflow = defineWorkflow("w", (ctx) => ctx.callActivity("absent")[Symbol.iterator]());
    await expect(begin([workflow]).client.runWorkflow(workflow)).rejects.toThrow('has registered activity "absent"');
  });

  let outside = 0;
  it.each<[string, (ctx: WorkflowContext) => Generator]>([
    ["Date.now()", (ctx) => ctx.callActivity(echo, Date.now())[Symbol.iterator]()],
    [
      "new Date()",
      function* () {
        return new Date().getFullYear();
      },
    ],
    [
      "Math.random()",
      function* (ctx) {
        if (Math.random() < 0.5) yield* ctx.createTimer(1);
      },
    ],
    [
      "Date.now()",
      function* (ctx) {
        yield* ctx.createTimer(new Date(Date.now() + 1_000));
      },
    ],
    [
      "performance.now()",
      function* () {
        return Math.round((performance.now() - performance.now()) / 10_000);
      },
    ],
    ["randomUUID()", (ctx) => ctx.callActivity(echo, crypto.randomUUID())[Symbol.iterator]()],
    [
      "a variable outside",
      function* () {
        return outside++;
      },
    ],
  ])("fails a workflow that depends on %s, by name", async (culprit, code) => {
    const workflow = defineWorkflow("careless", code);
    const [RealDate, realRandom] = [Date, Math.random];
    const error = await begin([workflow])
      .client.runWorkflow(workflow)
      .catch((thrown) => thrown);
    expect(error).toBeInstanceOf(ReplayError);
    for (const part of [culprit, 'Workflow "careless"']) expect(error.message).toContain(part);
    expect([Date === RealDate, Math.random === realRandom]).toEqual([true, true]);
    await begin([workflow], { checkDeterminism: false }).client.runWorkflow(workflow);
  });

  it("passes the safe ways, and checks unfinished children and earlier executions when it stops", async () => {
    function* safe(ctx: WorkflowContext) {
      ctx.logger.debug(Date.now());
      return yield* ctx.callActivity(echo, [ctx.random(), ctx.newGuid(), ctx.getCurrentUtcDateTime(), new Date(0)]);
    }
    function* careless(ctx: WorkflowContext, stamp?: number) {
      if (stamp === undefined) return ctx.continueAsNew(Date.now());
      yield* ctx.waitForExternalEvent("never");
    }
    const { client, runtime, skipTime, stop } = createTestEnvironment();
    runtime.registerWorkflow(safe).registerWorkflow(careless).registerActivity(echo);
    await client.runWorkflow(safe);
    await client.scheduleNewWorkflow(careless);
    await skipTime("1s");
    await expect(stop()).rejects.toThrow("Date.now()");
  });
});

describe("the replayer", () => {
  const counter = defineEntity("counter", () => 0, { add: (ctx) => ++ctx.state });
  const order = (step: (ctx: WorkflowContext) => Iterable<unknown>, version?: string) =>
    defineWorkflow(
      "order",
      function* (ctx) {
        ctx.onUpdate("poke", () => ctx.callActivity(echo, 1));
        ctx.signalEntity(counter.withKey("a"), "add");
        yield* ctx.lockEntities([counter.withKey("a")], () => ctx.callEntity(counter.withKey("a"), "add"));
        yield* ctx.whenAllSettled([
          ctx.sendEvent("unknown", "e"),
          ctx.callChildWorkflow(approval, undefined, { workflowTimeout: "1h" }),
        ]);
        if (ctx.isPatched("patch") && ctx.random() < 2) yield* step(ctx);
        yield* ctx.waitForExternalEvent("go");
        ctx.setCustomStatus("waiting");
        yield* ctx.whenAll([ctx.callChildWorkflow(approval)]);
      },
      { version },
    );
  const original = order((ctx) => ctx.callActivity(echo, "original"), "1");
  const runtimeWith = (workflow) => new WorkflowRuntime().registerWorkflow(workflow);

  it("passes an exported history on code that would follow it, and names the step where other code would stall", async () => {
    const { client, runtime, skipTime, history } = begin([original, approval]);
    runtime.registerEntity(counter);
    const id = await client.scheduleNewWorkflow(original);
    await client.updateWorkflow(id, "poke");
    await client.raiseEvent(id, "go");
    await skipTime("2h");
    await replayHistory(runtime, client.getWorkflowHistory(id));
    await client.cancelWorkflow(id);
    await client.waitForWorkflowCompletion(id);
    const exported = JSON.parse(JSON.stringify(await history(id)));
    expect(new Set(exported.map(({ type }) => type)).size).toBe(16);

    await replayHistory(runtimeWith(order((ctx) => ctx.callActivity(echo, "another input"), "1")), exported);
    const changed = replayHistory(runtimeWith(order((ctx) => ctx.createTimer(1), "1")), exported);
    await expect(changed).rejects.toThrow(
      /at step \d+: the history has activity "echo", but the code now asks for a timer/,
    );
    await expect(replayHistory(runtimeWith(order(() => [], "2")), exported)).rejects.toThrow('in version "1"');
    for (const broken of [[], exported.slice(1), exported.toSpliced(3, 1), "text", [null]]) {
      await expect(replayHistory(runtime, broken)).rejects.toThrow(InvalidArgumentError);
    }
  });
});
