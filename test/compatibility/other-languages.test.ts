import { status } from "@grpc/grpc-js";
import { describe, expect, it, onTestFinished } from "vitest";
import { resolveSettings } from "../../sidecar/config/settings.js";
import { fromTree } from "../../sidecar/config/sources.js";
import { launch } from "../../sidecar/embedded/launch.js";
import { systemEnvironment } from "../../sidecar/runtime/environment.js";
import { newStore } from "../support/stores.js";
import { connectRaw, textsAt, valuesAt, write } from "./raw-calls.js";
import { beginWith, complete, connectWorker, fail, failure, schedule, tasksIn, text, timer } from "./raw-workers.js";

describe("a timer", () => {
  /** What Dapr's Python SDK sends for `wait_for_external_event("go")`. */
  const ENDLESS_WAIT = Buffer.from("080122150a0d08ff82d1ffaf0710ff93ebdc0322040a02676f", "hex");

  it("that marks a wait without a timeout comes back exactly, and is not waited for", async () => {
    const { first, answer, next, client, eventsOf } = await beginWith("daprPython118");
    await answer(first, [], { 2: ENDLESS_WAIT });
    expect(await client.getWaitingFor("it")).toEqual([]);
    await client.raiseEvent("it", "go");
    const [marker] = valuesAt(await next(), 1, 3, 12);
    expect(marker).toEqual(write({ 1: { 1: 253_402_300_799, 2: 999_999_999 }, 5: { 1: "go" } }));
    expect((await eventsOf("it", "timerCreated"))[0].fireAt.toISOString()).toBe("9999-12-31T23:59:59.999Z");
  });

  it("that release 0.1.0 rounded up to the year 10000 comes back at the last nanosecond before", async () => {
    const { first, answer, next, client } = await beginWith("daprPython118");
    await answer(first, [{ 1: 1, 4: { 1: { 1: 253_402_300_800 } } }]);
    await client.raiseEvent("it", "go");
    expect(valuesAt(await next(), 1, 3, 12, 1)).toEqual([write({ 1: 253_402_300_799, 2: 999_999_999 })]);
  });

  it("keeps its nanoseconds, its name and each origin, and so does a signal its time", async () => {
    const { first, answer, next } = await beginWith("daprDotNet");
    const times = [
      { 1: 5, 2: 1 },
      { 1: 5, 2: 999_999_999 },
      { 1: -62_135_596_800, 2: 123_456_700 },
      { 1: 5, 2: 7_000_000 },
    ];
    const origins = [{}, text("approval"), text("key"), text("child")];
    const timers = times.map((time, n) => ({ 1: n, 4: { 1: time, 2: `timer ${n}`, [3 + n]: origins[n] } }));
    await answer(first, [...timers, { 1: 4, 8: { 1: { 1: "request", 2: "add", 3: times[0], 5: text("@a@b") } } }]);
    // The other is for the entity.
    const turn = [await next(), await next()].find((item) => valuesAt(item, 1).length > 0);
    expect(valuesAt(turn, 1, 3, 12)).toEqual(
      times.map((time, n) => write({ 1: time, 2: `timer ${n}`, [4 + n]: origins[n] })),
    );
    expect(valuesAt(turn, 1, 4, 13, 1)).toEqual(times.map(write));
    expect(valuesAt(turn, 1, 3, 23, 3)).toEqual([write(times[0])]);
  });
});

describe("the dialect", () => {
  it.each([
    ["microsoftPython", false],
    ["microsoftJava", false],
    ["microsoftDotNet", false],
    ["daprGo", false],
    ["daprPython118", true],
    ["daprPython119", true],
    ["daprDotNet", true],
  ] as const)("of %s shows in whether its first activity has a task execution id: %s", async (sdk, hasId) => {
    const { first, answer, next } = await beginWith(sdk);
    await answer(first, [schedule(1, "work")]);
    expect(valuesAt(await next(), 2, 7).length > 0).toBe(hasId);
  });

  it("is learned from a worker's own answer, and not from another's", async () => {
    const { first, answer, next, address, finish } = await beginWith("daprGo");
    await answer(first, [schedule(1, "work", { 5: "key-1" }), schedule(2, "work", { 5: "key-2" })]);
    const [one, two] = [await next(), await next()];
    expect([one, two].flatMap((item) => textsAt(item, 2, 7))).toEqual(["key-1", "key-2"]);
    const java = connectWorker(address, "microsoftJava");
    await finish(one, { 4: failure("ActivityNotRegisteredError", "") });
    expect(valuesAt(await java.next(), 2, 7)).toEqual([]);
  });

  it("of a Python client's reuse policy is told by its empty version", async () => {
    const { call, client } = await beginWith("microsoftPython");
    const start = { 1: "it", 2: "again", 6: { 1: [0, 6] } };
    await expect(call("StartInstance", { ...start, 3: {} })).rejects.toMatchObject({ code: status.ALREADY_EXISTS });
    await call("StartInstance", start);
    expect((await client.getWorkflowState("it"))?.name).toBe("again");
  });

  it("of a Python worker that only runs activities lets it have their task execution ids", async () => {
    const { first, answer, address, next } = await beginWith("daprPython119");
    await answer(first, [schedule(1, "work", { 5: "key-1" })]);
    await next();
    next.close();
    expect(textsAt(await connectWorker(address, "daprPython118").next(), 2, 7)).toEqual(["key-1"]);
  });

  it("of an asyncio client's reuse policy is in doubt, so nothing is replaced until it shows Microsoft's", async () => {
    const { address, client } = await beginWith("microsoftPython");
    const agent = "grpc-python-asyncio/1.86.1";
    const start = (name: string, more = {}, headers = {}) =>
      connectRaw(address, agent, headers).call("StartInstance", { 1: "it", 2: name, 6: { 1: [0, 6] }, ...more });
    const nameOf = async () => (await client.getWorkflowState("it"))?.name;
    await expect(start("again")).rejects.toMatchObject({
      code: status.ALREADY_EXISTS,
      details: expect.stringContaining('("taskhub", "default")'),
    });
    expect(await nameOf()).toBe("foreign");
    await start("by header", {}, { taskhub: "default" });
    expect(await nameOf()).toBe("by header");
    await start("by version", { 3: text("2") });
    expect(await nameOf()).toBe("by version");
    await start("by Dapr's terminate", { 6: { 1: [0, 6], 2: 2 } });
    expect(await nameOf()).toBe("by Dapr's terminate");
  });

  it("decides in which field an idle stream is pinged", async () => {
    const { address, first, answer, nextOrPing } = await beginWith("microsoftPython", { workers: { lease: "150ms" } });
    await answer(first, [complete(1, "1")]);
    const [java, dapr] = [connectWorker(address, "microsoftJava"), connectWorker(address, "daprPython119")];
    expect([await dapr.nextOrPing(), await dapr.nextOrPing()]).toEqual([write({ 6: {} }), write({ 6: {} })]);
    expect(await nextOrPing()).toEqual(write({ 4: {} }));
    expect(java.next.items).toEqual([]);
  });
});

describe("a worker's failure", () => {
  it("stalls if it says that the code has changed, in any SDK's words", async () => {
    const { first, answer, next, statusOf, reason } = await beginWith("microsoftJava");
    let turn = first;
    for (const [type, message] of [
      ["durabletask.task.NonDeterminismError", "python"],
      ["io.dapr.durabletask.NonDeterministicOrchestratorException", "java"],
      ["*errors.errorString", "a previous execution called CallActivity"],
    ]) {
      await answer(turn, [fail(type, message)]);
      expect([await statusOf("it"), await reason()]).toEqual(["STALLED", message]);
      turn = await next();
    }
    await answer(turn, [fail("shop.NonDeterminismError", "child said: a previous execution called CallActivity")]);
    expect(await statusOf("it")).toBe("FAILED");
  });

  it("leaves the work for another if it says that it lacks the name", async () => {
    const { first, answer, address, outputOf } = await beginWith("microsoftJava");
    const handOver = async (lacks: [string, string][], say: (worker, item: Buffer, lack) => Promise<unknown>) => {
      for (const lack of lacks) {
        const worker = connectWorker(address, "microsoftDotNet");
        await say(worker, await worker.next(), lack);
      }
    };
    await answer(first, [fail("java.lang.IllegalStateException", "No orchestration factory registered for 'foreign'")]);
    await handOver(
      [
        ["durabletask.worker.OrchestratorNotRegisteredError", ""],
        ["OrchestratorTaskNotFound", ""],
        ["WorkflowNotFound", ""],
        ["*errors.errorString", "orchestrator named 'foreign' is not registered"],
      ],
      (worker, turn, [type, message]) => worker.answer(turn, [fail(type, message)]),
    );
    const last = connectWorker(address, "microsoftDotNet");
    await last.answer(await last.next(), [complete(0, '"served"')]);
    expect(await outputOf("it")).toBe("served");
  });
});

describe("what the sidecar does not serve", () => {
  it("stalls the instance, with its name, if the workflow depends on it", async () => {
    const { first, answer, next, reason, history } = await beginWith("daprDotNet");
    let turn = first;
    for (const [actions, more, words] of [
      [[schedule(0, "work"), { 1: 1, 11: { 1: "id", 2: "audit" } }], {}, 'to start "audit" as a detached workflow'],
      [[{ 1: 0, 7: { 1: "other" } }], {}, 'to terminate "other"'],
      [[{ 1: 0, 29: { 1: "new" } }], {}, "an action (id 0) that this sidecar does not support"],
      [[], { 5: { 1: 1 } }, "took in 1 of 2 new events"],
    ] as const) {
      await answer(turn, [...actions], more);
      expect(await reason()).toContain(words);
      turn = await next();
    }
    expect(await history("it")).toHaveLength(1);
  });

  it("is logged once if it is a field", async () => {
    const warnings = [];
    const log = { debug() {}, info() {}, error() {}, warn: (fields) => warnings.push(fields) };
    const settings = resolveSettings(fromTree({ grpcPort: 0, httpPort: 0, ...newStore("sqlite").options }));
    const sidecar = await launch(settings, systemEnvironment(log));
    onTestFinished(() => sidecar.stop());
    const { next, answer, finish } = connectWorker(sidecar.address, "microsoftDotNet");
    const { call } = connectRaw(sidecar.address);
    await call("StartInstance", { 1: "it", 2: "foreign", 10: { 1: 1_800_000_000 }, 40: 0, 41: "" });
    await answer(await next(), [timer(0), schedule(1, "work", { 20: "new" }), schedule(2, "work", { 20: "new" })]);
    await finish(write({ 2: { 4: text("it"), 5: 1 } }), { 30: 7 });
    expect(warnings.filter(({ field }) => field)).toEqual([
      { method: "CompleteOrchestratorTask", field: "2.2.20" },
      { method: "CompleteActivityTask", field: "30" },
    ]);
  });
});

describe("a retried child", () => {
  it("still names its first attempt on replay", async () => {
    const { first, answer, next } = await beginWith("daprPython119");
    await answer(first, [{ 1: 1, 3: { 1: "second", 2: "child", 7: text("first") } }]);
    await answer(await next(), [complete(1, "1")]);
    const turn = await next();
    expect([tasksIn(turn), textsAt(turn, 1, 3, 9, 8, 1)]).toEqual([["child 1", "childCompleted 1"], ["first"]]);
  });
});
