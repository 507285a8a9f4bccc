// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the templates of definitions
import { describe, expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { replayHistory } from "../../sidecar/testing/index.js";
import { defineActivity, defineWorkflow, WorkflowRuntime } from "../../src/index.js";
import { defineProcess, defineStep } from "../../src/process/index.js";
import { codec } from "../support/codec.js";
import { range, signal } from "../support/signals.js";
import { FEATURE_MODES, newClient, startStack } from "../support/stack.js";
import { allCalls, calling, edges, heldActivity, hosted, published, quiet } from "./support.js";

const SQLITE = { db: "sqlite" } as const;
const echo = defineActivity("echo", (_, input: unknown) => input);

describe("the branches of a process", () => {
  it("let a deadline and a stop end it while an activity runs", async () => {
    const slow = heldActivity("slow");
    const { client, outputOf, pictureOf } = await published(
      SQLITE,
      { activities: [slow.activity] },
      {
        name: "bounded",
        steps: { slow: calling("slow"), deadline: { type: "delay", with: { duration: "${input}" } } },
        edges: edges(
          "start>slow start>deadline slow>end",
          { from: "deadline", to: "end", data: "too late" },
          { from: "start", event: "stop", to: "end", data: "stopped" },
        ),
      },
    );
    expect(await client.runWorkflow("bounded", "1ms")).toBe("too late");
    const id = await client.scheduleNewWorkflow("bounded", "1h");
    const run = await slow.runOf("1h");
    await client.raiseEvent(id, "stop");
    expect(await outputOf(id)).toBe("stopped");
    expect((await pictureOf(id)).steps?.slow).toEqual({ state: "cancelled", calls: 1 });
    await expect.poll(() => run.signal.aborted).toBe(true);
  });

  it("pass quick items through the free slot of a loop while a slow one works", async () => {
    const work = heldActivity("work");
    const { client, outputOf } = await published(
      SQLITE,
      { activities: [work.activity, echo] },
      {
        name: "each",
        steps: {
          all: { type: "forEach", with: { items: "input", concurrency: 2 } },
          first: calling("work"),
          second: calling("echo"),
        },
        edges: edges("start>all all.item>first first>second second>all(collect) all>end"),
      },
    );
    const id = await client.scheduleNewWorkflow("each", ["slow", "b", "c", "d"]);
    for (const item of ["b", "c", "d", "slow"]) (await work.runOf(item)).end(item.toUpperCase());
    expect(await outputOf(id)).toEqual(["SLOW", "B", "C", "D"]);
  });

  it("count in the order in which their outcomes came, also when one turn has both", async () => {
    const work = heldActivity("work");
    const { client, outputOf, api } = await published(
      SQLITE,
      { activities: [work.activity] },
      {
        name: "order",
        steps: { a: calling("work", "a"), b: calling("work", "b"), detour: { type: "fork" }, longer: { type: "fork" } },
        edges: edges("start>a start>b a>end b>detour detour>longer longer>end"),
      },
    );
    const id = await client.scheduleNewWorkflow("order");
    const [a, b] = [await work.runOf("a"), await work.runOf("b")];
    await client.suspendWorkflow(id);
    const open = async () =>
      (await api(`GET /instances/${id}`)).body.waitingFor.filter(({ type }) => type === "activity").length;
    b.end("b");
    await expect.poll(open).toBe(1);
    a.end("a");
    await expect.poll(open).toBe(0);
    await client.resumeWorkflow(id);
    expect(await outputOf(id)).toBe("b");
  });

  it("record an incident for values that are left at a join, also in an iteration", async () => {
    const check = { type: "if", with: { condition: "data > 1" } };
    const { client, pictureOf, outputOf } = hosted(
      {
        name: "outside",
        steps: { check, both: { type: "join" } },
        edges: edges("start>check check.yes>both:large check.no>both:small both>end"),
      },
      {
        name: "inside",
        steps: { all: { type: "forEach", with: { items: "[1, 2]" } }, check, both: { type: "join" } },
        edges: edges("start>all all.item>check check.yes>both:large check.no>both:small all>end"),
      },
    );
    for (const [name, count] of [
      ["outside", 1],
      ["inside", 2],
    ] as const) {
      await outputOf(await client.scheduleNewWorkflow(name, 2, name));
      const { incidents = [] } = await pictureOf(name);
      expect(incidents).toHaveLength(count);
      expect(incidents.at(-1)).toMatchObject({
        step: "both",
        type: "StrandedValuesError",
        message: expect.stringMatching(/for "large", and none came for "small"/),
      });
    }
  });

  it.each([
    ["userTask", { title: "Pay?" }, "timed out"],
    ["waitForEvent", { event: "go", timeout: "9d" }, "timed out"],
    ["resumeLink", {}, "timed out"],
    ["delay", { duration: "9d" }, "TimeoutError"],
  ])("end a %s at the timeout beside its settings", async (type, settings, output) => {
    const outcome =
      type === "delay" ? { event: "error", data: "${data.type}" } : { event: "timeout", data: "timed out" };
    const { client } = hosted({
      name: "waiting",
      steps: { wait: { type, with: settings, timeout: "1h" }, late: { type: "delay", with: { duration: "2h" } } },
      edges: edges("start>wait start>late late>end", { from: "wait", to: "end", ...outcome }),
    });
    expect(await client.runWorkflow("waiting")).toBe(output);
  });
});

describe.each(FEATURE_MODES)("an automatic continue-as-new on $name", (mode) => {
  const ticking = (steps: object, more: string, settings: object = {}) => ({
    name: "ticking",
    continueAfter: 2,
    steps: { tick: { type: "waitForEvent", with: { event: "tick" } }, pass: { type: "fork" }, ...steps },
    edges: edges(`start>tick tick.received>pass pass>tick ${more}`),
    ...settings,
  });
  async function tick(client, id: string, times: number) {
    for (const _ of range(times)) {
      const before = (await client.getWorkflowState(id)).execution;
      await client.raiseEvent(id, "tick");
      await expect.poll(async () => (await client.getWorkflowState(id)).execution).toBeGreaterThan(before);
    }
  }

  it("keeps an activity, its attempts and its output, a child, a nested process, a task, a link and a timer", async () => {
    const work = heldActivity("work");
    const gate = signal();
    const talking = defineActivity("talk", async (ctx) => {
      await ctx.emit("before");
      await gate.fired;
      await ctx.emit("after");
      return "talked";
    });
    const mail = heldActivity("mail");
    const child = defineWorkflow("child", function* (ctx) {
      return yield* ctx.waitForExternalEvent("go");
    });
    const nested = {
      name: "nested",
      steps: { wait: { type: "waitForEvent", with: { event: "go" } } },
      edges: edges("start>wait wait.received>end", { from: "wait", event: "received", to: "caller", as: "news" }),
    };
    const steps = {
      work: calling("work", "job", { retry: { maxAttempts: 2, initialDelay: "1ms" } }),
      talk: calling("talk"),
      child: { type: "workflow", with: { name: "child" } },
      nested: { type: "process", with: { name: "nested" } },
      ask: { type: "userTask", with: { title: "Sure?", timeout: "1d" } },
      link: { type: "resumeLink" },
      mail: calling("mail"),
      all: { type: "join" },
    };
    const wiring = `start>work start>talk start>child start>nested start>ask start>link link.link>mail all>end work>all:work talk>all:talk
      child>all:child nested.news>all:news nested>all:nested ask.completed>all:ask link.resumed>all:link`;
    const code = { activities: [work.activity, mail.activity, talking], workflows: [child] };
    const { client, api, outputOf, taskTitled, sidecar } = await published(mode, code, nested, ticking(steps, wiring));
    const id = await client.scheduleNewWorkflow("ticking");
    const task = await taskTitled("Sure?");
    await client.userTasks.claim(task.id, "ada");
    await expect.poll(() => mail.runs.length).toBe(1);
    const waitingFor = async () =>
      (await api(`GET /instances/${id}`)).body.waitingFor.filter(({ type }) => type !== "event");
    await expect.poll(async () => (await waitingFor()).length).toBe(7);
    const before = await waitingFor();

    await tick(client, id, 2);
    expect(await waitingFor()).toEqual(before);
    (await work.runOf("job")).end(new Error("Not yet."));
    await tick(client, id, 1);
    await sidecar.restart();
    (await work.runOf("job", 2)).end("worked");
    gate.fire();
    for (const { type, instanceId, name } of before)
      if (type === "child") await client.raiseEvent(instanceId, "go", name);
    expect((await client.userTasks.list()).tasks).toMatchObject([{ id: task.id, claimedBy: "ada" }]);
    await client.userTasks.complete(task.id, "yes");
    await client.resumeLinks.use(mail.runs[0]?.input as string, "clicked");

    expect(await outputOf(id)).toEqual({
      work: "worked",
      talk: "talked",
      child: "child",
      news: "nested",
      nested: "nested",
      ask: "yes",
      link: "clicked",
    });
    expect(work.runs.map(({ key }) => key)).toEqual([work.runs[0]?.key, work.runs[0]?.key]);
    expect(mail.runs).toHaveLength(1);
    const stream = (await api(`GET /instances/${id}/stream?finalOnly=true`)).body.items;
    expect(stream.map(({ value }) => value)).toEqual(["before", "after"]);
    const [call] = await allCalls(client, id, { step: "work" });
    expect(call?.attempts.map(({ number, error }) => [number, error?.message])).toEqual([
      [1, "Not yet."],
      [2, undefined],
    ]);
  });

  it("leaves what it has kept to a cancel, a rewind and a fork", async () => {
    const work = heldActivity("work");
    const steps = {
      work: calling("work"),
      ask: { type: "userTask", with: { title: "${input}" } },
      both: { type: "join" },
    };
    const definition = ticking(steps, "start>work start>ask work>both:work ask.completed>both:ask both>end");
    const { client, submit, outputOf, statusOf, failureOf, eventsOf } = await published(
      mode,
      { activities: [work.activity] },
      definition,
    );
    for (const id of ["cancelled", "rewound"]) {
      await client.scheduleNewWorkflow("ticking", id, id);
      await work.runOf(id);
      await tick(client, id, 2);
    }
    await client.cancelWorkflow("cancelled");
    await expect.poll(() => statusOf("cancelled")).toBe("CANCELLED");
    await expect.poll(async () => (await work.runOf("cancelled")).signal.aborted).toBe(true);

    const first = await work.runOf("rewound");
    first.end(new Error("Down."));
    expect(await failureOf("rewound")).toContain("Down.");
    expect((await client.userTasks.list()).tasks).toEqual([]);
    await client.rewindWorkflow("rewound");
    const second = await work.runOf("rewound", 2);
    expect(second.key).toBe(first.key);
    second.end("again");
    await submit("rewound", "yes");
    expect(await outputOf("rewound")).toEqual({ work: "again", ask: "yes" });

    const [inherited] = await eventsOf("rewound", "activityScheduled");
    await client.forkWorkflow("rewound", inherited?.taskId as number, { instanceId: "copy", input: "other" });
    (await work.runOf("other")).end("forked");
    await submit("rewound", "no");
    expect(await outputOf("copy")).toEqual({ work: "forked", ask: "no" });
  });

  it("loses no result and no published event while steps are always open", async () => {
    const { client, outputOf, untilStep } = await published(
      mode,
      { activities: [echo] },
      {
        name: "pipeline",
        continueAfter: 3,
        steps: {
          all: { type: "forEach", with: { items: "input", concurrency: 7 } },
          first: calling("echo"),
          second: calling("echo", "${data * 2}"),
        },
        edges: edges("start>all all.item>first first>second second>all(collect) all>end"),
      },
      {
        name: "counter",
        continueAfter: 2,
        variables: { count: 0 },
        steps: {
          wait: { type: "waitForEvent", with: { event: "tick", correlationId: "${instanceId}" } },
          tally: { type: "set", with: { variables: { count: "${vars.count + 1}" } } },
          next: { type: "publish", with: { event: "tick", correlationId: "${instanceId}", payload: "${vars.count}" } },
        },
        edges: edges(
          "start>wait wait.received>tally next>wait",
          { from: "tally", to: "next", when: "vars.count < 8" },
          { from: "tally", to: "end", when: "vars.count == 8" },
        ),
      },
    );
    const id = await client.scheduleNewWorkflow("pipeline", range(60));
    expect(await outputOf(id)).toEqual(range(60).map((n) => n * 2));
    expect((await client.getWorkflowState(id))?.execution).toBeGreaterThan(3);
    const calls = await allCalls(client, id, { step: "second", pageSize: 7 });
    expect(calls.map(({ input }) => input).sort((a, b) => Number(a) - Number(b))).toEqual(range(60));

    await client.scheduleNewWorkflow("counter", null, "counter");
    await untilStep("counter", "wait", { state: "waiting" });
    await client.publishEvent("tick", 0, { correlationId: "counter" });
    expect(await outputOf("counter")).toBe(7);
  });
});

it("a process in code hands over through a codec, and each of its histories replays", async () => {
  const { address, api } = await startStack(SQLITE);
  const held = heldActivity("held");
  const step = defineStep("next").function("run", { n: z.number() }, (_, { n }) => n + 1);
  const process = defineProcess("secretive", { input: z.number(), continueAfter: 1 }, (graph) => {
    const [slow, next] = [graph.step("slow", calling("held", "secret")), graph.step("next", step)];
    graph.edge(graph.start, slow.to("input"));
    graph.edge(graph.start, next.to("n"));
    graph.edge(next.on("result"), next.to("n"), { when: (n) => n < 3 });
    graph.edge(slow.on("result"), graph.end);
  });
  const runtime = new WorkflowRuntime({ address, codec, logger: { service: quiet } }).registerActivity(held.activity);
  await process.registerWith(runtime).start();
  onTestFinished(() => runtime.stop({ timeout: 0 }));
  const client = newClient({ address, codec });
  const id = await client.scheduleNewWorkflow(process.workflow, 0);
  await expect
    .poll(async () => (await allCalls(client, id, { step: "next" })).map(({ output }) => output))
    .toEqual([1, 2, 3]);
  (await held.runOf("secret")).end("done");
  const { serializedOutput, execution } = (await client.waitForWorkflowCompletion(id)) ?? {};
  expect(serializedOutput).toBe('"done"');
  expect(execution).toBeGreaterThan(2);
  for (const number of range(execution as number).map((index) => index + 1)) {
    await replayHistory(runtime, client.getWorkflowHistory(id, { execution: number }));
    expect(JSON.stringify((await api(`GET /instances/${id}/history?execution=${number}`)).body)).not.toMatch(
      /secret\b/,
    );
  }
  expect((await api(`GET /instances/${id}/calls`)).body).toEqual({ calls: [], encoded: expect.any(String) });
});
