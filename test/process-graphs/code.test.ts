import { describe, expect, it } from "vitest";
import { z } from "zod";
import { defineWorkflow, type WorkflowContext } from "../../src/index.js";
import { defineProcess, defineStep, type ProcessEvent, processGraph, typed } from "../../src/process/index.js";
import { range, signal } from "../support/signals.js";
import { environmentOf } from "./support.js";

const number = z.number();
const increment = defineStep("increment").function("run", { n: number }, (_, { n }) => n + 1);
const summing = defineStep("sum", { state: { total: 0 } }).function("run", { n: number }, (ctx, { n }) => {
  ctx.state.total += n;
  if (n < 0) throw new RangeError("It is negative.");
  return ctx.state.total;
});
const emitting = defineStep("emit", { events: { each: number } }).function(
  "run",
  { all: z.array(number) },
  (ctx, { all }) => {
    for (const n of all) ctx.emit("each", n);
  },
);

function countTo(limit: number, options = {}) {
  return defineProcess("count", { input: number, output: number, ...options }, (graph) => {
    const step = graph.step("next", increment);
    graph.edge(graph.start, step.to("n"));
    graph.edge(step.on("result"), step.to("n"), { when: (n) => n < limit });
    graph.edge(step.on("result"), graph.end, { when: `data >= ${limit}` });
  });
}

describe("a process in code", () => {
  it("goes round a cycle, through several executions", async () => {
    const process = countTo(7, { continueAfter: 2 });
    const { client, pictureOf } = environmentOf(process);
    expect(await client.runWorkflow(process.workflow, 0, { instanceId: "c" })).toBe(7);
    expect((await client.getWorkflowState("c"))?.execution).toBe(4);
    expect(await pictureOf("c")).toMatchObject({ process: "count", steps: { next: { state: "done", calls: 7 } } });
  });

  it("stops a runaway, which continue-as-new does not hide", async () => {
    const process = countTo(100, { maxSupersteps: 5, continueAfter: 2 });
    await expect(environmentOf(process).client.runWorkflow(process.workflow, 0)).rejects.toThrow(
      /run away at the step "next"/,
    );
  });

  it("queues inputs until a function has all its parameters, and pairs them in order", async () => {
    const pair = defineStep("pair").function("run", { a: number, b: z.string() }, (_, { a, b }) => `${a}${b}`);
    const options = { receives: { a: number, b: z.string() }, emits: { pair: z.string() }, continueAfter: 1 };
    const process = defineProcess("pairs", options, (graph) => {
      const step = graph.step("pair", pair);
      graph.edge(graph.on("a"), step.to("a"));
      graph.edge(graph.on("b"), step.to("b"));
      graph.edge(step.on("result"), graph.caller("pair"));
      graph.edge(step.on("result"), graph.end, { when: (text) => text.endsWith("z") });
    });
    const { client, pictureOf } = environmentOf(process);
    const id = await client.scheduleNewWorkflow(process.workflow);
    for (const a of [1, "no number", 2, 3]) await client.raiseEvent(id, "a", a);
    for (const b of "xyz") await client.raiseEvent(id, "b", b);
    const events: ProcessEvent[] = [];
    for await (const { value } of client.getWorkflowStream<ProcessEvent>(id)) events.push(value);

    expect(events.map(({ data }) => data)).toEqual(["1x", "2y", "3z"]);
    const { CloudEvent } = await import("cloudevents");
    expect(new CloudEvent({ ...events[0] })).toMatchObject({
      type: "pair",
      subject: "pair",
      source: `/processes/pairs/${id}`,
    });
    expect(new Set(events.map((event) => event.id)).size).toBe(3);
    expect((await pictureOf(id)).incidents).toMatchObject([
      { step: "start", message: expect.stringContaining('event "a"') },
    ]);
  });

  it("calls a function that joins on any with the first value alone", async () => {
    const first = defineStep("first").function("run", { a: number, b: number }, (_, args) => args, { join: "any" });
    const process = defineProcess("any", { input: number, receives: { other: number } }, (graph) => {
      const step = graph.step("first", first);
      graph.edge(graph.on("other"), step.to("a"));
      graph.edge(graph.start, step.to("b"));
      graph.edge(step.on("result"), graph.end);
    });
    expect(await environmentOf(process).client.runWorkflow(process.workflow, 7)).toEqual({ b: 7 });
  });

  it("runs ready functions in parallel, but never two calls on one state", async () => {
    const [bothRun, running] = [signal(), { plain: 0, stateful: 0, most: 0 }];
    const plain = defineStep("plain").function("run", { n: number }, async (_, { n }) => {
      if (++running.plain === 3) bothRun.fire();
      await bothRun.fired;
      return n;
    });
    const stateful = defineStep("stateful", { state: [] as number[] }).function(
      "run",
      { n: number },
      async (ctx, { n }) => {
        running.most = Math.max(running.most, ++running.stateful);
        await new Promise(setImmediate);
        running.stateful--;
        ctx.state = [...ctx.state, n];
        return ctx.state;
      },
    );
    const process = defineProcess("both", { input: z.array(number) }, (graph) => {
      const [source, wide, narrow] = [
        graph.step("source", emitting),
        graph.step("wide", plain),
        graph.step("narrow", stateful),
      ];
      graph.edge(graph.start, source.to("all"));
      graph.edge(source.on("each"), wide.to("n"));
      graph.edge(wide.on("result"), narrow.to("n"));
      graph.edge(narrow.on("result"), graph.end, { when: (seen) => seen.length === 3 });
    });
    expect(await environmentOf(process).client.runWorkflow(process.workflow, range(3))).toEqual([0, 1, 2]);
    expect(running.most).toBe(1);
  });

  it("lets a branch go on while another waits for a person, and keeps the task open meanwhile", async () => {
    const process = defineProcess("mixed", { input: number, continueAfter: 1 }, (graph) => {
      const ask = graph.step("ask", { type: "userTask", with: { title: "Say" } });
      const next = graph.step("next", increment);
      graph.edge(graph.start, ask.to("input"));
      graph.edge(graph.start, next.to("n"));
      graph.edge(next.on("result"), next.to("n"), { when: (n) => n < 5 });
      graph.edge(ask.on("completed"), graph.end);
    });
    const { client, untilStep, submit, outputOf, eventsOf } = environmentOf(process);
    const id = await client.scheduleNewWorkflow(process.workflow, 0);
    await untilStep(id, "next", { state: "done", calls: 5 });
    await untilStep(id, "ask", { state: "waiting", calls: 1 });
    expect(await eventsOf(id, "userTaskCreated")).toHaveLength(1);
    expect((await client.getWorkflowState(id))?.execution).toBeGreaterThan(1);
    expect((await client.userTasks.list()).tasks).toHaveLength(1);
    await submit("Say", "hello");
    expect(await outputOf(id)).toBe("hello");
  });

  it("keeps a step's timer through continue-as-new, and moves it when it is set again", async () => {
    const idle = defineStep("idle", { events: { quiet: number } }).function("run", { n: number }, (ctx, { n }) =>
      ctx.setTimer("quiet", "1h", n),
    );
    const process = defineProcess("idle", { input: number, receives: { poke: number }, continueAfter: 1 }, (graph) => {
      const step = graph.step("idle", idle);
      graph.edge(graph.start, step.to("n"));
      graph.edge(graph.on("poke"), step.to("n"));
      graph.edge(step.on("quiet"), graph.end);
    });
    const { client, skipTime, untilStep, outputOf, now } = environmentOf(process);
    const id = await client.scheduleNewWorkflow(process.workflow, 1);
    await untilStep(id, "idle", { state: "waiting" });
    const before = now().getTime();
    await skipTime("40m");
    await client.raiseEvent(id, "poke", 2);
    expect(await outputOf(id)).toBe(2);
    expect(Math.round((now().getTime() - before) / 60_000)).toBe(100);
  });

  it("activates a step once, and deactivates it with its last state when the process completes or is cancelled", async () => {
    const log: string[] = [];
    const hooked = defineStep("hooked", {
      state: { calls: 0 },
      activate: (ctx) => log.push(`on ${ctx.state.calls}`),
      deactivate: (ctx) => log.push(`off ${ctx.state.calls}`),
    }).function("run", { n: number }, (ctx) => ++ctx.state.calls);
    const process = defineProcess(
      "hooks",
      { input: number, receives: { again: number }, continueAfter: 1 },
      (graph) => {
        const step = graph.step("step", hooked);
        graph.edge(graph.start, step.to("n"));
        graph.edge(graph.on("again"), step.to("n"));
        graph.edge(step.on("result"), graph.end, { when: (calls) => calls === 2 });
      },
    );
    const { client, untilStep, outputOf, statusOf } = environmentOf(process);
    const completed = await client.scheduleNewWorkflow(process.workflow, 0);
    await client.raiseEvent(completed, "again", 0);
    await outputOf(completed);
    const cancelled = await client.scheduleNewWorkflow(process.workflow, 0);
    await untilStep(cancelled, "step", { state: "done" });
    await client.cancelWorkflow(cancelled);
    await client.waitForWorkflowCompletion(cancelled);
    expect(await statusOf(cancelled)).toBe("CANCELLED");
    expect(log).toEqual(["on 0", "off 2", "on 0", "off 1"]);
  });

  it("takes steps and edges while it runs, and refuses those that do not fit", async () => {
    const planner = defineStep("planner").function("run", { type: z.string() }, (ctx, { type }) => {
      ctx.addStep("added", { type });
      ctx.addEdge({ from: "plan", to: "added", parameter: "n" });
      ctx.addEdge({ from: "added", to: "end" });
      return 41;
    });
    const process = defineProcess("growing", { input: z.string(), continueAfter: 1 }, (graph) => {
      graph.allow(increment);
      graph.edge(graph.start, graph.step("plan", planner, { metadata: { x: 1 } }).to("type"));
    });
    const { client } = environmentOf(process);
    expect(await client.runWorkflow(process.workflow, "increment", { instanceId: "g" })).toBe(42);
    const { steps } = await client.queryWorkflow("g", processGraph);
    expect(steps).toEqual({ plan: { type: "planner", metadata: { x: 1 } }, added: { type: "increment" } });
    await expect(client.runWorkflow(process.workflow, "incremant")).rejects.toThrow(/Did you mean "increment"/);
  });

  it("refuses a parameter that nothing feeds, when it is defined", () => {
    const pair = defineStep("pair").function("run", { a: number, b: number }, () => 0);
    expect(() =>
      defineProcess("half", { input: number }, (graph) => graph.edge(graph.start, graph.step("pair", pair).to("a"))),
    ).toThrow('Nothing feeds the parameter "b" of pair.run');
  });

  it("fails if it runs dry before it has its output", async () => {
    const process = defineProcess("dry", { input: number, output: typed<number>() }, (graph) => {
      graph.edge(graph.start, graph.end, { when: (n) => n > 0 });
    });
    await expect(environmentOf(process).client.runWorkflow(process.workflow, 0)).rejects.toThrow(
      /no edge has led to its end/,
    );
  });
});

describe("nesting", () => {
  const inner = defineProcess(
    "inner",
    { input: z.array(number), emits: { each: number }, continueAfter: 1 },
    (graph) => {
      const source = graph.step("source", emitting);
      graph.edge(graph.start, source.to("all"));
      graph.edge(source.on("each"), graph.caller("each"));
    },
  );

  it("gives a nested process's events to the edges of its parent, and calls a workflow as a step", async () => {
    const double = defineWorkflow("double", (_: WorkflowContext, n: number) => n * 2);
    const outer = defineProcess("outer", { input: z.array(number) }, (graph) => {
      const [nested, sum, doubling] = [
        graph.step("nested", inner),
        graph.step("sum", summing),
        graph.step("double", double),
      ];
      graph.edge(graph.start, nested.to("input"));
      graph.edge(nested.on("each"), sum.to("n"));
      graph.edge(sum.on("result"), doubling.to("input"), { when: (total) => total === 6 });
      graph.edge(doubling.on("result"), graph.end);
    });
    expect(await environmentOf(outer, inner).client.runWorkflow(outer.workflow, [1, 2, 3])).toBe(12);
  });

  it("resumes a nested process that has failed when its parent is rewound, and hears each event once", async () => {
    let isBroken = true;
    const shaky = defineStep("shaky").function("run", { n: number }, (_, { n }) => {
      if (isBroken) throw new Error("Broken.");
      return n * 10;
    });
    const child = defineProcess("child", { input: number, emits: { seen: number } }, (graph) => {
      const step = graph.step("shaky", shaky);
      graph.edge(graph.start, graph.caller("seen"));
      graph.edge(graph.start, step.to("n"));
      graph.edge(step.on("result"), graph.caller("seen"));
    });
    const parent = defineProcess("parent", { input: number }, (graph) => {
      const [nested, sum] = [graph.step("nested", child), graph.step("sum", summing)];
      graph.edge(graph.start, nested.to("input"));
      graph.edge(nested.on("seen"), sum.to("n"));
      graph.edge(sum.on("result"), graph.end, { when: (total) => total >= 10 });
    });
    const { client, outputOf } = environmentOf(parent);
    await expect(client.runWorkflow(parent.workflow, 1, { instanceId: "p" })).rejects.toThrow("Broken.");
    isBroken = false;
    await client.rewindWorkflow("p");
    expect(await outputOf("p")).toBe(11);
  });

  it("bubbles events that no edge takes up to the handlers of a calling workflow, in order", async () => {
    const middle = defineProcess("middle", { input: z.array(number), emits: { each: number } }, (graph) => {
      graph.edge(graph.start, graph.step("nested", inner).to("input"));
    });
    function* caller(ctx: WorkflowContext) {
      const seen: string[] = [];
      function* each({ data, subject }: ProcessEvent<number>) {
        yield* ctx.createTimer("1m");
        seen.push(`${subject} ${data}`);
      }
      yield* middle.call(ctx, [1, 2, 3], { on: { each } });
      return seen;
    }
    const { client, runtime } = environmentOf(middle);
    runtime.registerWorkflow(caller);
    expect(await client.runWorkflow(caller)).toEqual(["source 1", "source 2", "source 3"]);
  });
});

describe("a step's error", () => {
  function summingWith(onError: "fail" | "incident", handles = false) {
    return defineProcess("sums", { input: z.array(number), onError }, (graph) => {
      const [source, sum] = [graph.step("source", emitting), graph.step("sum", summing)];
      graph.edge(graph.start, source.to("all"));
      graph.edge(source.on("each"), sum.to("n"));
      graph.edge(sum.on("result"), graph.end, { when: (total) => total > 5 });
      if (handles) graph.edge(sum.on("error"), graph.end);
    });
  }
  function flaky(failures: number, options = {}) {
    const calls = { steady: 0, flaky: 0 };
    const steady = defineStep("steady").function("run", { n: number }, () => ++calls.steady);
    const shaky = defineStep("flaky").function("run", { n: number }, () => {
      if (++calls.flaky <= failures) throw new Error("Not yet.");
      return "flaky";
    });
    const process = defineProcess("flaky", { input: number, ...options }, (graph) => {
      const [a, b, both] = [graph.step("a", steady), graph.step("b", shaky), graph.step("both", { type: "join" })];
      graph.edge(graph.start, a.to("n"));
      graph.edge(graph.start, b.to("n"));
      graph.edge(a.on("result"), a.to("n"), { when: (n) => n < 3 });
      graph.edge(a.on("result"), both.to("a"), { when: (n) => n === 3 });
      graph.edge(b.on("result"), both.to("b"));
      graph.edge(both.on("result"), graph.end);
    });
    return { process, calls, ...environmentOf(process) };
  }

  it("goes to an edge that takes it", async () => {
    const process = summingWith("fail", true);
    const output = await environmentOf(process).client.runWorkflow(process.workflow, [-1]);
    expect(output).toEqual({ step: "sum", type: "RangeError", message: "It is negative." });
  });

  it("is recorded as an incident, and the failed call's state is not kept", async () => {
    const process = summingWith("incident");
    const { client, pictureOf } = environmentOf(process);
    expect(await client.runWorkflow(process.workflow, [1, -100, 5], { instanceId: "i" })).toBe(6);
    expect(await pictureOf("i")).toMatchObject({ incidentCount: 1, incidents: [{ step: "sum", type: "RangeError" }] });
  });

  it("is retried, while the other branches go on", async () => {
    const { client, process, untilStep, outputOf, calls } = flaky(2, {
      onError: "retry",
      retry: { maxAttempts: 3, initialDelay: "1h" },
    });
    const id = await client.scheduleNewWorkflow(process.workflow, 0);
    await untilStep(id, "a", { state: "done", calls: 3 });
    expect(calls.flaky).toBe(1);
    expect(await outputOf(id)).toEqual({ a: 3, b: "flaky" });
  });

  it("fails the process, which a rewind resumes without repeating what had succeeded", async () => {
    const { client, process, calls, outputOf, pictureOf } = flaky(1);
    await expect(client.runWorkflow(process.workflow, 0, { instanceId: "r" })).rejects.toThrow(/Step "b".*Not yet/);
    expect((await pictureOf("r")).steps?.b).toEqual({ state: "failed", calls: 1 });
    await client.rewindWorkflow("r");
    expect(await outputOf("r")).toEqual({ a: 3, b: "flaky" });
    expect(calls).toEqual({ steady: 3, flaky: 2 });
  });
});
