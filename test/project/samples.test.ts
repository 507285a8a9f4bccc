import { readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { runProcess } from "../support/owned.js";
import { freePort } from "../support/ports.js";
import { ROOT } from "../support/processes.js";
import { newClient, startTestSidecar } from "../support/stack.js";
import { newStore } from "../support/stores.js";

const OUTPUTS = {
  "approval.ts": ['"$120 approved"', '"$9000 expired"'],
  "bank-transfer.ts": ["paid and refused", "Balance: 30", "Balance: 70"],
  "batch-import.ts": ["10 of 32", "20 of 32", "30 of 32", "Refused rows: 7,27"],
  "booking-saga.ts": [
    ...["Booked the flight", "Released the yacht", "Released the flight", "no yacht is free"],
    ...["Booked the train", "Booked the hotel", "Released the hotel", "Released the train"],
  ],
  "versioned-deploy.ts": ['"The early customer got a letter"', '"The late customer got a mail"'],
  "chaining.ts": ["Published at /posts/hello-durable-world"],
  "child-workflows.ts": ["europe is live", "antarctica failed: there is no data centre", "asia is live"],
  "fan-out.ts": ["Counted 1 + 2 + 3 = 6 words"],
  "management.ts": [
    "started: RUNNING",
    "paused, with an event waiting: SUSPENDED",
    'resumed: COMPLETED "Hello, world"',
    'terminated: TERMINATED "no longer needed"',
    "purged: gone",
  ],
  "monitor.ts": ["Round 3: the service is down", "Round 4: the service is back", "Stopped the monitor"],
};
const START = ["--import", "tsx", "samples/order-processing/start.ts"];

describe("the samples", () => {
  it.each(readdirSync(join(ROOT, "samples")).filter((file) => file.endsWith(".ts")))(
    "%s runs and exits",
    async (file) => {
      const { address } = await startTestSidecar(newStore("sqlite"));
      const sample = runProcess(["--import", "tsx", `samples/${file}`], { env: { PERDURE_ADDRESS: address } });
      expect(await sample.exited).toEqual({ code: 0, lines: OUTPUTS[file], stderr: "" });
    },
  );

  it("process one order with npm start -- --once", async () => {
    // Without its setup step, which would rebuild what other tests are running.
    const npm = runProcess(["start", "--ignore-scripts", "--", "--once"], {
      program: "npm",
      env: newStore("sqlite").env,
    });
    const { code, lines } = await npm.exited;
    expect(code).toBe(0);
    expect(lines.join("\n")).toMatch(
      /reserved 2.*waiting for approval.*retried.*charged \$1298.00.*notified.*"status":"paid"/s,
    );
  });

  it("stay up after the order without --once, and stop their sidecar when they are stopped", async () => {
    const [grpcPort, httpPort] = [await freePort(), await freePort()];
    const env = { ...newStore("sqlite").env, PERDURE_GRPC_PORT: grpcPort, PERDURE_HTTP_PORT: httpPort };
    const demo = runProcess(START, { env });
    await demo.line(/stay up/);
    const client = newClient({ address: `127.0.0.1:${grpcPort}` });
    const id = await client.scheduleNewWorkflow("processOrder", { item: "kettle", quantity: 1, total: 30 });
    await client.raiseEvent(id, "approval", false);
    expect((await client.waitForWorkflowCompletion(id))?.serializedOutput).toBe('{"status":"rejected"}');
    expect((await demo.kill("SIGTERM")).code).toBe(0);
    await expect(fetch(`http://127.0.0.1:${httpPort}/health`)).rejects.toThrow();
  });
});
