import { describe, expect, it } from "vitest";
import { SILENT_LOG } from "../../sidecar/embedded/engine.js";
import { FirstStreams } from "../../sidecar/grpc/durable-task/first-streams.js";
import { type Clock, systemEnvironment } from "../../sidecar/runtime/environment.js";
import { startSecured } from "../support/secured.js";
import { startStack, startTestSidecar } from "../support/stack.js";
import { connectRaw, type Fields, textsAt, valuesAt } from "./raw-calls.js";

// As behind a proxy, each answer comes on a connection of its own. test/polyglot does the same through nginx.

const text = (value: string) => ({ 1: value });
const schedule = (id: number) => ({ 1: id, 2: { 1: "step" } });
const complete = (id: number, output: string) => ({ 1: id, 6: { 1: 1, 2: text(output) } });
const tokenOf = (item: Buffer) => textsAt(item, 10)[0];

/** Stands still until it is told that the second has passed in which a late answer may come. */
function stoppedClock() {
  const { clock: system } = systemEnvironment(SILENT_LOG);
  let now = Date.now();
  const held = new Set<() => void>();
  const clock: Clock = {
    ...system,
    now: () => now,
    elapsed: () => now,
    after(millis, callback, isPeriodic) {
      if (millis !== 1_000 || isPeriodic) return system.after(millis, callback, isPeriodic);
      held.add(callback);
      return () => held.delete(callback);
    },
  };
  const passSecond = () => {
    now += 1_000;
    for (const callback of [...held]) if (held.delete(callback)) callback();
  };
  return { clock, passSecond };
}

async function startTwo(options = {}) {
  const stack = await startStack({ db: "postgres", cluster: true }, undefined, options);
  const stream = connectRaw(stack.workersSidecar.address);
  const elsewhere = (method: string, fields: Fields) => connectRaw(stack.address).call(method, fields);
  return { ...stack, openWork: stream.openWork, elsewhere };
}

describe("an answer that reaches another sidecar than the one that handed out the work", () => {
  it("counts once, with a token or without, and frees the worker's slot", async () => {
    const { client, store, workersSidecar, openWork, elsewhere, outputOf, history } = await startTwo();
    await startTestSidecar(store);
    const next = openWork({ 1: 1, 2: 1 });
    for (const echo of [tokenOf, () => undefined]) {
      const id = await client.scheduleNewWorkflow("foreign");
      await elsewhere("CompleteOrchestratorTask", { 1: id, 4: echo(await next()), 2: schedule(1) });
      await elsewhere("CompleteActivityTask", { 1: id, 5: echo(await next()), 2: 1, 3: text('"far"') });
      const second = await next();
      expect(textsAt(second, 1, 4, 7, 2, 1)).toEqual(['"far"']);
      await connectRaw(workersSidecar.address).call("CompleteOrchestratorTask", {
        1: id,
        4: echo(second),
        2: schedule(2),
      });
      await connectRaw(workersSidecar.address).call("CompleteActivityTask", { 1: id, 5: echo(await next()), 2: 2 });
      await elsewhere("CompleteWorkflowTask", { 1: id, 4: echo(await next()), 2: complete(3, "7") });
      expect(await outputOf(id)).toBe(7);
      expect((await history(id)).filter(({ type }) => type === "turnStarted")).toHaveLength(3);
    }
  });

  it("may come in parts, hand the work back, or be an entity's", async () => {
    const { client, workersSidecar, openWork, elsewhere, outputOf } = await startTwo();
    const next = openWork({ 1: 5, 11: { 1: { 1: "foreign" }, 3: { 1: "counter" } } });
    const id = await client.scheduleNewWorkflow("foreign");
    await elsewhere("AbandonTaskOrchestratorWorkItem", { 1: tokenOf(await next()) });
    const token = tokenOf(await next());
    const signal = { 1: 1, 8: { 1: { 1: "request", 2: "add", 5: text("@counter@one") } } };
    await elsewhere("CompleteOrchestratorTask", { 1: id, 4: token, 2: signal, 8: true, 9: { 1: 0 } });
    await elsewhere("CompleteOrchestratorTask", { 1: id, 4: token, 2: complete(2, "1"), 9: { 1: 1 } });
    expect(await outputOf(id)).toBe(1);

    await elsewhere("CompleteEntityTask", { 1: { 1: {} }, 3: text("5"), 5: tokenOf(await next()) });
    const state = async () => connectRaw(workersSidecar.address).call("GetEntity", { 1: "@counter@one", 2: true });
    await expect.poll(async () => textsAt(await state(), 2, 5, 1)).toEqual(["5"]);
  });

  it("may be lost with that sidecar, so what is out then is handed out again, and the first answer counts", async () => {
    const stack = await startTwo({ workers: { lease: "2s", redeliveryDelay: "1ms", maxDeliveries: 1 } });
    const { client, sidecar, workersSidecar, openWork, elsewhere } = stack;
    const next = openWork();
    const id = await client.scheduleNewWorkflow("foreign");
    await elsewhere("CompleteOrchestratorTask", { 1: id, 4: tokenOf(await next()), 2: schedule(1) });
    const first = await next();
    await sidecar.stop();
    expect(textsAt(await next(), 2, 1)).toEqual(["step"]);
    await connectRaw(workersSidecar.address).call("CompleteActivityTask", {
      1: id,
      5: tokenOf(first),
      2: 1,
      3: text("1"),
    });
    expect(textsAt(await next(), 1, 4, 7, 2, 1)).toEqual(["1"]);
  });

  it("is not taken for the next instance's, when that has the same id", async () => {
    const { clock, passSecond } = stoppedClock();
    const { client, address, openWork, elsewhere, outputOf } = await startTwo({ clock });
    const first = openWork({ 11: { 1: { 1: "old" } } });
    await client.scheduleNewWorkflow("old", undefined, "it");
    await first();
    const second = connectRaw(address).openWork();
    await client.scheduleNewWorkflow("new", undefined, { instanceId: "it", ifExists: "replace" });
    await elsewhere("CompleteOrchestratorTask", { 1: "it", 2: complete(1, '"old"') });
    passSecond();
    expect(textsAt(await second(), 1, 4, 3, 1)).toEqual(["new"]);
    await elsewhere("CompleteOrchestratorTask", { 1: "it", 2: complete(1, '"new"') });
    expect(await outputOf("it")).toBe("new");
  });
});

describe("an answer without a token", () => {
  it("is not taken for the next worker's, when its own has just lost its stream", async () => {
    const { clock, passSecond } = stoppedClock();
    const { address, client, api, outputOf } = await startStack({ db: "sqlite" }, undefined, { clock });
    const answer = (output: string) =>
      connectRaw(address).call("CompleteOrchestratorTask", { 1: "it", 2: complete(1, output) });
    const lost = connectRaw(address).openWork();
    await client.scheduleNewWorkflow("foreign", undefined, "it");
    await lost();
    const next = connectRaw(address).openWork();
    const workers = async () => (await api("GET /workers")).body.workers.length;
    await expect.poll(workers).toBe(2);
    await client.raiseEvent("it", "go");
    lost.close();
    await expect.poll(workers).toBe(1);
    await answer('"has not seen the event"');
    passSecond();
    expect(valuesAt(await next(), 1, 4, 17)).toHaveLength(1);
    await answer('"saw the event"');
    expect(await outputOf("it")).toBe("saw the event");
  });

  it("counts only under the credential that got the work", async () => {
    const { sidecar, caller, root } = await startSecured();
    const [own, other] = [await caller("worker"), await caller("worker")];
    const connect = ({ apiKey }) => connectRaw(sidecar.address, undefined, { "dapr-api-token": apiKey });
    const next = connect(own).openWork();
    await root.client.scheduleNewWorkflow("foreign", undefined, "it");
    await next();
    await connect(other).call("CompleteOrchestratorTask", { 1: "it", 2: complete(1, '"other"') });
    await connect(own).call("CompleteOrchestratorTask", { 1: "it", 2: complete(1, '"own"') });
    expect((await root.client.waitForWorkflowCompletion("it"))?.serializedOutput).toBe('"own"');
  });
});

it("ends the first stream of each worker of @dapr/dapr, on its own connection or through a proxy", () => {
  let now = 0;
  const streams = new FirstStreams({ elapsed: () => now } as never);
  const direct = (peer: string) => {
    streams.noteHello(peer);
    return streams.isFirst(peer);
  };
  const firsts = [direct("10.0.0.1:1"), streams.isFirst("10.0.0.9:1"), streams.isFirst("10.0.0.9:2")];
  now = 1_200;
  firsts.push(direct("10.0.0.1:2"));
  const returns = [direct("10.0.0.1:1"), streams.isFirst("10.0.0.9:3"), streams.isFirst("10.0.0.9:4")];
  firsts.push(streams.isFirst("10.0.0.9:5"));
  expect([firsts, returns]).toEqual([Array(5).fill(true), Array(3).fill(false)]);
});
