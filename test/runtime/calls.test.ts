import { describe, expect, it } from "vitest";
import { UnavailableError, type WorkflowContext } from "../../src/index.js";
import { RUNS_ALL } from "../support/extent.js";
import { runProxy } from "../support/owned.js";
import { freePort } from "../support/ports.js";
import { range } from "../support/signals.js";
import { newClient, startStack } from "../support/stack.js";
import { DATABASES } from "../support/stores.js";

async function* untilEnd(ctx: WorkflowContext) {
  const seen: unknown[] = [];
  while (seen.at(-1) !== "end") seen.push(yield* ctx.waitForExternalEvent("e"));
  return seen;
}

describe.each(DATABASES)("a client's calls on %s", (db) => {
  it("are applied once when their answers are lost and they are sent again", async () => {
    async function* quick() {
      return "done";
    }
    const stack = await startStack({ db }, { workflows: [untilEnd, quick] });
    const proxy = await runProxy(stack.address);
    const client = newClient({ address: proxy.address });
    const id = await client.scheduleNewWorkflow(untilEnd);
    // Keeps the connection open throughout.
    const ended = client.waitForWorkflowCompletion(id);

    proxy.loseAnswers();
    const calls = [
      client.raiseEvent(id, "e", 1),
      client.resumeWorkflow(id),
      client.scheduleNewWorkflow(untilEnd, undefined, "chosen"),
      client.runWorkflow(quick, undefined, { instanceId: "quick" }),
    ];
    await expect.poll(() => stack.statusOf("quick")).toBe("COMPLETED");
    await stack.client.suspendWorkflow(id);
    proxy.cut();
    expect(await Promise.all(calls)).toEqual([undefined, undefined, "chosen", "done"]);

    expect(await stack.statusOf(id)).toBe("SUSPENDED");
    expect((await client.getWorkflowState("quick"))?.execution).toBe(1);
    await client.resumeWorkflow(id);
    await client.raiseEvent(id, "e", "end");
    expect((await ended)?.serializedOutput).toBe('[1,"end"]');
  });

  it("all go through in a flood, in order", async () => {
    const { client, outputOf } = await startStack({ db }, { workflows: [untilEnd] });
    const id = await client.scheduleNewWorkflow(untilEnd);
    await Promise.all([...range(30_000), "end"].map((value) => client.raiseEvent(id, "e", value)));
    expect(await outputOf(id)).toEqual([...range(30_000), "end"]);
  });
});

describe("a client's calls", () => {
  it("keep their order while many other clients flood the sidecar", async () => {
    const { address, startWorker, outputOf } = await startStack({ db: "sqlite" });
    const clients = range(12).map(() => newClient({ address }));
    const ids = await Promise.all(clients.map((each) => each.scheduleNewWorkflow(untilEnd)));
    const values = [...range(5_000), "end"];
    await Promise.all(clients.flatMap((each, n) => values.map((value) => each.raiseEvent(ids[n], "e", value))));
    await startWorker({ workflows: [untilEnd] });
    for (const id of ids) expect(await outputOf(id)).toEqual(values);
  });

  it.runIf(RUNS_ALL)("carry a payload that takes longer than a lease to cross a slow network", async () => {
    async function* echo(_: WorkflowContext, text: string) {
      return text;
    }
    const stack = await startStack({ db: "sqlite" }, { workflows: [echo] }, { workers: { lease: "2s" } });
    const proxy = await runProxy(stack.address);
    proxy.slowTo(8_000_000);
    const text = "x".repeat(30_000_000);
    const output = await newClient({ address: proxy.address }).runWorkflow(echo, text);
    expect(output === text).toBe(true);
  });
});

describe("a client without a sidecar", () => {
  it("gives up after its connectTimeout, and names the address", async () => {
    const address = `127.0.0.1:${await freePort()}`;
    const error = await newClient({ address, connectTimeout: "100ms" })
      .getWorkflowState("id")
      .catch((thrown) => thrown);
    expect(error).toBeInstanceOf(UnavailableError);
    expect(error.message).toContain(`Cannot reach the sidecar at ${address} (connection refused)`);
  });
});
