import { hash } from "node:crypto";
import { describe, expect, it } from "vitest";
import { NotFoundError, type WorkflowContext } from "../../src/index.js";
import { range } from "../support/signals.js";
import { FEATURE_MODES, newClient, startStack } from "../support/stack.js";

/** Three chunks. With its quotes as JSON, each seam falls within a surrogate pair. */
const large = (tail: string) => "😀".repeat(600_000) + tail;
/** So that a failure does not print megabytes. */
const digest = (text: unknown) => hash("sha256", String(text));

const append = (_: unknown, text: string) => `${text}a`;
function* child(ctx: WorkflowContext, text: string) {
  return `${yield* ctx.callActivity(append, text)}c`;
}
function* relay(ctx: WorkflowContext, text: string) {
  const [fromActivity, fromChild] = yield* ctx.whenAll([
    ctx.callActivity(append, text),
    ctx.callChildWorkflow(child, text),
  ]);
  const event = yield* ctx.waitForExternalEvent<string>("more");
  return [fromActivity, fromChild, event].map(digest).join(" ") + event;
}
function* collect(ctx: WorkflowContext, count: number) {
  const lengths = [];
  for (const _ of range(count)) lengths.push((yield* ctx.waitForExternalEvent<string>("item")).length);
  return lengths;
}
function* repeat(ctx: WorkflowContext, text: string) {
  if (text.endsWith("aaa")) return text;
  ctx.continueAsNew(yield* ctx.callActivity(append, text));
}
const code = { workflows: [child, relay, collect, repeat], activities: [append] };
const settings = { retention: { interval: "50ms", executions: 1 } } as const;

describe.each(FEATURE_MODES)("a large payload on $name", (mode) => {
  it("comes back whole wherever it goes, is in no row, and goes when the last instance that has it does", async () => {
    const { client, store, sidecar, outputOf, eventsOf } = await startStack(mode, code, settings);
    const id = await client.scheduleNewWorkflow(relay, large("i"));
    await client.raiseEvent(id, "more", large("e"));
    const output = digest(["ia", "iac", "e"].map((tail) => digest(large(tail))).join(" ") + large("e"));
    expect(digest(await outputOf(id))).toBe(output);
    for (const table of ["history", "inbox", "work"])
      expect(await store.count(`${table} where length(body) > 10000`)).toBe(0);

    await sidecar.restart();
    const state = await client.getWorkflowState(id, true);
    expect(digest(JSON.parse(state.serializedInput))).toBe(digest(large("i")));
    const [raised] = await eventsOf(id, "eventRaised");
    expect(digest(JSON.parse(raised.serializedPayload))).toBe(digest(large("e")));

    const fork = await client.forkWorkflow(id, 1);
    await client.purgeWorkflow(id, { recursive: true });
    await client.raiseEvent(fork, "more", large("e"));
    expect(digest(await outputOf(fork))).toBe(output);
    await client.purgeWorkflow(fork, { recursive: true });
    await expect.poll(store.countAll).toBe(0);
  });

  it("is not overtaken by a small event that is raised after it", async () => {
    const { client, outputOf } = await startStack(mode, code);
    const id = await client.scheduleNewWorkflow(collect, 4);
    const items = [large(""), "a", large("bb"), "ccc"];
    await Promise.all(items.map((item) => client.raiseEvent(id, "item", item)));
    expect(await outputOf(id)).toEqual(items.map((item) => item.length));
  });

  it("leaves nothing behind when it is refused, or when its execution is no longer kept", async () => {
    const { client, store, address } = await startStack(mode, code, settings);
    const stranger = newClient({ address, tenant: "other" });
    await expect(stranger.raiseEvent("unknown", "item", large(""))).rejects.toThrow(NotFoundError);
    await expect.poll(() => store.count("chunks")).toBe(0);

    expect(digest(await client.runWorkflow(repeat, large("")))).toBe(digest(large("aaa")));
    // The input and the output of the last execution.
    await expect.poll(() => store.count("payloads")).toBe(2);
  });
});
