import { readFileSync } from "node:fs";
import pino from "pino";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { type Sidecar, startSidecar } from "../../sidecar/index.js";
import { defineActivity, defineEntity, defineWorkflow, type WorkflowContext } from "../../src/index.js";
import { tracing } from "../../src/tracing.js";
import { newClient, startRuntime } from "../support/stack.js";

let sidecar: Sidecar;
beforeAll(async () => {
  sidecar = await startSidecar({ db: ":memory:", grpcPort: 0, httpPort: 0, logLevel: "silent" });
});
afterAll(() => sidecar.stop());

const OWN_LINES = readFileSync(import.meta.filename, "utf8").split("\n");
const echo = (_, input) => input;
const fail = () => Promise.reject(new Error("declined"));

/** A client and a worker that share one list of warnings. Every step is replayed, unless the options say otherwise. */
async function start({ workflows = [], activities = [], entities = [] }, options = {}) {
  const warnings: string[] = [];
  // As loggers do, it reads the clock.
  const service = { error() {}, info: () => Date.now(), debug() {}, warn: (text) => warnings.push(text) && Date.now() };
  const connection = { address: sidecar.address, logger: { service } };
  const code = { workflows, activities: [echo, fail, ...activities], entities };
  const runtime = await startRuntime(code, { ...connection, maxCachedWorkflows: 0, ...options });
  const client = newClient(connection);
  /** For each warning, the comment at the end of the line of this file that it begins with. */
  const told = () =>
    warnings.map((text) => {
      const line = text.startsWith(import.meta.filename) && OWN_LINES[Number(/:(\d+):\d+: /.exec(text)?.[1]) - 1];
      return (line && /\/\/ (.+)$/.exec(line)?.[1]) || text;
    });
  const runAll = async (input?: unknown) => {
    for (const workflow of workflows) await client.runWorkflow(workflow, input);
  };
  return { client, runtime, connection, warnings, told, runAll };
}

describe("a task that is never yielded", () => {
  it("is told once for each place, and the workflow runs as before", async () => {
    const nap = (ctx) => ctx.createTimer("1d");
    async function* hasty(ctx: WorkflowContext) {
      ctx.createTimer("30d"); // timer
      yield* ctx.callActivity(echo);
      ctx.run("audit", () => {}); // inline step
      ctx.whenAll([ctx.callActivity(echo)]); // group
      nap(ctx); // helper
      [1, 2].map((item) => ctx.callActivity(echo, item)); // callback
      const isAllowed = ctx.callActivity(echo, false); // variable
      if (!ctx.callActivity(echo, false)) return "never"; // condition
      return isAllowed ? "let in" : "kept out";
    }
    const { client, told, warnings } = await start({ workflows: [hasty] });
    for (let run = 0; run < 2; run++) expect(await client.runWorkflow(hasty)).toBe("let in");
    expect(told()).toEqual(["timer", "inline step", "group", "helper", "callback", "variable", "condition"]);
    expect(warnings[0]).toContain('Workflow "hasty" never yields the task of ctx.createTimer(…)');
    expect(warnings[0]).toContain("Write yield* before the call");
  });

  it("is told when it is taken apart, follows a guard, or has a name that other code uses too", async () => {
    function* careless(ctx: WorkflowContext, order) {
      order.kind === "gift" && !order.isLate && ctx.createTimer("1d"); // guarded
      const { price } = ctx.callActivity(echo, { price: 1 }); // object
      const [, second] = ctx.whenAll([ctx.callActivity(echo), ctx.callActivity(echo)]); // array
      const stock = ctx.callActivity(echo, 5); // compared
      const isPaid: unknown = ctx.callActivity(echo, false); // annotated
      if (!isPaid || stock > 3) return;
      if (order.items.length > 0 && ctx.callActivity(echo, false)) return [price, second]; // second condition
    }
    function* careful(ctx: WorkflowContext, order) {
      const stock = !order.isLate && ctx.callActivity(echo, 5);
      const [first, second] = [1, 2].map((item) => ctx.callActivity(echo, item));
      const byName = {};
      byName[order.kind] = ctx.createTimer("1d");
      if (order.kind === "gift") {
        return;
      }
      yield* ctx.whenAll([stock, first, second, ...Object.values(byName)]);
    }
    const { runAll, told } = await start({ workflows: [careless, careful] });
    await runAll({ kind: "gift", items: [1] });
    expect(told()).toEqual(["guarded", "object", "array", "compared", "annotated", "second condition"]);
  });

  it("is told when the wrong branch makes the workflow fail", async () => {
    function* suspicious(ctx: WorkflowContext) {
      function* begin() {
        return ctx.createTimer("1d");
      }
      const deadline = yield* begin();
      const isFraud = ctx.callActivity(echo, false); // check
      if (isFraud) throw new Error("fraud");
      yield* deadline;
    }
    const { runAll, told } = await start({ workflows: [suspicious] });
    await expect(runAll()).rejects.toThrow("fraud");
    expect(told()).toEqual(["check"]);
  });

  it("is told in a workflow that continues as new, and in one that does not end", async () => {
    function* polling(ctx: WorkflowContext, isSecond) {
      ctx.createTimer("1h"); // before continuing
      if (!isSecond) return ctx.continueAsNew(true);
      ctx.callActivity(echo); // before waiting
      yield* ctx.waitForExternalEvent("never");
    }
    const { client, told } = await start({ workflows: [polling] });
    await client.scheduleNewWorkflow(polling);
    await expect.poll(told).toEqual(["before continuing", "before waiting"]);
  });

  it("is told with its line when it first comes after many correct calls, and then again", async () => {
    function* busy(ctx: WorkflowContext, isHasty) {
      if (isHasty)
        ctx.createTimer("1d"); // rare
      else for (let count = 0; count < 150; count++) ctx.createTimer("1d").cancel();
      yield* ctx.callActivity(echo);
    }
    const { client, told } = await start({ workflows: [busy] }, { maxCachedWorkflows: 10 });
    for (const isHasty of [false, true]) await client.runWorkflow(busy, isHasty);
    expect(told()).toEqual([]);
    await client.runWorkflow(busy, true);
    expect(told()).toEqual(["rare"]);
  });

  it("is not told where the code means it, or would have waited on another path", async () => {
    const notify = (ctx) => ctx.callActivity(echo);
    function* meant(ctx: WorkflowContext) {
      ctx.callActivity(echo).detach();
      void ctx.callActivity(echo);
      void notify(ctx);
      ctx.sendEvent("nobody", "ping");
      ctx.spawn(() => ctx.createTimer("1d"));
      const polled = ctx.createTimer("1d");
      yield* ctx.whenAny([ctx.callActivity(echo), ctx.createTimer("1d")]);
      return polled.isComplete;
    }
    async function* leavesEarly(ctx: WorkflowContext) {
      const deadline = ctx.createTimer("1d");
      const reminder = Number.isFinite(1) ? ctx.createTimer("1h") : undefined;
      const prefetched = notify(ctx);
      const mapped = [1, 2].map((item) => ctx.callActivity(echo, item));
      const pushed = [];
      pushed.push(ctx.callActivity(echo));
      if (yield* ctx.callActivity(echo, true)) return;
      for (const task of mapped) yield* task;
      yield* prefetched;
      yield* ctx.whenAny([deadline, reminder, ...pushed]);
    }
    function* interrupted(ctx: WorkflowContext) {
      function* begin() {
        yield* ctx.callActivity(echo);
        return ctx.createTimer("1d");
      }
      const branch = ctx.spawn(function* () {
        const later = ctx.createTimer("2d");
        yield* ctx.createTimer("1d");
        yield* later;
      });
      try {
        const timer = yield* begin();
        yield* ctx.callActivity(fail);
        yield* timer;
      } catch {
        branch.cancel();
      }
    }
    const { runAll, told } = await start({ workflows: [meant, leavesEarly, interrupted] });
    await runAll();
    expect(told()).toEqual([]);
  });
});

describe("the clock and random numbers", () => {
  it("are told once for each place, also in a helper, and are put back after each turn", async () => {
    const [now, random] = [Date.now, Math.random];
    function roll() {
      const fraction = Math.random(); // helper
      return Math.ceil(fraction * 6);
    }
    async function* gamble(ctx: WorkflowContext) {
      const began = Date.now(); // clock
      yield* ctx.callActivity(echo, began);
      return yield* ctx.callActivity(echo, [began, roll()]);
    }
    const { client, told, warnings } = await start({ workflows: [gamble] });
    const before = Date.now();
    const [began] = await client.runWorkflow(gamble);
    expect(began).toBeGreaterThanOrEqual(before);
    expect(told()).toEqual(["clock", "helper"]);
    expect(warnings[1]).toMatch(/calls Math.random\(\) \(through the call at .*Use ctx.random\(\)/);
    expect([Date.now, Math.random]).toEqual([now, random]);
  });

  it("are told in a shuffle, and in a logarithm", async () => {
    function swapFirst(items) {
      const other = Math.floor(Math.random() * items.length); // helper
      [items[0], items[other]] = [items[other], items[0]];
    }
    function* raffle(_: WorkflowContext, names) {
      names.sort(() => Math.random() - 0.5); // sort
      swapFirst(names);
      return -Math.log(1 - Math.random()); // logarithm
    }
    const { runAll, told } = await start({ workflows: [raffle] });
    await runAll(["a", "b"]);
    expect(told()).toEqual(["sort", "helper", "logarithm"]);
  });

  it("are not told in logging, middleware, codecs, activities and inline steps", async () => {
    const lines = [];
    const library = pino({ timestamp: () => `,"time":${Date.now()}` }, { write: (line) => lines.push(line) });
    const note = (text) => {
      const at = Date.now();
      lines.push({ at, text });
    };
    const logger = { info: (...parts) => lines.push(parts) };
    async function* chatty(ctx: WorkflowContext) {
      library.info("begun");
      ctx.logger.info("begun");
      note("begun");
      logger.info("a line that is long enough for the formatter to put each of the call's arguments on its own", {
        at: Date.now(),
      });
      if (!ctx.isReplaying()) {
        lines.push(Date.now());
      }
      yield* ctx.callActivity("draw", ctx.random());
      return yield* ctx.run("now", () => Date.now());
    }
    const timing = {
      *workflow(_, next) {
        const began = Date.now();
        const output = yield* next();
        lines.push(Date.now() - began);
        return output;
      },
    };
    const codec = {
      encode: (text) => `${Math.random()}|${text}`,
      decode: (text) => text.slice(text.indexOf("|") + 1),
    };
    const activities = [defineActivity("draw", () => Math.random())];
    const { connection, told } = await start(
      { workflows: [chatty], activities },
      { middleware: [tracing(), timing], codec },
    );
    expect(await newClient({ ...connection, codec }).runWorkflow(chatty)).toBeTypeOf("number");
    expect(told()).toEqual([]);
  });
});

describe("two functions under one name", () => {
  it("are told at the call of the one that does not run", async () => {
    const [invoices, letters] = [{ send: () => "an invoice" }, { send: () => "a letter" }];
    const [oldPrice, newPrice] = [defineActivity("price", () => 1), defineActivity("price", () => 2)];
    function* mailing(ctx: WorkflowContext) {
      yield* ctx.callActivity(invoices.send);
      yield* ctx.callActivity(newPrice); // definition
      return yield* ctx.callActivity(letters.send); // function
    }
    const { client, told, warnings } = await start({ workflows: [mailing], activities: [invoices.send, oldPrice] });
    expect(await client.runWorkflow(mailing)).toBe("an invoice");
    expect(told()).toEqual(["definition", "function"]);
    expect(warnings[1]).toMatch(/Two functions have the name "send".*registered at .*stack\.ts:\d+/);
  });

  it("are not told of a wrapper, a bound method, a replacement or another version", async () => {
    const real = { wrapped: () => 1, forwarded: (_) => 2, bound: () => 3, replaced: () => 4 };
    const standIns = { wrapped: (...given) => real.wrapped(...given), forwarded: (ctx) => real.forwarded(ctx) };
    const [first, second] = [
      defineWorkflow("child", () => 1, { version: "1" }),
      defineWorkflow("child", () => 2, { version: "2" }),
    ];
    function* caller(ctx: WorkflowContext) {
      const calls = Object.values(real).map((activity) => ctx.callActivity(activity));
      return yield* ctx.whenAll([...calls, ctx.callChildWorkflow(first), ctx.callChildWorkflow(second)]);
    }
    const { client, runtime, told } = await start({
      workflows: [caller, first, second],
      activities: Object.values(standIns),
    });
    await runtime.stop();
    runtime.registerActivityWithName("bound", real.bound.bind(real));
    runtime.registerActivityWithName(real.replaced as never, { replaced: () => 40 }.replaced);
    await runtime.start();
    expect(await client.runWorkflow(caller)).toEqual([1, 2, 3, 40, 1, 2]);
    expect(told()).toEqual([]);
  });
});

describe("a Map or a Set in a payload", () => {
  it("is told where it is passed, or where the code that returns it is registered", async () => {
    const stock = new Map([["tea", 3]]);
    const shelf = defineEntity("shelf", () => ({ seen: new Set() }), {
      add: (ctx, item) => void ctx.state.seen.add(item),
    });
    function* counting(ctx: WorkflowContext) {
      yield* ctx.callActivity("echo", { shops: [{ stock }] }); // input
      yield* ctx.callActivity("readStock");
      yield* ctx.run("inline", () => stock);
      yield* ctx.callEntity(shelf.withKey(ctx.newGuid()), "add", "tea");
      return stock;
    }
    const { client, runtime, told, warnings } = await start({});
    await runtime.stop();
    runtime.registerWorkflow(counting); // workflow
    runtime.registerActivityWithName("readStock", () => ({ stock })); // activity
    runtime.registerEntity(shelf); // entity
    await runtime.start();
    for (let run = 0; run < 2; run++) {
      const id = await client.scheduleNewWorkflow("counting", new Set([1])); // start
      await client.getWorkflowResult(counting, id);
    }
    expect(told()).toEqual(["start", "input", "activity", "workflow", "entity", "workflow"]);
    expect(warnings[1]).toContain("The activity's input has a Map at shops[0].stock");
    expect(warnings[1]).toContain("Object.fromEntries");
  });

  it.each([Buffer.from("hi"), Uint8Array.of(1), new ArrayBuffer(1)])("is told of bytes too: %o", async (data) => {
    const { client, warnings } = await start({ workflows: [defineWorkflow("mirror", echo)] });
    await client.runWorkflow("mirror", { file: { data } });
    expect(warnings).toEqual([expect.stringMatching(/has binary data at file.data.*base64/)]);
  });

  it("is not told if it is empty, or if toJSON converts it", async () => {
    const converted = Object.assign(new Set([1]), { toJSON: () => [1] });
    const hidden = { cache: new Map([[1, 2]]), toJSON: () => ({}) };
    const { client, told } = await start({ workflows: [defineWorkflow("mirror", echo)] });
    const output = await client.runWorkflow("mirror", { empty: new Map(), converted, hidden, plain: { size: 1 } });
    expect(output).toEqual({ empty: {}, converted: [1], hidden: {}, plain: { size: 1 } });
    expect(told()).toEqual([]);
  });
});

describe("work that no worker can take", () => {
  it("is told at a start, with the nearest name", async () => {
    const { client, told, warnings } = await start({ workflows: [defineWorkflow("checkout", echo)] });
    await client.scheduleNewWorkflow("checkout");
    for (let run = 0; run < 2; run++) await client.scheduleNewWorkflow("chekout"); // start
    await client.raiseOrStart("cart", "added", null, { workflow: "cart" }); // raise
    expect(told()).toEqual(["start", "raise"]);
    expect(warnings[0]).toContain('No connected worker has registered workflow "chekout". Did you mean "checkout"?');
    expect(warnings[1]).toContain("There are: checkout.");
  });

  it("is not told at a start before any worker connects, but to a caller that has waited for a while", async () => {
    function* misspelt(ctx: WorkflowContext) {
      yield* ctx.callActivity("ecko");
    }
    const sleeper = defineWorkflow("sleeper", function* (ctx) {
      yield* ctx.createTimer("1d");
    });
    const { client, runtime, told, warnings } = await start({ workflows: [misspelt, sleeper] });
    await runtime.stop();
    const id = await client.scheduleNewWorkflow(misspelt);
    expect(told()).toEqual([]);
    await runtime.start();
    const waits = [
      client.runWorkflow(sleeper),
      client.waitForWorkflowCompletion(id), // wait
      client.runWorkflow("t"), // run
    ];
    for (const wait of waits) wait.catch(() => {});
    await expect.poll(() => told().sort(), { timeout: 30_000 }).toEqual(["run", "wait"]);
    expect(warnings.join()).toContain('activity "ecko". Did you mean "echo"?');
  });
});

describe("a second runtime in the process", () => {
  it("is told if it shares work with one that has other code", async () => {
    const [before, after] = [defineActivity("render", () => "before"), defineActivity("render", () => "after")];
    const old = await start({ activities: [before] });
    const same = await start({ activities: [before] });
    const ofOtherApp = await start({ activities: [after] }, { appId: "other" });
    expect([...same.told(), ...ofOtherApp.told()]).toEqual([]);

    const reloaded = await start({ activities: [after] });
    expect(reloaded.warnings).toEqual([
      expect.stringMatching(/stack\.ts:\d+:\d+: .*other code for activity "render"\./),
    ]);

    for (const { runtime } of [old, same]) await runtime.stop();
    expect((await start({ activities: [after] })).told()).toEqual([]);
  });
});
