import { describe, expect, it } from "vitest";
import { range } from "../support/signals.js";
import { MB, startSmallSidecar } from "../support/small-sidecar.js";

/** A definition that waits for so many events, one after another. */
async function begin(waits: number) {
  const sidecar = await startSmallSidecar();
  const { client, httpUrl, unlessItDies } = sidecar;
  const ids = range(waits).map((index) => `wait${index}`);
  const steps = Object.fromEntries(ids.map((id) => [id, { type: "waitForEvent", with: { event: "go" } }]));
  const edges = [...ids, "end"].map((to, index) => ({ from: ids[index - 1] ?? "start", to }));
  const body = JSON.stringify({ source: JSON.stringify({ name: "collect", steps, edges, outputs: { is: "done" } }) });
  expect((await fetch(`${httpUrl}/api/v1/definitions/collect/publish`, { method: "POST", body })).ok).toBe(true);

  async function feed(payload: unknown, count = waits) {
    const id = await client.scheduleNewWorkflow("collect");
    for (const _ of range(count)) await unlessItDies(client.raiseEvent(id, "go", payload));
    return id;
  }
  const stateOf = (id: string) => unlessItDies(client.getWorkflowState(id, false));
  const outputOf = async (id: string) => (await unlessItDies(client.waitForWorkflowCompletion(id))).serializedOutput;
  return { ...sidecar, feed, stateOf, outputOf };
}

describe("a sidecar with a heap of 512 MB, which runs stored definitions itself", { timeout: 600_000 }, () => {
  it.each([
    ["text", () => `€${"x".repeat(30 * MB)}`],
    ["structure", () => Array(550_000).fill({})],
  ])("stalls an instance whose history has too much %s, and runs the others", async (_, payloadOf) => {
    const { feed, stateOf, outputOf, expectAlive } = await begin(16);
    const id = await feed(payloadOf());
    await expect
      .poll(async () => (await stateOf(id)).blockedReason, { interval: 200, timeout: 300_000 })
      .toMatch(/sidecar's heap/);
    expect(await outputOf(await feed(1))).toBe('{"is":"done"}');
    await expectAlive();
  });

  it("runs many instances at once that each have a large payload", async () => {
    const { client, feed, outputOf, unlessItDies, expectAlive } = await begin(2);
    const large = `€${"x".repeat(15 * MB)}`;
    const ids = [];
    for (const _ of range(20)) ids.push(await feed(large, 1));
    await unlessItDies(Promise.all(ids.map((id) => client.raiseEvent(id, "go", 1))));
    for (const id of ids) expect(await outputOf(id)).toBe('{"is":"done"}');
    await expectAlive();
  });
});
