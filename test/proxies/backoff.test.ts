import { Server, ServerCredentials, status } from "@grpc/grpc-js";
import { expect, it, onTestFinished } from "vitest";
import { encode } from "../../src/common/protobuf.js";
import { ToWorkerFrame } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { startRuntime } from "../support/stack.js";

it("a worker pauses ever longer when each stream breaks just after its welcome", async () => {
  const openedAt: number[] = [];
  const welcome = {
    callId: 0,
    kind: { $case: "welcome", value: { leaseMs: 5_000, maxPayloadBytes: 9, maxTurnBytes: 9 } },
  };
  const hangUp = (stream) => {
    openedAt.push(performance.now());
    stream.write({ messages: [welcome] });
    stream.once("data", () => stream.emit("error", { code: status.UNAVAILABLE }));
  };
  const server = new Server();
  server.register("/perdure.v1.Sidecar/Work", hangUp, (frame) => encode(ToWorkerFrame, frame), Buffer.from, "bidi");
  const port = await new Promise((resolve) =>
    server.bindAsync("127.0.0.1:0", ServerCredentials.createInsecure(), (_, bound) => resolve(bound)),
  );
  onTestFinished(() => server.forceShutdown());

  await startRuntime({}, { address: `127.0.0.1:${port}` });
  // A slow machine only lengthens a pause. Without a backoff each is 25 ms.
  await expect.poll(() => openedAt.length).toBeGreaterThanOrEqual(7);
  expect(openedAt[6] - openedAt[0]).toBeGreaterThan(1_000);
});
