import { readdirSync, rmSync, statSync } from "node:fs";
import { join, relative } from "node:path";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { FolderArchive } from "../../sidecar/archive/folder-archive.js";
import { EventStore } from "../../sidecar/store/event-store.js";
import { commandFor } from "../cli/support.js";
import { copiesIn, fileWith } from "../support/archive.js";
import { codec, codecModule } from "../support/codec.js";
import { RUNS_ALL } from "../support/extent.js";
import { frozenClock, range } from "../support/signals.js";
import { newClient, startRuntime, startStack } from "../support/stack.js";
import { DATABASES, tempFolder } from "../support/stores.js";

const HOUR = 3_600_000;
const NO_SIDECAR = commandFor("127.0.0.1:1");

function echo(_, value) {
  return value;
}
function* job(ctx, value) {
  return yield* ctx.callActivity(echo, value);
}

async function startArchiving(mode, code, archive = tempFolder()) {
  const clock = frozenClock();
  const retention = { completed: "1h", failed: "1h", terminated: "1h", interval: "10ms", archive } as const;
  const stack = await startStack(mode, code, { clock, retention });
  const untilLeft = (count: number) => expect.poll(() => stack.store.count("instances")).toBe(count);
  return { ...stack, archive, clock, untilLeft, expire: () => clock.advance(2 * HOUR) };
}

/** Lets a client act once, just after the next call of a method, which is otherwise left as it is. */
function justAfter(prototype, method: string, act: () => Promise<unknown>) {
  const original = prototype[method];
  const spy = vi.spyOn(prototype, method).mockImplementationOnce(async function (this: unknown, ...given) {
    const result = await original.apply(this, given);
    await act();
    return result;
  });
  onTestFinished(() => spy.mockRestore());
}

const payloadsOf = (events) => events.map(({ execution, serializedPayload }) => [execution, serializedPayload]);

describe.each(DATABASES)("the archive on %s", (db) => {
  it("has every execution, unread event and emitted value of an instance, as the sidecar showed them", async () => {
    function* rounds(ctx, round: number) {
      ctx.emit(`round ${round}`);
      ctx.setCustomStatus("going");
      yield* ctx.waitForExternalEvent("go");
      if (round === 1) ctx.continueAsNew(2, false);
      return yield* ctx.callActivity(echo, round);
    }
    const stack = await startArchiving({ db }, { workflows: [rounds], activities: [echo] });
    const { client, archive, untilEvents, outputOf } = stack;
    await client.scheduleNewWorkflow(rounds, 2, "id");
    await client.raiseEvent("id", "other", "in the history");
    await client.raiseEvent("id", "go");
    await outputOf("id");
    await client.raiseEvent("id", "other", "left to the next use");
    await client.scheduleNewWorkflow(rounds, 1, { instanceId: "id", tags: { customer: "Zoë" } });
    await client.raiseEvent("id", "go");
    await expect.poll(async () => (await client.getWorkflowState("id")).execution).toBe(3);
    await untilEvents("id", "turnStarted", 1);
    await client.raiseEvent("id", "go");
    await outputOf("id");
    await client.raiseEvent("id", "other", "after the end");
    const commands = ["history id", "history id --json", ...[1, 2].map((n) => `history id --json --execution ${n}`)];
    const before = [];
    for (const words of commands) before.push(await commandFor(stack.address).inProcess(words));
    const { items } = (await stack.api("GET /instances/id/stream?from=0")).body;

    stack.expire();
    await stack.untilLeft(0);
    for (const [index, words] of commands.entries())
      expect(await NO_SIDECAR.inProcess(`${words} --archive ${archive}`)).toBe(before[index]);
    const [copy, ...others] = copiesIn(archive);
    expect(others).toEqual([]);
    expect(copy).toMatchObject({ name: "rounds", status: "COMPLETED", execution: 3, tags: { customer: "Zoë" } });
    expect(copy.serializedCustomStatus).toContain("going");
    expect(payloadsOf(copy.unread)).toEqual([
      [1, '"in the history"'],
      [1, '"left to the next use"'],
      [3, '"after the end"'],
    ]);
    expect(items.at(-1).value).toBe("round 2");
    expect(copy.stream.map(({ offset, serializedValue, final }) => [offset, serializedValue, final])).toEqual(
      items.map(({ offset, value }) => [offset, JSON.stringify(value), true]),
    );
    expect(statSync(copy.file).mode & 0o077).toBe(0);
  });

  it("writes an instance again if it gets an event between the write and the purge", async () => {
    const { client, archive, expire, untilLeft } = await startArchiving(
      { db },
      { workflows: [job], activities: [echo] },
    );
    await client.runWorkflow(job, 1, { instanceId: "id" });
    justAfter(FolderArchive.prototype, "write", () => client.raiseEvent("id", "late", "precious"));
    expire();
    await untilLeft(0);
    expect(
      copiesIn(archive)
        .map(({ unread }) => payloadsOf(unread))
        .sort(),
    ).toEqual([[], [[1, '"precious"']]]);
  });

  it("keeps an instance that is rewound between the two, and shows its last state once that has expired", async () => {
    let runs = 0;
    function flaky() {
      if (++runs === 1) throw new Error("once");
      return "mended";
    }
    function* fragile(ctx) {
      return yield* ctx.callActivity(flaky);
    }
    const stack = await startArchiving({ db }, { workflows: [fragile], activities: [flaky] });
    const { client, archive, expire } = stack;
    await client.runWorkflow(fragile, undefined, { instanceId: "id" }).catch(() => {});
    justAfter(FolderArchive.prototype, "write", () => client.rewindWorkflow("id"));
    expire();
    await expect.poll(() => stack.statusOf("id")).toBe("COMPLETED");
    expire();
    await stack.untilLeft(0);
    expect(copiesIn(archive).map(({ status }) => status)).toEqual(["FAILED", "COMPLETED"]);
    expect(await NO_SIDECAR.inProcess(`history id --archive ${archive}`)).toMatch(/rewound[\s\S]*mended/);
    expect(await NO_SIDECAR.inProcess(`history id --execution 1 --archive ${archive}`)).toMatch(/failed.*once/);
  });
});

describe("the archive", () => {
  const CODE = { workflows: [job], activities: [echo] };

  it("does not call an instance whole that a client purged while it was being written", async () => {
    const { client, archive, expire, untilLeft } = await startArchiving({ db: "sqlite" }, CODE);
    for (const instanceId of ["a", "b"]) await client.runWorkflow(job, 1, { instanceId });
    justAfter(EventStore.prototype, "history", () => client.purgeWorkflow("a"));
    expire();
    await untilLeft(0);
    expect(copiesIn(archive).map(({ instanceId }) => instanceId)).toEqual(["b"]);
  });

  it("holds instances back while it cannot be written, says so, and lets the rest of retention go on", async () => {
    const obstacle = fileWith("volume", "");
    const stack = await startArchiving({ db: "sqlite" }, CODE, join(obstacle, "archive"));
    const { client, store, api, archive } = stack;
    const failures = async () =>
      Number(/^perdure_archive_failures_total (\d+)/m.exec((await api("GET /metrics")).body)[1]);
    await expect.poll(failures).toBe(1);
    await client.runWorkflow(job, 1, { instanceId: "id" });
    await client.raiseEvent("id", "late");
    expect(await store.count("requests")).toBe(1);
    stack.clock.advance(25 * HOUR);
    await expect.poll(() => store.count("requests")).toBe(0);
    await expect.poll(failures).toBeGreaterThan(3);
    expect(await stack.statusOf("id")).toBe("COMPLETED");
    rmSync(obstacle);
    await stack.untilLeft(0);
    expect(copiesIn(archive).map(({ instanceId }) => instanceId)).toEqual(["id"]);
  });

  it("keeps tenants apart, whatever their names, and one whose folder fails holds up no other", async () => {
    const parent = tempFolder();
    const { address, archive, expire, untilLeft } = await startArchiving(
      { db: "sqlite" },
      undefined,
      join(parent, "a"),
    );
    for (const tenant of ["..", "a/b", "Blocked"]) {
      await startRuntime(CODE, { address, tenant });
      await newClient({ address, tenant }).runWorkflow(job, `of ${tenant}`, { instanceId: "id" });
    }
    fileWith("Blocked", "", archive);
    expire();
    await untilLeft(1);
    expect(readdirSync(parent)).toEqual(["a"]);
    expect(copiesIn(archive).map(({ tenant, file }) => [tenant, relative(archive, file)])).toEqual([
      ["..", expect.stringMatching(/^%2E%2E\/2030-01-01\/20300101T020000000Z-\w+\.jsonl\.gz$/)],
      ["a/b", expect.stringMatching(/^a%2Fb\//)],
    ]);
    expect(await NO_SIDECAR.inProcess(`history id --archive ${archive} --tenant a/b`)).toContain("of a/b");
    await expect(NO_SIDECAR.inProcess(`history id --archive ${archive}`)).rejects.toThrow(/"\.\.", "a\/b".*--tenant/);
  });

  it.runIf(RUNS_ALL)("gets every instance from two sidecars that share its folder", async () => {
    const { client, archive, expire, untilLeft } = await startArchiving({ db: "postgres", cluster: true }, CODE);
    await Promise.all(range(230).map((n) => client.runWorkflow(job, n, { instanceId: `${n}` })));
    expire();
    await untilLeft(0);
    const outputs = new Map(copiesIn(archive).map((copy) => [copy.instanceId, copy.event.at(-1).serializedOutput]));
    expect(outputs).toEqual(new Map(range(230).map((n) => [`${n}`, `${n}`])));
  });

  it.runIf(RUNS_ALL)("streams a long history with large payloads, and serves calls meanwhile", async () => {
    // Surrogate pairs at every offset, so that some are cut.
    const large = '😀"\u2028\\\n'.repeat(200_000);
    function* wide(ctx) {
      yield* ctx.whenAll(range(3_000).map((n) => ctx.callActivity(echo, n)));
      return yield* ctx.callActivity(echo, large);
    }
    const stack = await startArchiving({ db: "sqlite" }, { workflows: [wide], activities: [echo] });
    await stack.client.runWorkflow(wide, undefined, { instanceId: "id" });
    const { length } = await stack.history("id");

    // The most that is read between two turns of the event loop.
    let [read, most, isOver] = [0, 0, false];
    const { history } = EventStore.prototype;
    const spy = vi.spyOn(EventStore.prototype, "history").mockImplementation(async function (this: unknown, ...given) {
      most = Math.max(most, ++read);
      return history.apply(this, given);
    });
    onTestFinished(() => spy.mockRestore());
    const turn = () => {
      read = 0;
      if (!isOver) setImmediate(turn);
    };
    turn();
    stack.expire();
    await stack.untilLeft(0).finally(() => {
      isOver = true;
    });
    expect(spy.mock.calls.length).toBeGreaterThan(2);
    expect(most).toBe(1);

    const { events } = JSON.parse(await NO_SIDECAR.inProcess(`history id --json --archive ${stack.archive}`));
    expect(events.map(({ position }) => position)).toEqual(range(length));
    expect(JSON.parse(events.at(-1).serializedOutput) === large).toBe(true);
  });

  it("holds what a codec has encoded as it is stored, for --codec to decode", async () => {
    const { address, archive, startWorker, expire, untilLeft } = await startArchiving({ db: "sqlite" }, undefined);
    await startWorker(CODE, { codec });
    await newClient({ address, codec }).runWorkflow(job, "CLASSIFIED", { instanceId: "id" });
    expire();
    await untilLeft(0);
    expect(JSON.stringify(copiesIn(archive))).not.toContain("CLASSIFIED");
    expect(await NO_SIDECAR.inProcess(`history id --archive ${archive} --codec ${codecModule()}`)).toContain(
      "CLASSIFIED",
    );
  });

  it("must be a folder, and not a URL", async () => {
    await expect(startArchiving({ db: "sqlite" }, undefined, "s3://bucket")).rejects.toThrow(
      /archive.*a folder's path/,
    );
  });
});
