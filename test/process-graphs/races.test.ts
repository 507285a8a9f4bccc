// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the templates of definitions
import { describe, expect, it } from "vitest";
import { checkDefinition } from "../../sidecar/definitions/index.js";
import { allCalls, calling, edges, heldActivity, hosted, published } from "./support.js";

const SQLITE = { db: "sqlite" } as const;
const race = { type: "join", join: "race" };
const waitFor = (event: string, more: object = {}) => ({ type: "waitForEvent", with: { event, ...more } });
const delay = (duration: string) => ({ type: "delay", with: { duration } });

describe("a race", () => {
  it("closes the tasks, links, activities, children and loops of the branches that lose, and no others", async () => {
    const work = heldActivity("work");
    const child = { name: "child", steps: { wait: waitFor("never") }, edges: edges("start>wait wait.received>end") };
    const { client, api, taskTitled, untilStep, outputOf, statusOf } = await published(
      SQLITE,
      { activities: [work.activity] },
      child,
      {
        name: "racing",
        continueAfter: 1,
        steps: {
          ask: { type: "userTask", with: { title: "Sure?" } },
          link: { type: "resumeLink" },
          mail: calling("work"),
          each: { type: "forEach", with: { items: "['a', 'b']" } },
          item: calling("work"),
          child: { type: "process", with: { name: "child" } },
          go: waitFor("go"),
          first: race,
          after: waitFor("finish"),
        },
        edges: edges(
          `start>ask start>link start>each start>child start>go link.link>mail each.item>item ask.completed>first:ask
         link.resumed>first:link each>first:each child>first:child go.received>first:go first>after`,
          { from: "after", event: "received", to: "end", data: "${steps.first}" },
        ),
      },
    );
    const id = await client.scheduleNewWorkflow("racing");
    const task = await taskTitled("Sure?");
    await expect.poll(() => work.runs.length).toBe(2);
    const [item, mail] = [await work.runOf("a"), work.runs.find(({ input }) => input !== "a")];
    const { instanceId: childId } = (await api(`GET /instances/${id}`)).body.waitingFor.find(
      ({ type }) => type === "child",
    );
    await client.raiseEvent(id, "go", "won");
    await untilStep(id, "after", { state: "waiting" });

    await expect(client.userTasks.complete(task.id, "late")).rejects.toThrow(/no longer open/);
    await expect(client.resumeLinks.use(mail?.input as string)).rejects.toThrow(/withdrawn|ended/);
    await expect.poll(() => statusOf(childId)).toBe("CANCELLED");
    await expect.poll(() => item.signal.aborted).toBe(true);
    expect(mail?.signal.aborted).toBe(false);
    await client.raiseEvent(id, "finish");
    expect(await outputOf(id)).toEqual({ go: "won" });
    const lost = (await allCalls(client, id)).filter(({ state }) => state === "cancelled").map(({ step }) => step);
    expect(lost.sort()).toEqual(["ask", "child", "each", "item", "link", "mail"]);
    expect(work.inputs()).not.toContain("b");
  });

  it("keeps rounds that overlap apart", async () => {
    const { client, submit, untilStep, outputOf, skipTime } = hosted({
      name: "desk",
      variables: { outcomes: [] },
      steps: {
        ask: { type: "userTask", with: { title: "${data}" } },
        limit: delay("1h"),
        first: race,
        note: { type: "set", with: { variables: { outcomes: "${vars.outcomes + [data]}" } } },
      },
      edges: edges("start.request>ask start.request>limit ask.completed>first:answer limit>first:expired first>note", {
        from: "start",
        event: "close",
        to: "end",
        data: "${vars.outcomes}",
      }),
    });
    const id = await client.scheduleNewWorkflow("desk");
    for (const title of ["one", "two"]) await client.raiseEvent(id, "request", title);
    await submit("two", "yes");
    await untilStep(id, "note", { calls: 1 });
    expect((await client.userTasks.list()).tasks.map(({ title }) => title)).toEqual(["one"]);
    await skipTime("2h");
    await untilStep(id, "note", { calls: 2 });
    await client.raiseEvent(id, "close");
    expect(await outputOf(id)).toEqual([{ answer: "yes" }, { expired: "one" }]);
    expect((await client.userTasks.list()).tasks).toEqual([]);
  });

  it("lets no values of different rounds meet at a join in a branch", async () => {
    const task = (name: string) => ({ type: "userTask", with: { title: `${name} \${data}` } });
    const { client, submit, outputOf } = hosted({
      name: "twice",
      steps: { a: task("a"), b: task("b"), both: { type: "join" }, limit: delay("9d"), first: race },
      edges: edges(
        "start.ask>a start.ask>b start.ask>limit a.completed>both:a b.completed>both:b both>first:both limit>first:limit first>end",
      ),
    });
    const id = await client.scheduleNewWorkflow("twice");
    for (const round of [1, 2]) await client.raiseEvent(id, "ask", round);
    for (const title of ["a 1", "b 2", "a 2"]) await submit(title, title);
    expect(await outputOf(id)).toEqual({ both: { a: "a 2", b: "b 2" } });
  });

  it("is run anew in each iteration and each round of a cycle", async () => {
    const { client } = hosted(
      {
        name: "iterations",
        steps: {
          each: { type: "forEach", with: { items: "input", concurrency: 3 } },
          own: delay("${item}"),
          limit: delay("2h"),
          first: race,
        },
        edges: edges(
          "start>each each.item>own each.item>limit own>first:own limit>first:limit first>each(collect) each>end",
        ),
      },
      {
        name: "cycle",
        variables: { rounds: 0 },
        steps: {
          count: { type: "set", with: { variables: { rounds: "${vars.rounds + 1}" } } },
          quick: delay("1h"),
          slow: delay("90m"),
          first: race,
        },
        edges: edges(
          "start>count count>quick count>slow quick>first:quick slow>first:slow",
          { from: "first", to: "count", when: "vars.rounds < 3", data: 0 },
          { from: "first", to: "end", when: "vars.rounds == 3 || has(data.slow)" },
        ),
      },
    );
    expect(await client.runWorkflow("iterations", ["1h", "3h", "1m"])).toEqual([
      { own: "1h" },
      { limit: "3h" },
      { own: "1m" },
    ]);
    expect(await client.runWorkflow("cycle")).toEqual({ quick: 0 });
  });

  it.each([1, 1_000])(
    "takes events that came early in their order, and loses none, with continueAfter %i",
    async (continueAfter) => {
      const { client, outputOf } = hosted({
        name: "cart",
        continueAfter,
        variables: { seen: [] },
        steps: {
          round: { type: "fork" },
          add: waitFor("add"),
          remove: waitFor("remove"),
          first: race,
          note: { type: "set", with: { variables: { seen: "${vars.seen + [data]}" } } },
          pause: delay("1s"),
        },
        edges: edges(
          "start>round round>add round>remove add.received>first:add remove.received>first:remove first>note pause>round",
          { from: "note", to: "pause", when: "size(vars.seen) < 5" },
          { from: "note", to: "end", when: "size(vars.seen) == 5", data: "${vars.seen}" },
        ),
      });
      const id = await client.scheduleNewWorkflow("cart");
      const names = ["add", "remove", "remove", "add", "add", "remove"];
      for (const [index, name] of names.entries()) await client.raiseEvent(id, name, index);
      expect(await outputOf(id)).toEqual(names.slice(0, 5).map((name, index) => ({ [name]: index })));
      expect((await client.getWorkflowState(id))?.unreadEvents).toBe(1);
      expect((await allCalls(client, id, { step: "remove" })).filter(({ state }) => state === "done")).toHaveLength(2);
    },
  );

  it("leaves alone the steps after it in a cycle, whatever comes from outside meanwhile", async () => {
    const { client, untilStep, skipTime } = hosted({
      name: "skipping",
      steps: { ask: { type: "userTask", with: { title: "Now?" } }, first: race, cool: delay("1h") },
      edges: edges("start>ask ask.completed>first:asked start.skip>first:skipped first>cool cool>ask"),
    });
    const id = await client.scheduleNewWorkflow("skipping");
    for (const _ of [1, 2]) await client.raiseEvent(id, "skip");
    await untilStep(id, "cool", { state: "waiting", calls: 1 });
    expect(await allCalls(client, id, { step: "first" })).toHaveLength(1);
    await skipTime("2h");
    await untilStep(id, "ask", { state: "waiting", calls: 2 });
    await client.raiseEvent(id, "skip");
    await untilStep(id, "cool", { state: "waiting", calls: 2 });
  });

  it("in a loop is refused a branch from outside of the loop", () => {
    const steps = { each: { type: "forEach", with: { items: "input" } }, wait: delay("1h"), first: race };
    const wiring = edges(
      "start>each each.item>wait wait>first:done start.skip>first:skipped first>each(collect) each>end",
    );
    expect(checkDefinition({ name: "mixed", steps, edges: wiring }, { catalog: [] }).faults).toMatchObject([
      { message: expect.stringMatching(/begins outside of it/) },
    ]);
  });

  it("goes on once, whether a second value comes at the same moment or from outside", async () => {
    const { client, untilStep, outputOf } = hosted(
      {
        name: "tie",
        steps: { a: { type: "fork" }, b: { type: "fork" }, first: race },
        edges: edges("start>a start>b a>first:a b>first:b"),
      },
      {
        name: "outside",
        steps: { work: delay("9d"), first: race },
        edges: edges("start>work work>first:done start.stop>first:stopped start.close>end"),
      },
    );
    await outputOf(await client.scheduleNewWorkflow("tie", 1, "tie"));
    expect(await allCalls(client, "tie", { step: "first" })).toMatchObject([{ output: { a: 1 } }]);
    await client.scheduleNewWorkflow("outside", null, "outside");
    for (const payload of [1, 2]) await client.raiseEvent("outside", "stop", payload);
    await untilStep("outside", "work", { state: "cancelled" });
    await client.raiseEvent("outside", "close");
    await outputOf("outside");
    expect(await allCalls(client, "outside", { step: "first" })).toMatchObject([{ output: { stopped: 1 } }]);
  });
});
