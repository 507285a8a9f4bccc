// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the templates of definitions
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { checkDefinition, triggersOf } from "../../sidecar/definitions/index.js";
import { defineWorkflow, WorkflowRuntime } from "../../src/index.js";
import { defineStep, type ProcessEvent } from "../../src/process/index.js";
import { range, signal } from "../support/signals.js";
import { startStack } from "../support/stack.js";
import { environmentOf, hosted, hosting, quiet, valid, watch } from "./support.js";

/** Edges as in `"a.event>b.parameter"`. */
function graph(steps: object, edges: (string | object)[], more: object = {}) {
  const read = (edge: string) => {
    const [[from, event], [to, parameter]] = edge.split(">").map((end) => end.split(".")) as [string[], string[]];
    return { from, event, to, parameter };
  };
  return { name: "p", steps, edges: edges.map((edge) => (typeof edge === "string" ? read(edge) : edge)), ...more };
}
const set = (variables: object) => ({ type: "set", with: { variables } });
const delay = (duration: string) => ({ type: "delay", with: { duration } });
const collect = (from: string, to: string, data?: unknown) => ({ from, to, function: "collect", data });

describe("the built-in steps", () => {
  it("branch with if, log once, and fail with a type of their own, whatever the strategy", async () => {
    const lines: string[] = [];
    const steps = {
      big: { type: "if", with: { condition: "input.total > 100" } },
      note: { type: "log", with: { message: "Total ${input.total}", level: "warn" } },
      stop: { type: "fail", with: { message: "Only ${input.total}", errorType: "TooSmall" } },
    };
    const definition = valid(
      graph(steps, ["start>big", "big.yes>note", "note>end", "big.no>stop"], { onError: "incident" }),
    );
    const { client } = environmentOf(hosting([definition], { log: { ...quiet, warn: (_, line) => lines.push(line) } }));
    expect(await client.runWorkflow("p", { total: 100.5 })).toEqual({ total: 100.5 });
    await expect(client.runWorkflow("p", { total: 3 })).rejects.toThrow("failed with TooSmall: Only 3");
    expect(lines).toEqual(["Total 100.5"]);
  });

  it("loop with while, around a for-each, through continue-as-new", async () => {
    const steps = {
      rounds: { type: "while", with: { condition: "vars.round < 3" } },
      next: set({ round: "${vars.round + 1}" }),
      each: { type: "forEach", with: { items: "input" } },
      add: set({ seen: "${vars.seen + [string(vars.round) + item + string(index)]}" }),
    };
    const more = { variables: { round: 0, seen: [] }, outputs: { seen: "${vars.seen}" }, continueAfter: 4 };
    const { client } = hosted(
      graph(steps, ["start>rounds", "rounds.body>next", "next>each", "each.item>add", "rounds>end"], more),
    );
    expect(await client.runWorkflow("p", ["a", "b"])).toEqual({ seen: ["1a0", "1b1", "2a0", "2b1", "3a0", "3b1"] });
  });

  it("keep parallel iterations apart, within their concurrency, and list their results in order", async () => {
    const steps = {
      each: { type: "forEach", with: { items: "input", concurrency: 2 } },
      quick: { type: "fork" },
      slow: delay("${item}h"),
      both: { type: "join" },
    };
    const edges = ["start>each", "each.item>quick", "each.item>slow", "quick>both.a", "slow>both.b", "each>end"];
    const { client, now } = hosted(
      graph(steps, [...edges, collect("both", "each", "${[data.a, data.b, steps.quick]}")], { continueAfter: 3 }),
    );
    const before = now().getTime();
    expect(await client.runWorkflow("p", [4, 1, 2, 3])).toEqual([4, 1, 2, 3].map((n) => [n, n, n]));
    expect(Math.round((now().getTime() - before) / 3_600_000)).toBe(6);
    expect(await client.runWorkflow("p", [])).toEqual([]);
  });

  it("join on any: the first value goes on, and the late one is dropped", async () => {
    const steps = {
      a: delay("2h"),
      b: delay("1h"),
      first: { type: "join", join: "any" },
      note: set({ seen: "${vars.seen + [data]}" }),
    };
    const more = { variables: { seen: [] }, outputs: { seen: "${vars.seen}" } };
    const { client } = hosted(graph(steps, ["start>a", "start>b", "a>first.a", "b>first.b", "first>note"], more));
    expect(await client.runWorkflow("p", 1)).toEqual({ seen: [{ b: 1 }] });
  });

  it("join a value that is none as null, which a continue-as-new keeps", async () => {
    const edges = ["start>both.a", "both>next", { from: "next", to: "end", data: "${[data.a]}" }];
    const { client } = hosted(graph({ both: { type: "join" }, next: { type: "fork" } }, edges, { continueAfter: 1 }));
    expect(await client.runWorkflow("p")).toEqual([null]);
  });

  it.each([
    [
      "a join",
      { type: "join" },
      ["start>pause", "count>pause", "pause>round.late", "start>round.early", "count>round.early"],
    ],
    ["a for-each", { type: "forEach", with: { items: "[1]" } }, ["start>round", "count>round", "round.item>pause"]],
  ])("are no runaway in a cycle that waits in each round, through %s", async (_, round, edges) => {
    const steps = { round, pause: delay("1h"), count: set({ n: "${vars.n + 1}" }) };
    const ending = { from: "count", to: "end", when: "vars.n == 5", data: "done" };
    const counting = { from: "round", to: "count", data: 0 };
    const { client } = hosted(graph(steps, [...edges, counting, ending], { variables: { n: 0 }, maxSupersteps: 4 }));
    expect(await client.runWorkflow("p")).toBe("done");
  });

  it("wait for an event, or until a deadline that continue-as-new does not move", async () => {
    const steps = { wait: { type: "waitForEvent", with: { event: "paid", timeout: "5h" } }, tick: delay("2h") };
    const edges = [
      "start>wait",
      "start>tick",
      "tick>tick",
      "wait.received>end",
      { from: "wait", event: "timeout", to: "end", data: "late" },
    ];
    const { client, now, skipTime, outputOf, untilStep } = hosted(
      graph(steps, edges, { continueAfter: 1, maxSupersteps: 1 }),
    );
    const before = now().getTime();
    expect(await client.runWorkflow("p")).toBe("late");
    expect(Math.round((now().getTime() - before) / 3_600_000)).toBe(5);
    const id = await client.scheduleNewWorkflow("p");
    await untilStep(id, "wait", { state: "waiting" });
    await skipTime("3h");
    await client.raiseEvent(id, "paid", { amount: 5 });
    expect(await outputOf(id)).toEqual({ amount: 5 });
  });

  it("answer an HTTP trigger and resume by a link, on a sidecar that replays every step", async () => {
    const steps = {
      link: { type: "resumeLink", with: { timeout: "1d" } },
      answer: { type: "respond", with: { status: 201, body: { link: "${data}", shop: "${input.params.shop}" } } },
    };
    const triggers = [{ http: { method: "post", path: "/shops/:shop" } }];
    const definition = valid(
      graph(steps, ["start>link", "link.link>answer", "link.resumed>end"], { triggers, continueAfter: 1 }),
    );
    const { client, address, sidecar, outputOf } = await startStack({ db: "sqlite" });
    const runtime = new WorkflowRuntime({ address, maxCachedWorkflows: 0, logger: { service: quiet } });
    hosting([definition]).registerWith(runtime);
    await runtime.start();
    try {
      for (const trigger of triggersOf(definition)) await client.triggers.put("shop", { workflow: "p", ...trigger });
      const response = await fetch(`${sidecar.httpUrl()}/hooks/shops/north`, { method: "POST" });
      const { link, shop } = (await response.json()) as { link: string; shop: string };
      expect([response.status, shop]).toEqual([201, "north"]);
      const id = response.headers.get("perdure-instance-id") ?? "";
      await watch(client).untilStep(id, "link", { state: "waiting" });
      await fetch(link, { method: "POST", headers: { "content-type": "application/json" }, body: '{"ok":true}' });
      expect(await outputOf(id)).toEqual({ ok: true });
    } finally {
      await runtime.stop({ timeout: 0 });
    }
  });

  it("give up on a link that nobody uses", async () => {
    const edges = ["start>link", { from: "link", event: "timeout", to: "end", data: "unused" }];
    const { client } = hosted(graph({ link: { type: "resumeLink", with: { timeout: "1d" } } }, edges));
    expect(await client.runWorkflow("p")).toBe("unused");
  });

  it("call a workflow, another definition and a worker's step", async () => {
    const tally = defineStep("tally", { state: 0, settings: z.object({ by: z.number() }) }).function(
      "run",
      { n: z.number() },
      (ctx, { n }) => {
        ctx.state += n * ctx.settings.by;
        return ctx.state;
      },
    );
    const child = {
      ...graph({}, [
        { from: "start", to: "caller", as: "seen" },
        { from: "start", to: "caller", as: "other" },
        "start>end",
      ]),
      name: "child",
    };
    const steps = {
      double: { type: "workflow", with: { name: "double" } },
      child: { type: "process", with: { name: "child" } },
      tally: { type: "tally", with: { by: "${input}" } },
    };
    const edges = ["start>double", "double>child", "child.seen>tally.n", "child>tally.n"];
    const parent = valid(graph(steps, edges, { outputs: { total: "${steps.tally}" } }), [tally.entry]);
    const { client, runtime } = environmentOf(hosting([parent, valid(child)]), tally);
    runtime.registerWorkflow(defineWorkflow("double", (_, n: number) => n * 2));
    expect(await client.runWorkflow("p", 5, { instanceId: "i" })).toEqual({ total: 100 });
    const bubbled: string[] = [];
    for await (const { value } of client.getWorkflowStream<ProcessEvent>("i")) bubbled.push(value.type);
    expect(bubbled).toEqual(["other"]);
    const { implementation } = runtime.settings.activities.latest("step.tally");
    expect(Reflect.get(implementation, Symbol.for("perdure.step"))).toEqual(JSON.parse(JSON.stringify(tally.entry)));
  });

  it("do not call a reserved activity, even from a definition that was never checked", async () => {
    const unchecked = graph({ call: { type: "activity", with: { name: "perdure.loadDefinition" } } }, ["start>call"]);
    await expect(environmentOf(hosting([unchecked as never])).client.runWorkflow("p")).rejects.toThrow(/reserved/);
  });
});

describe("a stored definition", () => {
  const version = (label: string) =>
    valid(
      graph(
        { a: { type: "waitForEvent", with: { event: "go" } }, b: { type: "fork" } },
        ["start>a", "a>b", { from: "b", to: "end", data: label }],
        { continueAfter: 1 },
      ),
    );

  it("keeps its version through continue-as-new, while new instances take the latest or the one they name", async () => {
    const published = [version("one"), version("two")];
    const { client, untilStep, outputOf, pictureOf } = environmentOf(hosting(published));
    const early = await client.scheduleNewWorkflow("p");
    await untilStep(early, "a", { state: "waiting" });
    published.push(version("three"));
    const late = await client.scheduleNewWorkflow("p");
    const pinned = await client.scheduleNewWorkflow(defineWorkflow<undefined, string>("p", { version: "1" }));
    for (const id of [early, late, pinned]) await client.raiseEvent(id, "go");
    expect([await outputOf(early), await outputOf(late), await outputOf(pinned)]).toEqual(["two", "three", "one"]);
    expect(await pictureOf(early)).toMatchObject({ process: "p", version: 2 });
  });

  it("goes on after a continue-as-new without loading, in which time a published event would find no wait", async () => {
    const steps = { paid: { type: "waitForEvent", with: { event: "paid", correlationId: "k" } }, tick: delay("1h") };
    const definition = valid(graph(steps, ["start>paid", "start>tick", "paid>end"], { continueAfter: 1 }));
    const loads = [Promise.resolve({ version: 1, definition })];
    const { client, untilStep, outputOf } = environmentOf(
      hosting([definition], { load: () => loads.pop() ?? new Promise(() => {}) }),
    );
    const id = await client.scheduleNewWorkflow("p");
    await untilStep(id, "paid", { state: "waiting" });
    await client.publishEvent("paid", 5, { correlationId: "k" });
    expect(await outputOf(id)).toBe(5);
  });

  it("is resumed by a rewind on the version that it failed on", async () => {
    const calling = (label: string) =>
      valid(graph({ call: { type: "activity", with: { name: "work", input: label } } }, ["start>call", "call>end"]));
    const published = [calling("one")];
    const { client, fakeActivity, outputOf } = environmentOf(hosting(published));
    fakeActivity("work", () => Promise.reject(new Error("Down.")));
    await expect(client.runWorkflow("p", null, { instanceId: "r" })).rejects.toThrow(/Step "call".*Down/);
    published.push(calling("two"));
    fakeActivity("work", (_, label) => label);
    await client.rewindWorkflow("r");
    expect(await outputOf("r")).toBe("one");
  });

  it("cannot begin a variable with one that comes after it", () => {
    const variables = { a: "${vars.b}", b: 1, c: "${vars.b}" };
    expect(checkDefinition(graph({}, ["start>end"], { variables })).faults).toMatchObject([
      { pointer: "/variables/a" },
    ]);
  });

  it("can be forked as a child, and the copy tells the parent nothing", async () => {
    const steps = { first: { type: "fork" }, work: { type: "activity", with: { name: "work" } } };
    const tell = (from: string) => ({ from, to: "caller", as: "told" });
    const edges = ["start>first", "first>work", tell("first"), tell("work"), "work>hold", "hold>end"];
    const hold = { type: "waitForEvent", with: { event: "go" } };
    const child = { ...graph({ ...steps, hold }, edges), name: "child" };
    const parent = { child: { type: "process", with: { name: "child" } }, count: set({ n: "${vars.n + 1}" }) };
    const more = { variables: { n: 0 }, outputs: { n: "${vars.n}" } };
    const { client, fakeActivity, outputOf, untilStep } = hosted(
      graph(parent, ["start>child", "child.told>count"], more),
      child,
    );
    fakeActivity("work", (ctx) => called.push([ctx.getWorkflowInstanceId(), ctx.getWorkflowActivityId()]));
    const called: [string, number][] = [];
    const id = await client.scheduleNewWorkflow("p");
    await untilStep(id, "count", { calls: 2 });
    const [[original, taskId]] = called as [[string, number]];
    const copy = await client.forkWorkflow(original, taskId);
    for (const each of [copy, original]) {
      await client.raiseEvent(each, "go");
      await outputOf(each);
    }
    expect(await outputOf(id)).toEqual({ n: 2 });
  });

  it("refuses an input that does not fit", async () => {
    const { client } = hosted(graph({}, ["start>end"], { inputs: { type: "object", required: ["total"] } }));
    await expect(client.runWorkflow("p", {})).rejects.toThrow(/does not fit its schema. total/);
  });

  it.each([
    [
      "a while without an end",
      graph({ loop: { type: "while", with: { condition: "true" } } }, ["start>loop"]),
      /maxSupersteps/,
    ],
    [
      "a cycle that multiplies its values",
      graph({ a: { type: "fork" } }, ["start>a", ...range(250).map(() => "a>a")]),
      /are pending/,
    ],
    [
      "a value that doubles",
      graph({ a: set({ v: "${vars.v + vars.v}" }) }, ["start>a", "a>a"], { variables: { v: "x" } }),
      /operations/,
    ],
    [
      "a loop in itself",
      graph({ a: { type: "forEach", with: { items: "[1]" } } }, ["start>a", "a.item>a"]),
      /nested more/,
    ],
  ])("is stopped at %s", async (_, definition, reason) => {
    await expect(hosted(definition).client.runWorkflow("p")).rejects.toThrow(reason);
  });

  it("is stopped before its calls have filled the memory with copies of one value", async () => {
    const edges = range(1_000).map(() => "start>a");
    const { client } = hosted(graph({ a: { type: "activity", with: { name: "a" } } }, edges));
    await expect(client.runWorkflow("p", "x".repeat(1_000_000))).rejects.toThrow(/128 MB/);
  });

  it("lets others have the thread during a long list, which is no runaway", async () => {
    const [began, order] = [signal(), [] as string[]];
    const steps = {
      each: { type: "forEach", with: { items: "input" } },
      note: { type: "log", with: { message: "${item}" } },
    };
    const definition = valid(graph(steps, ["start>each", "each.item>note"], { continueAfter: 100_000 }));
    const info = (_: object, line: string) => {
      began.fire();
      if (line === "799") order.push("last item");
    };
    void began.fired.then(() => setImmediate(() => order.push("another callback")));
    await environmentOf(hosting([definition], { log: { ...quiet, info } })).client.runWorkflow("p", range(800));
    expect(order).toEqual(["another callback", "last item"]);
  });
});
