import { once } from "node:events";
import { connect, createServer } from "node:net";
import { pipeline } from "node:stream";
import { describe, expect, it, onTestFinished } from "vitest";
import type { SidecarOptions } from "../../sidecar/index.js";
import { inspect, newClient, startStack } from "../support/stack.js";
import { connectRaw, type Fields, textsAt, valuesAt } from "./raw-calls.js";

const [OWN, LINEAGE] = [1, 2];
const [TURN_STARTED, STARTED, SCHEDULED, COMPLETED, CHILD, ENDED] = [14, 3, 6, 7, 9, 4];
const text = (value: string) => ({ 1: value });
const activity = (id: number, scope?: number) => ({ 1: id, 2: { 1: "step", 6: scope } });
const child = (id: number, name: string, scope?: number) => ({ 1: id, 3: { 1: name, 2: name, 6: scope } });
const continueAsNew = { 1: 9, 6: { 1: 2 } };

/** What a work item of either kind hands on. */
function handed(item: Buffer) {
  const [history] = [...valuesAt(item, 1, 8), ...valuesAt(item, 2, 8)];
  const kindOf = (event: Buffer) =>
    [TURN_STARTED, STARTED, SCHEDULED, COMPLETED, CHILD, ENDED].find((kind) => valuesAt(event, kind).length > 0);
  return (
    history && {
      scope: valuesAt(history, 1)[0],
      chunks: valuesAt(history, 2).map((chunk) => [
        ...[2, 3, 4].flatMap((field) => textsAt(chunk, field)),
        valuesAt(chunk, 1).map(kindOf),
      ]),
    }
  );
}
const idsIn = (item: Buffer) => handed(item)?.chunks.map(([, instanceId]) => instanceId);

/** Starts the instance "root", and takes its first turn. */
async function begin(options: SidecarOptions = {}, input = "1") {
  const stack = await startStack({ db: "sqlite" }, undefined, options);
  const { call, openWork } = connectRaw(stack.sidecar.appAddresses.orders ?? stack.address);
  const next = openWork();
  await call("StartInstance", { 1: "root", 2: "checkout", 4: text(input) });
  await next();
  const answer = (id: string, ...actions: Fields[]) => call("CompleteWorkflowTask", { 1: id, 2: actions });
  const proceed = (id: string, ...actions: Fields[]) => answer(id, ...actions).then(next);
  return { ...stack, call, next, answer, proceed };
}

describe("a propagated history", () => {
  it("reaches an activity up to its own call, also after a rewind and in a fork", async () => {
    const { call, next, answer, proceed, client } = await begin();
    expect(handed(await proceed("root", activity(0)))).toBeUndefined();
    await call("CompleteActivityTask", { 1: "root", 3: text("42") });
    await next();
    const item = await proceed("root", activity(1, OWN), { 1: 2, 4: { 1: { 1: 2_000_000_000 } } });
    const events = [TURN_STARTED, STARTED, SCHEDULED, TURN_STARTED, COMPLETED, SCHEDULED];
    expect(handed(item)).toEqual({ scope: OWN, chunks: [["default", "root", "checkout", events]] });
    expect(textsAt(item, 2, 8, 2, 1, COMPLETED, 2, 1)).toEqual(["42"]);

    await call("CompleteActivityTask", { 1: "root", 2: 1, 4: { 1: "Error", 2: "down" } });
    expect(valuesAt(await next(), 1, 3, SCHEDULED, 7)).toEqual([OWN]);
    await answer("root", { 1: 3, 6: { 1: 3, 6: { 1: "Error", 2: "task #1 failed" } } });
    const nextActivity = async (id: string) => {
      let work = await next();
      while (valuesAt(work, 2).length === 0) work = await proceed(textsAt(work, 1, 1)[0]);
      expect(handed(work)?.chunks).toEqual([["default", id, "checkout", events]]);
    };
    await client.rewindWorkflow("root");
    await nextActivity("root");
    await nextActivity(await client.forkWorkflow("root", 1));
  });

  it("is the whole lineage or only the caller's, and stays with a child whose parent is purged", async () => {
    const { call, next, proceed, client } = await begin({ appPorts: { orders: 0 } });
    const first = await proceed("root", child(0, "a", LINEAGE));
    expect(handed(first)).toEqual({
      scope: LINEAGE,
      chunks: [["orders", "root", "checkout", [TURN_STARTED, STARTED, CHILD]]],
    });
    expect(idsIn(await proceed("a", child(0, "b", LINEAGE)))).toEqual(["root", "a"]);
    expect(idsIn(await proceed("b", activity(0, LINEAGE)))).toEqual(["root", "a", "b"]);

    await call("PurgeInstances", { 1: "root", 4: true });
    await client.raiseEvent("a", "go");
    expect(valuesAt(await next(), 1, 8)).toEqual(valuesAt(first, 1, 8));
    expect(idsIn(await proceed("a", child(1, "c", OWN)))).toEqual(["a"]);
    expect(idsIn(await proceed("c", child(0, "d")))).toBeUndefined();
  });

  it("goes on through continue-as-new only if one was received, whatever retention keeps", async () => {
    const { proceed } = await begin({ retention: { executions: 1 } });
    expect(handed(await proceed("root", continueAsNew))).toBeUndefined();
    await proceed("root", child(0, "a", LINEAGE));
    await proceed("a", continueAsNew);
    const third = await proceed("a", continueAsNew);
    expect(idsIn(third)).toEqual(["root", "a", "a"]);
    expect(handed(third)?.chunks.at(-1)?.at(-1)).toEqual([TURN_STARTED, STARTED, ENDED]);
  });

  it("fails its activity or its child when it is too large, or of an unknown scope", async () => {
    const { proceed } = await begin({ limits: { propagatedHistory: "1KiB" } }, JSON.stringify("x".repeat(1024)));
    const tooLarge = [expect.stringContaining("more than 1024 bytes, which is the limit (limits.propagatedHistory)")];
    expect(textsAt(await proceed("root", activity(0, OWN)), 1, 4, 8, 2, 2)).toEqual(tooLarge);
    expect(textsAt(await proceed("root", child(1, "a", OWN)), 1, 4, 11, 2, 2)).toEqual(tooLarge);
    expect(textsAt(await proceed("root", activity(2, 3)), 1, 4, 8, 2, 2)).toEqual([expect.stringContaining("scope")]);
  });

  it("is left out of the history that clients read, where its secret fields could not be hidden", async () => {
    const { address, proceed, answer } = await begin({}, '{"password":"hunter2"}');
    await proceed("root", child(0, "a", OWN));
    await answer("a");
    let received = "";
    const tap = createServer((near) => {
      const far = connect(Number(address.split(":")[1]), "127.0.0.1").on("data", (bytes) => {
        received += bytes;
      });
      pipeline(near, far, near, () => {});
    });
    await once(tap.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void tap.close());
    const { history } = inspect(newClient({ address: `127.0.0.1:${tap.address().port}` }));
    expect([(await history("a")).length, received.includes("hunter2")]).toEqual([2, false]);
    await history("root");
    expect(received).toContain("hunter2");
  });
});
