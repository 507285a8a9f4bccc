// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the templates of definitions
import { describe, expect, it } from "vitest";
import { checkDefinition } from "../../sidecar/definitions/index.js";
import { defineActivity } from "../../src/index.js";
import { allCalls, calling, edges, environmentOf, heldActivity, hosting, published, valid } from "./support.js";

const SQLITE = { db: "sqlite" } as const;

function trip(settings: object = {}) {
  return {
    name: "trip",
    steps: {
      flight: calling("book", "flight", { compensate: "refund" }),
      hotels: { type: "forEach", with: { items: "['north', 'south']" } },
      hotel: calling("book", undefined, { compensate: "leave" }),
      decide: { type: "waitForEvent", with: { event: "decide" } },
      refuse: { type: "fail", with: { message: "No budget." } },
      refund: calling("undo"),
      leave: calling("undo", "${item} ${steps.hotel}"),
    },
    edges: edges(
      "start>flight flight>hotels hotels.item>hotel hotels>decide",
      { from: "decide", event: "received", to: "end", when: "data" },
      { from: "decide", event: "received", to: "refuse", when: "!data" },
    ),
    ...settings,
  };
}

function booking(definition: object, failsToUndo?: string) {
  const undone: unknown[] = [];
  const environment = environmentOf(hosting([valid(definition)]));
  environment.runtime.registerActivity(defineActivity("book", (_, what: string) => `${what} ticket`));
  environment.runtime.registerActivity(
    defineActivity("undo", (_, what: string) => {
      if (what === failsToUndo) throw new Error("Closed.");
      undone.push(what);
    }),
  );
  return { ...environment, undone };
}
const IN_REVERSE = ["south south ticket", "north north ticket", "flight ticket"];

describe("compensation", () => {
  it.each([
    ["fails", "FAILED", IN_REVERSE, (client, id) => client.raiseEvent(id, "decide", false)],
    ["is cancelled", "CANCELLED", IN_REVERSE, (client, id) => client.cancelWorkflow(id)],
    ["runs out of time", "FAILED", IN_REVERSE, async () => {}],
    ["completes", "COMPLETED", [], (client, id) => client.raiseEvent(id, "decide", true)],
  ])("undoes what it should when the process %s, also after a continue-as-new", async (_, status, expected, act) => {
    const { client, untilStep, statusOf, undone } = booking(trip({ continueAfter: 2, timeout: "1d" }));
    const id = await client.scheduleNewWorkflow("trip");
    await untilStep(id, "decide", { state: "waiting" });
    await act(client, id);
    await client.waitForWorkflowCompletion(id, true, 10 * 86_400);
    expect([await statusOf(id), undone]).toEqual([status, expected]);
  });

  it("goes on after one that fails, says so, and allows no rewind", async () => {
    const { client, undone } = booking(trip(), "north north ticket");
    const id = await client.scheduleNewWorkflow("trip");
    await client.raiseEvent(id, "decide", false);
    const state = await client.waitForWorkflowCompletion(id);
    expect(state?.workflowFailureDetails?.getErrorMessage()).toMatch(
      /could not be undone \(Step "leave".*Closed.*No budget/,
    );
    expect(undone).toEqual(["south south ticket", "flight ticket"]);
    await expect(client.rewindWorkflow(id)).rejects.toThrow(/Cannot rewind/);
    const calls = await allCalls(client, id);
    const undoes = calls
      .filter(({ undoes }) => undoes)
      .map((call) => [call.state, calls.find(({ id }) => id === call.undoes)?.output]);
    expect(undoes).toEqual([
      ["done", "south ticket"],
      ["failed", "north ticket"],
      ["done", "flight ticket"],
    ]);
  });

  it("lets a call that is under way finish, and undoes it too", async () => {
    const [book, undo] = [heldActivity("book"), heldActivity("undo")];
    const { client, failureOf, untilStep } = await published(
      SQLITE,
      { activities: [book.activity, undo.activity] },
      {
        name: "parallel",
        steps: {
          car: calling("book", "car", { compensate: "back" }),
          boat: calling("book", "boat", { compensate: "back", retry: { maxAttempts: 3, initialDelay: "1ms" } }),
          visa: calling("book", "visa"),
          back: calling("undo"),
        },
        edges: edges("start>car start>boat start>visa"),
      },
    );
    const id = await client.scheduleNewWorkflow("parallel");
    const [car, boat] = [await book.runOf("car"), await book.runOf("boat")];
    (await book.runOf("visa")).end(new Error("Denied."));
    await untilStep(id, "visa", { state: "failed" });
    boat.end(new Error("Sunk."));
    car.end("car 7");
    (await undo.runOf("car 7")).end(null);
    expect(await failureOf(id)).toMatch(/Step "visa".*Denied/);
    expect([book.runs.length, undo.runs.length]).toEqual([3, 1]);
    await expect(client.rewindWorkflow(id)).rejects.toThrow(/has undone steps/);
    await expect(client.migrateWorkflow(id, { version: 1 })).rejects.toThrow(/have undone steps/);
  });

  it("undoes a call that has lost a race and still succeeds", async () => {
    const [book, undo] = [heldActivity("book"), heldActivity("undo")];
    const { client, failureOf, untilStep } = await published(
      SQLITE,
      { activities: [book.activity, undo.activity] },
      {
        name: "hurried",
        continueAfter: 1,
        steps: {
          each: { type: "forEach", with: { items: "['north']" } },
          hotel: calling("book", undefined, { compensate: "back" }),
          after: calling("book", "never"),
          stop: { type: "waitForEvent", with: { event: "stop" } },
          first: { type: "join", join: "race" },
          next: { type: "waitForEvent", with: { event: "fail" } },
          refuse: { type: "fail", with: { message: "Too late." } },
          back: calling("undo", "${item} ${data}"),
        },
        edges: edges(
          "start>each start>stop each.item>hotel hotel>after each>first:a stop.received>first:b first>next next.received>refuse",
        ),
      },
    );
    const id = await client.scheduleNewWorkflow("hurried");
    const hotel = await book.runOf("north");
    await client.raiseEvent(id, "stop");
    await untilStep(id, "next", { state: "waiting" });
    hotel.end("room 7");
    await untilStep(id, "hotel", { state: "done" });
    await client.raiseEvent(id, "fail");
    (await undo.runOf("north room 7")).end(null);
    expect([await failureOf(id), book.inputs()]).toEqual(["ProcessError: Too late.", ["north"]]);
  });

  it("gives each call of a cycle its own result, and passes over a wait that has timed out", async () => {
    const { client, undone } = booking({
      name: "cycle",
      steps: {
        book: calling("book", undefined, { compensate: "back" }),
        ask: { type: "userTask", with: { title: "Sure?", timeout: "1h" }, compensate: "back" },
        refuse: { type: "fail", with: { message: "No answer." } },
        back: calling("undo", "${steps.book}"),
      },
      edges: edges(
        "start>book ask.timeout>refuse",
        { from: "book", to: "book", when: "data == 'a ticket'", data: "b" },
        { from: "book", to: "ask", when: "data == 'b ticket'" },
      ),
    });
    await expect(client.runWorkflow("cycle", "a")).rejects.toThrow("No answer.");
    expect(undone).toEqual(["b ticket", "a ticket"]);
  });

  it.each([
    ["nothing", /There is no step "nothing"/],
    ["flight", /cannot undo itself/],
    ["hotels", /cannot be a loop/],
  ])("cannot be the step %s", (compensate, message) => {
    const definition = trip();
    const steps = {
      ...definition.steps,
      flight: calling("book", "flight", { compensate }),
      decide: { ...definition.steps.decide, compensate: "refund" },
    };
    expect(checkDefinition({ ...definition, steps }, { catalog: [] }).faults).toMatchObject([
      { message: expect.stringMatching(message) },
    ]);
  });
});

describe("the timeout of a process", () => {
  it("counts from its start through continue-as-new, and a rewind gives it anew", async () => {
    const { client, skipTime, untilStep, statusOf, outputOf } = booking({
      name: "polling",
      timeout: "10h",
      continueAfter: 1,
      steps: { pause: { type: "delay", with: { duration: "3h" } } },
      edges: edges("start>pause pause>pause start.stop>end"),
    });
    const id = await client.scheduleNewWorkflow("polling");
    await untilStep(id, "pause", { calls: 1 });
    await skipTime("9.5h");
    expect(await statusOf(id)).toBe("RUNNING");
    await skipTime("1h");
    const failure = (await client.getWorkflowState(id))?.workflowFailureDetails;
    expect([failure?.getErrorType(), failure?.getErrorMessage()]).toEqual([
      "TimeoutError",
      "The process did not end within 36000 s (timeout).",
    ]);
    await client.rewindWorkflow(id);
    await skipTime("9h");
    await client.raiseEvent(id, "stop", "stopped");
    expect(await outputOf(id)).toBe("stopped");
  });
});
