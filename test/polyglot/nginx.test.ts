import { describe, expect, it } from "vitest";
import { defineWorkflow, type WorkflowContext } from "../../src/index.js";
import { startNginx } from "../support/nginx.js";
import { runProcess, runSidecar } from "../support/owned.js";
import { restOf } from "../support/rest.js";
import { range } from "../support/signals.js";
import { inspect, newClient, startRuntime } from "../support/stack.js";
import { newStore } from "../support/stores.js";
import { pythonWith } from "./toolchains.js";

const apiKey = "a-key-for-the-tests-behind-nginx-0123456789";
const python = pythonWith("nginx-python", "samples/polyglot/requirements.txt");

async function startBalanced(options: { keepalive: boolean }) {
  const env = { ...newStore("postgres").env, PERDURE_API_KEY: apiKey, PERDURE_TRUSTED_PROXIES: "127.0.0.1" };
  const sidecars = await Promise.all(
    range(2).map(async () => {
      const process = runSidecar({ env });
      return { ...process, ...(await process.ready()) };
    }),
  );
  const nginx = await startNginx(
    sidecars.map(({ address }) => address),
    options,
  );
  return { sidecars, nginx };
}

describe.each([{ keepalive: true }, { keepalive: false }])(
  "behind nginx over two sidecars, with keepalive $keepalive",
  (options) => {
    it("Dapr's Python worker and ours call each other as apps, and outlast the sidecar that has Python's stream", async () => {
      const { sidecars, nginx } = await startBalanced(options);
      const asking = defineWorkflow("asking", async function* (ctx: WorkflowContext) {
        return yield* ctx.callChildWorkflow("sums", 10, {
          appId: "reviews",
          instanceId: `${ctx.getWorkflowInstanceId()}-sums`,
        });
      });
      await startRuntime({ workflows: [asking] }, { address: nginx.address, apiKey });
      const env = { DAPR_GRPC_ENDPOINT: nginx.reviewsAddress, DAPR_API_TOKEN: apiKey };
      runProcess(["test/polyglot/python/balanced_worker.py"], { program: python, env });
      const client = newClient({ address: nginx.address, apiKey });
      const { outputOf, untilCustomStatus } = inspect(client);
      const ids = await Promise.all(range(4).map(() => client.scheduleNewWorkflow(asking)));
      for (const id of ids) await untilCustomStatus(`${id}-sums`, "waiting");
      for (const method of ["CompleteActivityTask", "CompleteOrchestratorTask"])
        expect(nginx.sidecarsOf(method)).toHaveLength(2);

      const holder = await Promise.any(sidecars.map((sidecar) => sidecarOfApp(sidecar, "reviews")));
      await holder.kill();
      for (const id of ids) await client.raiseEvent(`${id}-sums`, "add", 5);
      expect(await Promise.all(ids.map(outputOf))).toEqual([100, 100, 100, 100]);
    });

    it("a program of Dapr's JavaScript SDK, which echoes no token, runs as it does on its own sidecar", async () => {
      const { nginx } = await startBalanced(options);
      const env = { DAPR_GRPC_ENDPOINT: nginx.address, DAPR_API_TOKEN: apiKey };
      const line = await runProcess(["test/compatibility/programs/dapr-program.js"], { env }).line(/^seen /);
      expect(JSON.parse(line.slice("seen ".length))).toEqual({
        order: [
          "order",
          '["tea","milk"]',
          { total: 700, counted: "zero", approved: { by: "manager" }, caught: true },
          "approving",
          "SUSPENDED",
        ],
        failed: ["FAILED", true],
        later: ["TERMINATED", true, null],
      });
      expect(nginx.sidecarsOf("CompleteOrchestratorTask")).toHaveLength(2);
    });
  },
);

/** Resolves to the sidecar if the app's worker is connected to it. */
async function sidecarOfApp(sidecar, appId: string) {
  const { body } = await restOf(() => sidecar.httpUrl, { authorization: `Bearer ${apiKey}` })("GET /workers");
  const { id } = body.workers.find((worker) => worker.appId === appId);
  await sidecar.line(new RegExp(`${id}.*worker connected`));
  return sidecar;
}
