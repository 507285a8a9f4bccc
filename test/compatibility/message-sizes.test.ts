import { status } from "@grpc/grpc-js";
import { describe, expect, it } from "vitest";
import { range } from "../support/signals.js";
import { textsAt, valuesAt } from "./raw-calls.js";
import { beginWith, complete, connectWorker, schedule, tasksIn, text, timer } from "./raw-workers.js";

const KIB = 1024;
const payload = (bytes: number) => text(JSON.stringify("x".repeat(bytes)));
const SMALL_WORKERS = { workers: { maxMessageSize: "64KiB" } } as const;
/** An answer may then have 1 MiB and 16 KiB. */
const SMALL_ANSWERS = { limits: { payloadSize: "8KiB", turnSize: "8KiB" } } as const;
const failureIn = (turn: Buffer) => [...textsAt(turn, 1, 4, 8, 2, 1), ...textsAt(turn, 1, 4, 8, 2, 2)];

const callEntity = (id: number, bytes: number) => ({
  1: id,
  8: { 2: { 1: `request-${id}`, 2: "add", 4: payload(bytes), 7: text("@box@1") } },
});
const resultOf = (batch: Buffer, bytes: number) => ({
  1: valuesAt(batch, 3, 3).map(() => ({ 1: { 1: payload(bytes) } })),
  5: textsAt(batch, 10),
});

describe("work that is too large for its worker", () => {
  it("stalls a turn, at gRPC's own limit, until a worker takes more", async () => {
    const { first, answer, next, client, reason, statusOf, startWorker, outputOf } = await beginWith("daprPython118");
    await answer(first, []);
    await client.raiseEvent("it", "go", "x".repeat(4 * KIB * KIB));
    await expect.poll(reason).toMatch(/history has 4194\d{3} bytes; .* is 4194304 \(workers.maxMessageSize\)/);
    expect([await statusOf("it"), next.items]).toEqual(["STALLED", []]);
    function* foreign(ctx) {
      return (yield* ctx.waitForExternalEvent("go")).length;
    }
    await startWorker({ workflows: [foreign] });
    expect(await outputOf("it")).toBe(4 * KIB * KIB);
  });

  it("fails an activity", async () => {
    const { first, answer, next, startWorker, client, outputOf } = await beginWith("microsoftPython", SMALL_WORKERS);
    await answer(first, [complete(1, "1")]);
    function* caller(ctx) {
      try {
        yield* ctx.callActivity("theirs", "x".repeat(70_000));
      } catch (error) {
        return error.message;
      }
    }
    await startWorker({ workflows: [caller] });
    expect(await outputOf(await client.scheduleNewWorkflow(caller))).toMatch(/input has 70\d{3} bytes; .* is 65536/);
    expect(next.items).toEqual([]);
  });

  it("is a history that Microsoft's .NET worker fetches in pages", async () => {
    const { first, answer, next, finish, readAll, client } = await beginWith("microsoftDotNet", SMALL_WORKERS);
    await answer(first, [schedule(0, "work", { 3: payload(40_000) }), schedule(1, "work", { 3: payload(40_000) })]);
    const [one] = [await next(), await next()];
    await client.suspendWorkflow("it").then(() => client.resumeWorkflow("it"));
    await finish(one);
    const turn = await next();
    expect([valuesAt(turn, 1, 6), tasksIn(turn)]).toEqual([[1], ["completed 0"]]);
    const chunks = await readAll("StreamInstanceHistory", { 1: "it", 2: text(textsAt(turn, 1, 2, 1)[0]), 3: true });
    expect(chunks.flatMap((chunk) => valuesAt(chunk, 1))).toHaveLength(4);
  });

  it("is a batch that gets smaller, or an operation that fails", async () => {
    const { first, answer, next, call, eventsOf } = await beginWith("microsoftDotNet", SMALL_WORKERS);
    const sizes = [70_000, 40_000, 40_000, 1];
    await answer(
      first,
      sizes.map((size, id) => callEntity(id, size)),
    );
    const batches = [];
    while (batches.length < 3) {
      const item = await next();
      const requests = textsAt(item, 3, 3, 2);
      if (valuesAt(item, 1).length > 0) await answer(item, []);
      else if (batches.push(requests) < 3) await call("CompleteEntityTask", resultOf(item, 1));
      else await call("CompleteEntityTask", { ...resultOf(item, 1), 1: [{ 1: {} }], 3: payload(70_000) });
    }
    expect(batches).toEqual([[], ["request-1"], ["request-2", "request-3"]]);
    while ((await eventsOf("it", "taskFailed")).length < 2) await answer(await next(), []);
    const tooLarge = { failure: { message: expect.stringMatching(/has 70\d{3} bytes/) } };
    expect(await eventsOf("it", "taskFailed")).toMatchObject([0, 3].map((taskId) => ({ taskId, ...tooLarge })));
  });
});

describe("an answer that is too large for the sidecar", () => {
  const refused = { code: status.RESOURCE_EXHAUSTED };

  it("fails its activity, and no other", async () => {
    const { first, answer, next, finish } = await beginWith("microsoftPython", SMALL_ANSWERS);
    await answer(first, [schedule(0, "work"), schedule(1, "work")]);
    const items = [await next(), await next()];
    for (const id of [1, 0]) {
      await expect(finish(items[id], { 3: payload(2_000_000) })).rejects.toMatchObject(refused);
      const turn = await next();
      expect(tasksIn(turn).at(-1)).toBe(`failed ${id}`);
      expect(failureIn(turn)).toEqual(["LimitExceededError", expect.stringMatching(/result has 2000\d{3} bytes/)]);
      await answer(turn, []);
    }
  });

  it("fails the one operation of an entity's batch", async () => {
    const { first, answer, next, call } = await beginWith("microsoftDotNet", SMALL_ANSWERS);
    await answer(first, [callEntity(0, 1)]);
    await call("CompleteEntityTask", resultOf(await next(), 1));
    await expect(call("CompleteEntityTask", resultOf(await next(), 2_000_000))).rejects.toMatchObject(refused);
    expect(textsAt(await next(), 1, 4, 26, 2, 2)).toEqual([expect.stringMatching(/state has 2000\d{3} bytes/)]);
  });

  it("stalls its workflow", async () => {
    const { first, answer, reason } = await beginWith("microsoftPython", SMALL_ANSWERS);
    await expect(answer(first, [schedule(1, "work", { 3: payload(2_000_000) })])).rejects.toMatchObject(refused);
    await expect.poll(reason).toMatch(/turn has 2000\d{3} bytes; the limit of a worker's answer is 1064960/);
  });
});

describe("an answer in parts, as Microsoft's .NET worker sends it", () => {
  const part = (index: number, isLast = false) => ({ 5: index > 0 ? {} : undefined, 8: !isLast, 9: { 1: index } });

  it("is committed as one, with a repeated part counted once", async () => {
    const { first, answer, next, history, client } = await beginWith("microsoftDotNet");
    await answer(first, [timer(0)], { ...part(0), 3: text('"busy"') });
    for (const _ of range(2)) await answer(first, [timer(1)], part(1));
    await answer(first, [timer(9)], { ...part(2, true), 4: "another turn's token" });
    expect(await history("it")).toHaveLength(1);
    await answer(first, [timer(2)], part(2, true));
    expect(tasksIn(await next()).slice(0, 4)).toEqual(["timer 0", "timer 1", "timer 2", "fired 0"]);
    expect((await client.getWorkflowState("it"))?.customStatus).toBe('"busy"');
  });

  it("counts for nothing if a part is missing, or its worker goes", async () => {
    const { first, answer, next, address, outputOf, eventsOf } = await beginWith("microsoftDotNet");
    await answer(first, [timer(0)], part(0));
    await answer(first, [timer(2)], part(2, true));
    const again = await next();
    await answer(again, [timer(0)], part(0));
    next.close();
    const other = connectWorker(address, "microsoftDotNet");
    await other.answer(await other.next(), [complete(0, "1")]);
    expect([await outputOf("it"), await eventsOf("it", "timerCreated")]).toEqual([1, []]);
  });

  it("is bounded as a whole one is", async () => {
    const { first, answer, reason } = await beginWith("microsoftDotNet", SMALL_ANSWERS);
    for (const id of range(3)) await answer(first, [schedule(id, "work", { 3: payload(400_000) })], part(id));
    expect(await reason()).toMatch(/so far, has 1200\d{3} bytes/);
  });
});
