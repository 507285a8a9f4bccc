import { once } from "node:events";
import { get } from "node:http";
import { Client, credentials } from "@grpc/grpc-js";
import { describe, expect, it, onTestFinished } from "vitest";
import { encode } from "../../src/common/protobuf.js";
import type { WorkflowContext } from "../../src/index.js";
import { STANDARD_METHODS } from "../../src/wire/standard/task-hub-client.js";
import { range } from "../support/signals.js";
import { MB, startSmallSidecar } from "../support/small-sidecar.js";
import { startRuntime } from "../support/stack.js";

/** With this sign, each character takes two bytes of the heap. */
const textOf = (bytes: number) => `€${"x".repeat(bytes)}`;

/** Counts the bytes without keeping them. */
async function sizeOf(url: string) {
  const response = await fetch(url);
  expect(response.status).toBe(200);
  let size = 0;
  for await (const chunk of response.body) size += chunk.length;
  return size;
}

function callStandard(address: string, { name, requestType }, request: object) {
  const client = new Client(address, credentials.createInsecure(), { "grpc.max_receive_message_length": -1 });
  onTestFinished(() => client.close());
  return new Promise<number>((resolve, reject) =>
    client.makeUnaryRequest(
      `/TaskHubSidecarService/${name}`,
      (message) => encode(requestType, message),
      (bytes) => bytes.length,
      request,
      (error, size) => (error ? reject(error) : resolve(size)),
    ),
  );
}

describe("a sidecar with a heap of 512 MB", { timeout: 600_000 }, () => {
  it("answers twenty readers of a large instance at each door", async () => {
    const { address, httpUrl, client, unlessItDies, expectAlive } = await startSmallSidecar();
    await client.scheduleNewWorkflow("any", textOf(20 * MB), "large");
    const readers = [
      () => sizeOf(`${httpUrl}/api/v1/instances/large`),
      () => sizeOf(`${httpUrl}/api/v1/instances/large/history`),
      async () => (await client.getWorkflowState("large")).serializedInput.length,
      () => callStandard(address, STANDARD_METHODS.getInstance, { instanceId: "large", payloads: true }),
    ];
    for (const read of readers)
      for (const size of await unlessItDies(Promise.all(range(20).map(read)))) expect(size).toBeGreaterThan(20 * MB);
    await expectAlive();
  });

  it("hands out the turns of many instances with a large event, once a worker connects", async () => {
    const { address, client, unlessItDies, expectAlive } = await startSmallSidecar();
    function* measure(ctx: WorkflowContext) {
      return (yield* ctx.waitForExternalEvent<string>("text")).length;
    }
    const ids = await Promise.all(range(16).map(() => client.scheduleNewWorkflow(measure)));
    for (const id of ids) await client.raiseEvent(id, "text", textOf(20 * MB));
    await startRuntime({ workflows: [measure] }, { address });
    for (const id of ids)
      expect((await unlessItDies(client.waitForWorkflowCompletion(id))).serializedOutput).toBe(String(20 * MB + 1));
    await expectAlive();
  });

  it("hangs up on readers that take nothing while others wait, and answers small reads meanwhile", async () => {
    const { httpUrl, client, line, expectAlive } = await startSmallSidecar({ PERDURE_LIMITS_BODIES_IN_FLIGHT: "1MiB" });
    await client.scheduleNewWorkflow("any", "x".repeat(16 * MB), "large");
    await client.scheduleNewWorkflow("any", 1, "small");
    const url = `${httpUrl}/api/v1/instances/large`;
    const [stuck] = await once(get(url), "response");
    stuck.on("error", () => {});
    let isAnswered = false;
    const waiting = sizeOf(url).finally(() => {
      isAnswered = true;
    });
    for (const _ of range(20)) await sizeOf(`${httpUrl}/api/v1/instances/small`);
    expect(isAnswered).toBe(false);
    expect(await waiting).toBeGreaterThan(16 * MB);
    await line(/hung up on a slow reader/);
    await expectAlive();
  });

  it("ends a page of a list early, for payloads of many values and for large custom statuses", async () => {
    const { address, httpUrl, client, unlessItDies, expectAlive } = await startSmallSidecar();
    function* boast(ctx: WorkflowContext) {
      ctx.setCustomStatus(textOf(15 * MB));
      yield* ctx.waitForExternalEvent("never");
    }
    await startRuntime({ workflows: [boast] }, { address });
    const objects = Array(500_000).fill({});
    for (const index of range(20)) {
      await client.scheduleNewWorkflow("any", objects, `values-${index}`);
      await client.waitForWorkflowStart(await client.scheduleNewWorkflow(boast, undefined, `status-${index}`), false);
    }
    const list = `${httpUrl}/api/v1/instances?pageSize=1000&payloads=true`;
    for (const prefix of ["values", "status"])
      await unlessItDies(Promise.all(range(4).map(() => sizeOf(`${list}&instanceIdPrefix=${prefix}`))));
    await unlessItDies(Promise.all(range(20).map((index) => sizeOf(`${httpUrl}/api/v1/instances/status-${index}`))));
    const ids = new Set();
    for (let cursor = ""; cursor !== undefined; ) {
      const page = await (await fetch(`${httpUrl}/api/v1/instances?pageSize=1000${cursor}`)).json();
      for (const { instanceId } of page.instances) ids.add(instanceId);
      cursor = page.cursor && `&cursor=${page.cursor}`;
    }
    expect(ids.size).toBe(40);
    await expectAlive();
  });

  it("refuses what needs a whole history that is too large, and still gives it in pages", async () => {
    const { address, client, unlessItDies, expectAlive } = await startSmallSidecar();
    const produce = () => textOf(20 * MB);
    function* hoard(ctx: WorkflowContext) {
      for (const _ of range(14)) yield* ctx.callActivity(produce);
      throw new Error("at last");
    }
    await startRuntime({ workflows: [hoard], activities: [produce] }, { address });
    await unlessItDies(client.waitForWorkflowCompletion(await client.scheduleNewWorkflow(hoard, undefined, "long")));
    const tooLarge = /history of instance "long" is too large/;
    await expect(unlessItDies(client.rewindWorkflow("long"))).rejects.toThrow(tooLarge);
    await expect(callStandard(address, STANDARD_METHODS.getInstanceHistory, { instanceId: "long" })).rejects.toThrow(
      tooLarge,
    );
    let results = 0;
    for await (const { type } of client.getWorkflowHistory("long")) results += Number(type === "taskCompleted");
    expect(results).toBe(14);
    await expectAlive();
  });
});
