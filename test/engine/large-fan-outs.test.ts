import { describe, expect, it, onTestFinished, vi } from "vitest";
import { InstanceStore } from "../../sidecar/store/instance-store.js";
import { InvalidStateError, type WorkflowContext } from "../../src/index.js";
import { range, signal } from "../support/signals.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";

const WIDTH = 1_200;

const lengthOf = (_: unknown, text: string) => text.length;
function* spread(ctx: WorkflowContext, tooLargeAt?: number) {
  const calls = range(WIDTH).map((n) => ctx.callActivity(lengthOf, "x".repeat(n === tooLargeAt ? 20_000 : n % 10)));
  return (yield* ctx.whenAllSettled(calls)).map((it) => (it.status === "fulfilled" ? it.value : "failed"));
}
function* sleeper(ctx: WorkflowContext) {
  yield* ctx.waitForExternalEvent("never");
}
function* parent(ctx: WorkflowContext) {
  yield* ctx.whenAll(range(WIDTH).map(() => ctx.callChildWorkflow(sleeper)));
}
function* sender(ctx: WorkflowContext, target: string) {
  const sends = range(WIDTH).map((n) => ctx.sendEvent(target, "item", n));
  yield* ctx.whenAll(sends);
  yield* ctx.sendEvent(target, "item", WIDTH);
}
function* receiver(ctx: WorkflowContext) {
  const items = [];
  while (items.length <= WIDTH) items.push(yield* ctx.waitForExternalEvent("item"));
  return items;
}
const code = { workflows: [spread, sleeper, parent, sender, receiver], activities: [lengthOf] };

/** Notes how many rows each commit adds or deletes, and can hold back the first that starts deferred tasks. */
function watchCommits(holdsFirst = false) {
  const [reached, released] = [signal(), signal()];
  if (!holdsFirst) released.fire();
  const sizes: number[] = [];
  const { commit } = InstanceStore.prototype;
  const spy = vi.spyOn(InstanceStore.prototype, "commit").mockImplementation(async function (drafts, ...rest) {
    sizes.push(Math.max(drafts.length, ...drafts.map(({ workAdded }) => workAdded.length)));
    if (drafts.some(({ before }) => before?.deferred)) {
      reached.fire();
      await released.fired;
    }
    return commit.call(this, drafts, ...rest);
  });
  onTestFinished(() => spy.mockRestore());
  return { largest: () => Math.max(...sizes.splice(0)), reached: reached.fired, release: released.fire };
}

describe.each(FEATURE_MODES)("a large fan-out on $name", (mode) => {
  const expected = range(WIDTH).map((n) => n % 10);

  it("starts over several commits, and a call that breaks a limit still fails alone", async () => {
    const { client } = await startStack(mode, code, { limits: { payloadSize: 10_000 } });
    const commits = watchCommits();
    expect(await client.runWorkflow(spread, 1_000)).toEqual(expected.with(1_000, "failed"));
    expect(commits.largest()).toBeLessThan(WIDTH / 2);
  });

  it("goes on from the store after a restart", async () => {
    const { client, workersSidecar, sidecar, outputOf } = await startStack(mode, code);
    const commits = watchCommits(true);
    const id = await client.scheduleNewWorkflow(spread);
    await commits.reached;
    const restarting = Promise.all([...new Set([sidecar, workersSidecar])].map((it) => it.restart()));
    commits.release();
    await restarting;
    expect(await outputOf(id)).toEqual(expected);
  });

  it("sends its events in order, and before those of its next turn", async () => {
    const { client, outputOf } = await startStack(mode, code);
    const id = await client.scheduleNewWorkflow(receiver);
    await client.runWorkflow(sender, id);
    expect(await outputOf(id)).toEqual(range(WIDTH + 1));
  });

  it("has all its children when it is terminated midway, and is purged only once they have all ended", async () => {
    const { client, store } = await startStack(mode, code);
    const commits = watchCommits(true);
    const id = await client.scheduleNewWorkflow(parent);
    await commits.reached;
    const terminating = client.terminateWorkflow(id);
    commits.release();
    await terminating;
    expect(await store.count("instances where ended_at is null")).toBe(WIDTH);

    await expect(client.purgeWorkflow(id, { recursive: true })).rejects.toThrow(InvalidStateError);
    expect(await store.count("instances")).toBe(WIDTH + 1);
    await client.terminateWorkflow(id, null, { recursive: true });
    commits.largest();
    expect(await client.purgeWorkflow(id, { recursive: true })).toBe(true);
    expect(commits.largest()).toBeLessThan(WIDTH / 2);
    expect(await store.count("instances")).toBe(0);
  });
});

it("purges a large tree before a start that the client sent after the purge uses its id", async () => {
  function* leaf() {}
  function* tree(ctx: WorkflowContext) {
    yield* ctx.whenAll(range(510).map(() => ctx.callChildWorkflow(leaf)));
  }
  const { client, store } = await startStack({ db: "sqlite" }, { workflows: [leaf, tree] });
  await client.runWorkflow(tree, undefined, { instanceId: "root" });
  const [purged] = await Promise.all([
    client.purgeWorkflow("root", { recursive: true }),
    client.runWorkflow(leaf, undefined, { instanceId: "root" }),
  ]);
  expect(purged).toBe(true);
  expect(await client.getWorkflowState("root")).toMatchObject({ name: "leaf", execution: 1 });
  expect(await store.count("instances")).toBe(1);
});
