// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the templates of definitions
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { defineActivity, WorkflowRuntime } from "../../src/index.js";
import { defineStep } from "../../src/process/index.js";
import { allCalls, calling, edges, heldActivity, published, quiet } from "../process-graphs/support.js";
import { codec } from "../support/codec.js";
import { startSecured } from "../support/secured.js";
import { FEATURE_MODES, newClient } from "../support/stack.js";

const SQLITE = { db: "sqlite" } as const;
const waitFor = (event: string) => ({ type: "waitForEvent", with: { event } });
const ask = (title: string) => ({ type: "userTask", with: { title } });
const one = (step: object, id = "only", more: object = {}) => ({
  name: "one",
  steps: { [id]: step },
  edges: edges(`start>${id} ${id}>end`),
  ...more,
});

describe.each(FEATURE_MODES)("a migration on $name", (mode) => {
  it("keeps variables, state, queued values, tasks, links, timers, iterations and unread events", async () => {
    const work = heldActivity("work");
    const version = (review: string, output: unknown, variables: object) => ({
      name: "refund",
      variables: { note: "", ...variables },
      steps: {
        note: { type: "set", with: { variables: { note: "noted" } } },
        count: { type: "counter" },
        [review]: ask("Refund?"),
        link: { type: "resumeLink" },
        mail: calling("work"),
        pause: { type: "delay", with: { duration: "1d" } },
        each: { type: "forEach", with: { items: "['a', 'b', 'c']" } },
        item: calling("work"),
        all: { type: "join" },
        last: waitFor("early"),
      },
      edges: edges(
        `start>note start>count start>${review} start>link start>pause start>each link.link>mail each.item>item item>each(collect)
         note>all:note ${review}.completed>all:review link.resumed>all:link each>all:each all>last last.received>count`,
        { from: "count", to: "end", when: "data == 2", data: output },
      ),
    });
    const stack = await published(mode, { activities: [work.activity] });
    const { client, api, publish, taskTitled, outputOf, pictureOf, workersSidecar, history } = stack;
    const counter = defineStep("counter", { state: { n: 0 } }).function(
      "run",
      { input: z.unknown() },
      (ctx) => ++ctx.state.n,
    );
    const runtime = new WorkflowRuntime({ address: workersSidecar.address, logger: { service: quiet } });
    await counter.registerWith(runtime).start();
    await expect
      .poll(async () => (await api("GET /steps")).body.steps.some(({ type }) => type === "counter"))
      .toBe(true);
    await publish(version("approve", "old", {}));
    await publish(version("review", "${[vars.note, vars.added, steps.all, steps.last]}", { added: "${vars.note}!" }));
    const id = (await api("POST /instances", { workflow: "refund", input: "in", version: "1" })).body.instanceId;
    const task = await taskTitled("Refund?");
    (await work.runOf("a")).end("A");
    const second = await work.runOf("b");
    await stack.untilStep(id, "count", { state: "done" });
    await client.raiseEvent(id, "early", "unread");
    const waitingFor = async () =>
      (await api(`GET /instances/${id}`)).body.waitingFor.filter(({ type }) => type !== "event");
    const before = await waitingFor();

    const order = { version: 2, mapping: { approve: "review" }, reason: "renamed" };
    const report = await client.migrateWorkflow(id, { ...order, dryRun: true });
    expect(report).toMatchObject({ fromVersion: 1, toVersion: 2, problems: [] });
    expect(report.steps).toContainEqual({ step: "approve", to: "review", action: "kept" });
    expect((await pictureOf(id)).version).toBe(1);
    expect(await client.migrateWorkflow(id, order)).toEqual(report);
    await expect.poll(async () => (await pictureOf(id)).version).toBe(2);
    expect(await waitingFor()).toEqual(before);
    expect((await history(id))[0]).toMatchObject({
      inheritance: { migration: { fromVersion: 1, toVersion: 2, reason: "renamed" } },
    });

    second.end("B");
    (await work.runOf("c")).end("C");
    await client.userTasks.complete(task.id, "yes");
    await client.resumeLinks.use(work.inputs().find((input) => String(input).startsWith("http")) as string, "clicked");
    const all = { note: "in", review: "yes", link: "clicked", each: ["A", "B", "C"] };
    expect(await outputOf(id)).toEqual(["noted", "noted!", all, "unread"]);
    expect(work.runs).toHaveLength(4);
    expect((await allCalls(client, id, { step: "item" })).map(({ output }) => output)).toEqual(["A", "B", "C"]);
    await runtime.stop();
  });

  it("mends a failed instance, repeats no finished step, and opens again what the failure had closed", async () => {
    const work = heldActivity("work");
    const version = (input: string) => ({
      name: "order",
      steps: {
        first: calling("work", "first"),
        pay: calling("work", input),
        beside: calling("work", "beside"),
        ask: ask("Sure?"),
        all: { type: "join" },
        last: waitFor("go"),
      },
      edges: edges(
        "start>first first>pay start>beside start>ask pay>all:pay beside>all:beside ask.completed>all:ask all>last",
        {
          from: "last",
          event: "received",
          to: "end",
          data: "${[steps.all, data]}",
        },
      ),
    });
    const { client, publish, failureOf, submit, outputOf } = await published(
      mode,
      { activities: [work.activity] },
      version("broken"),
    );
    const id = await client.scheduleNewWorkflow("order");
    const beside = await work.runOf("beside");
    (await work.runOf("first")).end(1);
    const broken = await work.runOf("broken");
    broken.end(new Error("No such account."));
    await failureOf(id);
    await client.raiseEvent(id, "go", "kept");

    expect((await client.migrateWorkflow(id, { version: 1 })).steps).toContainEqual({
      step: "pay",
      to: "pay",
      action: "retried",
    });
    const again = await work.runOf("broken", 2);
    expect(again.key).toBe(broken.key);
    await work.runOf("beside", 2);
    again.end(new Error("Still none."));
    expect(await failureOf(id)).toContain("Still none.");

    await publish(version("mended"));
    expect((await client.migrateWorkflow(id, { version: 2 })).steps).toContainEqual({
      step: "pay",
      to: "pay",
      action: "restarted",
    });
    const [mended, third] = [await work.runOf("mended"), await work.runOf("beside", 3)];
    expect([mended.key === broken.key, third.key === beside.key]).toEqual([false, true]);
    mended.end("paid");
    third.end("done");
    await submit("Sure?", "yes");
    expect(await outputOf(id)).toEqual([{ pay: "paid", beside: "done", ask: "yes" }, "kept"]);
    expect(work.inputs().filter((input) => input === "first")).toHaveLength(1);
    const calls = await allCalls(client, id);
    expect(new Set(calls.map((call) => call.id)).size).toBe(calls.length);
  });
});

describe("a migration", () => {
  it("mends a failure on an edge, in the output, in a variable and in the input's schema", async () => {
    const work = heldActivity("work");
    const fanOut = (data: string) => ({
      name: "edge",
      steps: { a: { type: "fork" }, b: calling("work", "b"), c: { type: "fork" }, both: { type: "join" } },
      edges: edges("start>a a>b b>both:b c>both:c both>end", { from: "a", to: "c", data }),
    });
    const fork = { type: "fork" };
    const pairs = [
      [fanOut("${data.nothing}"), fanOut("${data.n}"), { b: "B", c: 1 }],
      [
        one(fork, "only", { name: "output", outputs: { n: "${data.nothing}" } }),
        one(fork, "only", { name: "output", outputs: { n: "${data.n}" } }),
        { n: 1 },
      ],
      [
        one(fork, "only", { name: "variable", variables: { v: "${input.nothing}" } }),
        one(fork, "only", { name: "variable" }),
        { n: 1 },
      ],
      [
        one(fork, "only", { name: "schema", inputs: { type: "string" } }),
        one(fork, "only", { name: "schema", inputs: { type: "object" } }),
        { n: 1 },
      ],
    ] as const;
    const { client, publish, failureOf, outputOf } = await published(SQLITE, { activities: [work.activity] });
    for (const [broken, mended, output] of pairs) {
      await publish(broken);
      const id = await client.scheduleNewWorkflow(broken.name, { n: 1 });
      expect(await failureOf(id)).toMatch(/nothing|does not fit/);
      await publish(mended);
      await client.migrateWorkflow(id, { version: 2 });
      if (broken.name === "edge") (await work.runOf("b")).end("B");
      expect(await outputOf(id)).toEqual(output);
    }
    expect(work.runs).toHaveLength(1);
  });

  it("is refused whole, with each reason", async () => {
    const steps = { ask: ask("Sure?"), done: { type: "fork" }, both: { type: "join" } };
    const first = {
      name: "fit",
      steps,
      edges: edges("start>ask start>done ask.completed>both:ask done>both:done both>end"),
    };
    const misfits = [
      [
        { steps: { other: steps.done }, edges: edges("start>other other>end") },
        [/"ask" has an open call, and version 2 has no step/, /"both" has values that wait/],
      ],
      [
        {
          steps: { ...steps, ask: waitFor("go") },
          edges: edges("start>ask start>done ask>both:ask done>both:done both>end"),
        },
        [/type changes from "userTask" to "waitForEvent"/],
      ],
      [
        { edges: edges("start>ask start>done ask.completed>both:ask done>both:ready both>end") },
        [/value waits at the parameter "done"/, /wait for ever for its parameter "ready"/],
      ],
      [
        { inputs: { type: "object", required: ["currency"] }, variables: { rate: "${input.rate}" }, timeout: "1ms" },
        [/new variable.*rate/, /older than the timeout/, /input does not fit.*currency/],
      ],
    ] as const;
    const { client, publish, submit, taskTitled, outputOf } = await published(SQLITE, {}, first);
    const id = await client.scheduleNewWorkflow("fit", {});
    await taskTitled("Sure?");
    for (const [index, [changes, reasons]] of misfits.entries()) {
      await publish({ ...first, ...changes });
      const { problems } = await client.migrateWorkflow(id, { version: index + 2, dryRun: true });
      expect(problems).toEqual(reasons.map((reason) => expect.stringMatching(reason)));
      await expect(client.migrateWorkflow(id, { version: index + 2 })).rejects.toMatchObject({
        code: "INVALID_STATE",
        message: expect.stringContaining(problems.join(" ")),
      });
    }
    await expect(client.migrateWorkflow(id, { version: 3, mapping: { aks: "done", ask: "gone" } })).rejects.toThrow(
      /has no step "aks".*has no step "gone"/,
    );
    await expect(client.migrateWorkflow(id, { version: 9 })).rejects.toMatchObject({ code: "NOT_FOUND" });
    expect((await client.getWorkflowState(id))?.execution).toBe(1);
    await submit("Sure?", "yes");
    expect(await outputOf(id)).toEqual({ ask: "yes", done: {} });
    await expect(client.migrateWorkflow(id, { version: 1 })).rejects.toThrow(/It is completed/);
    await client.scheduleNewWorkflow("inCode", null, "inCode");
    await expect(client.migrateWorkflow("inCode", { version: 1 })).rejects.toThrow(/no stored definition/);
  });

  it("is refused if it would repeat a finished step, move work between loops, lack a result or lead nowhere", async () => {
    const each = { type: "forEach", with: { items: "[1, 2]" } };
    const steps = { pay: { type: "delay", with: { duration: 0 } }, ask: ask("Sure?"), last: { type: "fork" } };
    const first = { name: "order", steps, edges: edges("start>pay pay>ask ask.completed>last last>end") };
    const misfits = [
      [
        { edges: edges("start>ask ask.completed>pay pay>last last>end") },
        {},
        /"pay" has finished, and version 2 would run it again/,
      ],
      [
        {
          steps: { ...steps, each },
          edges: edges("start>pay pay>each each.item>ask ask.completed>each(collect) each>last last>end"),
        },
        {},
        /"ask" has work outside of all loops/,
      ],
      [
        {
          steps: { ...steps, early: steps.last },
          edges: edges("start>early early>pay pay>ask ask.completed>last", {
            from: "last",
            to: "end",
            data: "${steps.early}",
          }),
        },
        {},
        /reads steps.early/,
      ],
      [
        { steps: { pay: steps.pay, last: steps.last }, edges: edges("start>pay pay>last last>end") },
        { ask: null },
        /nothing that the instance has open leads to "end"/,
      ],
    ] as const;
    const { client, publish, taskTitled, outputOf } = await published(SQLITE, {}, first);
    const id = await client.scheduleNewWorkflow("order", "in");
    await taskTitled("Sure?");
    for (const [index, [changes, mapping, reason]] of misfits.entries()) {
      await publish({ ...first, ...changes });
      expect((await client.migrateWorkflow(id, { version: index + 2, mapping, dryRun: true })).problems).toEqual([
        expect.stringMatching(reason),
      ]);
    }
    expect((await client.migrateWorkflow(id, { version: 2, restart: ["pay"], dryRun: true })).problems).toEqual([]);
    await client.migrateWorkflow(id, { version: 5, mapping: { ask: "last" }, restart: ["ask"] });
    expect(await outputOf(id)).toBe("in");
    expect((await allCalls(client, id)).map(({ step, state }) => `${step} ${state}`)).toEqual([
      "pay done",
      "ask cancelled",
      "last done",
    ]);
  });

  it("restarts or drops a step when it is told to, and a changed one that waits for its next attempt", async () => {
    const work = heldActivity("work");
    const retry = { maxAttempts: 2, initialDelay: "1d" };
    const { client, publish, taskTitled, submit, outputOf } = await published(
      SQLITE,
      { activities: [work.activity] },
      {
        name: "changed",
        steps: { ask: ask("Old?"), gone: ask("Gone?"), pay: calling("work", "old", { retry }), both: { type: "join" } },
        edges: edges("start>ask start>gone start>pay ask.completed>both:ask pay>both:pay both>end"),
      },
    );
    const id = await client.scheduleNewWorkflow("changed");
    await taskTitled("Gone?");
    (await work.runOf("old")).end(new Error("Wrong address."));
    await expect.poll(async () => (await allCalls(client, id)).at(-1)?.state).toBe("retrying");
    await publish({
      name: "changed",
      steps: { ask: ask("New?"), pay: calling("work", "new", { retry }), both: { type: "join" } },
      edges: edges("start>ask start>pay ask.completed>both:ask pay>both:pay both>end"),
    });
    const { steps } = await client.migrateWorkflow(id, { version: 2, restart: ["ask"], mapping: { gone: null } });
    expect(Object.fromEntries(steps.map(({ step, action }) => [step, action]))).toEqual({
      ask: "restarted",
      gone: "dropped",
      pay: "restarted",
    });
    (await work.runOf("new")).end("paid");
    expect((await client.userTasks.list()).tasks.map(({ title }) => title)).toEqual(["New?"]);
    await submit("New?", "yes");
    expect(await outputOf(id)).toEqual({ ask: "yes", pay: "paid" });
  });

  it("restarts a call that has failed with the settings of a version before the last", async () => {
    const work = heldActivity("work");
    const { client, publish, failureOf, outputOf } = await published(
      SQLITE,
      { activities: [work.activity] },
      one(calling("work", "old")),
    );
    const id = await client.scheduleNewWorkflow("one");
    const old = await work.runOf("old");
    await publish(one(calling("work", "new")));
    await client.migrateWorkflow(id, { version: 2 });
    old.end(new Error("Wrong address."));
    await failureOf(id);
    await client.migrateWorkflow(id, { version: 2 });
    (await work.runOf("new")).end("paid");
    expect(await outputOf(id)).toBe("paid");
  });

  it("leaves a suspended instance suspended, with all that comes meanwhile, and can follow another", async () => {
    const versions = ["a", "b", "c"].map((id) => one(ask("Sure?"), id, { outputs: { [id]: "${data}" } }));
    const { client, api, taskTitled, statusOf, outputOf } = await published(SQLITE, {}, ...versions);
    const id = (await api("POST /instances", { workflow: "one", version: "1" })).body.instanceId;
    const task = await taskTitled("Sure?");
    await client.suspendWorkflow(id);
    await client.migrateWorkflow(id, { version: 2, mapping: { a: "b" } });
    expect(await allCalls(client, id)).toMatchObject([{ step: "b", state: "waiting" }]);
    await client.userTasks.complete(task.id, "yes");
    // It has been answered, so there is nothing to begin anew.
    await client.migrateWorkflow(id, { version: 3, mapping: { b: "c" }, restart: ["b"] });
    await client.migrateWorkflow(id, { version: 3, mapping: { b: "c" } });
    expect(await statusOf(id)).toBe("SUSPENDED");
    await client.resumeWorkflow(id);
    expect(await outputOf(id)).toEqual({ c: "yes" });
  });

  it("takes a child's result after both have failed and been mended, and keeps an encoded value", async () => {
    const seal = defineActivity("seal", (_, input: unknown) => ({ sealed: input }));
    const child = (data: string) => ({
      name: "child",
      steps: { wait: waitFor("go") },
      edges: edges("start>wait", { from: "wait", event: "received", to: "end", data }),
    });
    const parent = (id: string) => ({
      name: "parent",
      steps: {
        [id]: calling("seal", "first"),
        child: { type: "process", with: { name: "child", input: 1 } },
        again: calling("seal", `\${steps.${id}}`),
      },
      edges: edges(`start>${id} ${id}>child child>again again>end`),
    });
    const { client, api, address, publish, startWorker, failureOf } = await published(
      SQLITE,
      {},
      child("${data.nothing}"),
      parent("seal"),
    );
    await startWorker({ activities: [seal] }, { codec });
    const id = await client.scheduleNewWorkflow("parent");
    const childOf = async () =>
      (await api(`GET /instances/${id}`)).body.waitingFor.find(({ type }) => type === "child")?.instanceId;
    await expect.poll(childOf).toBeDefined();
    const childId = await childOf();
    await client.raiseEvent(childId, "go", {});
    await failureOf(id);
    await publish(child("mended"));
    await publish(parent("lock"));
    await client.migrateWorkflow(childId, { version: 2 });
    await client.migrateWorkflow(id, { version: 2, mapping: { seal: "lock" } });
    const state = await newClient({ address, codec }).waitForWorkflowCompletion(id);
    expect(state?.serializedOutput).toBe('{"sealed":{"sealed":"first"}}');
    expect((await client.listWorkflows({ name: "child" })).instances).toHaveLength(1);
  });

  it("goes by a filter, counts once when it is sent again, and is audited", async () => {
    const { root, caller } = await startSecured();
    const operator = await caller("operator");
    const first = {
      name: "bulk",
      steps: { a: waitFor("a"), b: waitFor("b") },
      edges: edges("start>a a.received>b b.received>end"),
    };
    await root.api("POST /definitions/bulk/publish", { source: first });
    for (const id of ["x", "y", "z"]) await root.client.scheduleNewWorkflow("bulk", null, id);
    for (const id of ["x", "y"]) await root.client.raiseEvent(id, "a");
    for (const id of ["x", "y", "z"]) await root.client.waitForWorkflowStart(id);
    await expect
      .poll(async () => (await Promise.all(["x", "y", "z"].map((id) => allCalls(root.client, id)))).flat().length)
      .toBe(5);
    await root.api("POST /definitions/bulk/publish", { source: { ...one(waitFor("b"), "b"), name: "bulk" } });

    const result = {
      matched: 3,
      refused: 1,
      refusals: [{ instanceId: "z", reason: expect.stringMatching(/"a" has an open call/) }],
    };
    expect(await operator.client.applyToWorkflows("migrate", { name: "bulk" }, { version: 2, dryRun: true })).toEqual(
      result,
    );
    const send = (route: string, body: object) => operator.api(route, body, { "idempotency-key": route });
    for (const _ of [1, 2])
      expect(
        (await send("POST /instances/bulk", { action: "migrate", filter: { name: "bulk" }, version: 2 })).body,
      ).toEqual(result);
    for (const _ of [1, 2])
      expect((await send("POST /instances/x/migrate", { version: 1, restart: ["b"] })).body).toMatchObject({
        fromVersion: 2,
      });
    expect((await root.client.getWorkflowState("x"))?.execution).toBe(3);
    expect((await operator.api("POST /instances/bulk", { action: "migrate", filter: {}, version: 2 })).status).toBe(
      400,
    );

    const { entries } = (await root.api("GET /audit?action=migrate")).body;
    expect(entries.map(({ instanceId, target }) => `${instanceId} ${target}`).sort()).toEqual([
      "x version 1",
      "x version 2",
      "y version 2",
    ]);
    const [started] = (await root.api("GET /instances/y/history")).body.events;
    expect(started.inheritance.migration.actor).toMatchObject({ subject: "operator" });
  });
});
