import { connect } from "node:http2";
import { gzipSync } from "node:zlib";
import { BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import { status } from "@grpc/grpc-js";
import { describe, expect, it, onTestFinished } from "vitest";
import { encode } from "../../src/common/protobuf.js";
import type { WorkflowContext } from "../../src/index.js";
import { CreateInstanceRequest } from "../../src/wire/gen/durabletask/task_hub.js";
import { SidecarDefinition } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { range } from "../support/signals.js";
import { MB, startSmallSidecar } from "../support/small-sidecar.js";
import { startRuntime } from "../support/stack.js";

const START = "/TaskHubSidecarService/StartInstance";
const { call, work } = SidecarDefinition.methods;
const pathOf = ({ name }) => `/${SidecarDefinition.fullName}/${name}`;

/** Makes one gRPC call on a connection of its own, with bytes that no generated code would send. */
async function send(address: string, path: string, messages: Buffer[], { isCompressed = false, ends = true } = {}) {
  const session = connect(`http://${address}`, { maxSessionMemory: 1_000 }).on("error", () => {});
  onTestFinished(() => session.destroy());
  const headers = { ":method": "POST", ":path": path, "content-type": "application/grpc", "grpc-encoding": "gzip" };
  const stream = session.request(headers).on("error", () => {});
  let answer = {};
  for (const event of ["response", "trailers"]) {
    stream.on(event, (received) => {
      answer = received;
      if (received["grpc-status"]) stream.destroy();
    });
  }
  for (const message of messages) {
    const prefix = Buffer.from([Number(isCompressed), 0, 0, 0, 0]);
    prefix.writeUInt32BE(message.length, 1);
    stream.write(prefix);
    stream.write(message);
  }
  if (ends) stream.end();
  await new Promise((resolve) => stream.resume().once("close", resolve));
  return { code: Number(answer["grpc-status"]), message: decodeURI(answer["grpc-message"] ?? "") };
}

/** A repeated field with so many empty messages. */
const entries = (field: number, count: number) => Buffer.alloc(2 * count, Buffer.from([(field << 3) | 2, 0]));
const nested = (field: number, bytes: Buffer) =>
  Buffer.from(new BinaryWriter().tag(field, WireType.LengthDelimited).bytes(bytes).finish());
const startOf = (instanceId: string, input: string) =>
  encode(CreateInstanceRequest, { instanceId, name: "any", input, tags: [], mustBeUnique: false });

function inParts(frame: Buffer) {
  const size = 128 * 1024;
  return range(Math.ceil(frame.length / size)).map((index) => {
    const part = {
      bytes: frame.subarray(index * size, (index + 1) * size),
      isLast: (index + 1) * size >= frame.length,
    };
    return encode(call.requestType, { messages: [], part });
  });
}

describe("a sidecar with a heap of 512 MB", { timeout: 600_000 }, () => {
  it("inflates compressed requests in turn", async () => {
    const { address, expectAlive } = await startSmallSidecar();
    const start = gzipSync(startOf("same", `"${"x".repeat(30 * MB)}"`));
    const answers = await Promise.all(range(30).map(() => send(address, START, [start], { isCompressed: true })));
    expect(answers.map(({ code }) => code).sort()).toEqual([status.OK, ...range(29).map(() => status.ALREADY_EXISTS)]);
    await expectAlive();
  });

  it("refuses a frame of the native stream that is too large not to come in parts, compressed or not", async () => {
    const { address, expectAlive } = await startSmallSidecar();
    const frame = nested(15, Buffer.alloc(100 * MB));
    const bombs = Array(20).fill(gzipSync(frame));
    const answers = [
      await send(address, pathOf(call), bombs, { isCompressed: true, ends: false }),
      await send(address, pathOf(call), [frame.subarray(0, 2 * MB)], { ends: false }),
    ];
    await expectAlive();
    for (const { code } of answers) expect(code).toBe(status.RESOURCE_EXHAUSTED);
  });

  it("refuses a request of millions of entries, and takes those with fewer in turn", async () => {
    const { address, expectAlive } = await startSmallSidecar();
    const tagged = (count: number) => Buffer.concat([startOf("tagged", "1"), entries(8, count)]);
    expect(await send(address, START, [tagged(8_000_000)])).toEqual({
      code: status.RESOURCE_EXHAUSTED,
      message: expect.stringMatching(/^The request has more than \d+ values/),
    });
    const legal = tagged(700_000);
    const answers = await Promise.all(range(12).map(() => send(address, START, [legal])));
    for (const { code, message } of answers) expect(code >= 0 && !/values/.test(message), message).toBe(true);
    await expectAlive();
  });

  it.each([
    ["calls", call, entries(1, 8_000_000), /values/],
    ["calls that can be decoded", call, entries(1, 700_000), /messages/],
    ["actions", work, nested(1, nested(3, entries(4, 8_000_000))), /values/],
  ])("ends a native stream with a frame of very many %s", async (_, method, frame, reason) => {
    const { address, expectAlive } = await startSmallSidecar();
    const { message } = await send(address, pathOf(method), inParts(frame), { ends: false });
    await expectAlive();
    expect(message).toMatch(reason);
  });

  it("fails a workflow whose turn has too many entries to decode, and takes one at limits.turnActions", async () => {
    const { address, client, expectAlive } = await startSmallSidecar();
    function* sleepers(ctx: WorkflowContext, count: number) {
      range(count).map(() => ctx.createTimer(3_600));
      ctx.setCustomStatus("asleep");
      yield* ctx.waitForExternalEvent("never");
    }
    await startRuntime({ workflows: [sleepers] }, { address });
    await expect(client.runWorkflow(sleepers, 400_000)).rejects.toThrow(/400000 actions.*sidecar's heap/);
    const started = await client.waitForWorkflowStart(await client.scheduleNewWorkflow(sleepers, 100_000));
    expect(started.customStatus).toBe("asleep");
    await expectAlive();
  });
});
