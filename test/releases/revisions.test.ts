import { describe, expect, it, onTestFinished } from "vitest";
import { replayHistory } from "../../sidecar/testing/index.js";
import { LATEST_REVISION } from "../../src/common/revisions.js";
import { type WorkflowContext, WorkflowRuntime } from "../../src/index.js";
import { connectRawWorker } from "../support/raw-worker.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";
import { releasedSdk } from "./sdks.js";

function* rounds(ctx: WorkflowContext, round = 1) {
  ctx.onQuery("round", () => round);
  ctx.setCustomStatus(`round ${round}`);
  if ((yield* ctx.waitForExternalEvent("next")) === "again") ctx.continueAsNew(round + 1, true);
  return round;
}

async function startReleasedWorker(address: string) {
  const runtime = new (releasedSdk("0.1.0").WorkflowRuntime)({ address }).registerWorkflow(rounds);
  onTestFinished(() => runtime.stop({ timeout: 0 }));
  await runtime.start();
  return runtime;
}

describe.each(FEATURE_MODES)("the revision of the SDK's semantics, on $name", (mode) => {
  it("stays that of an execution's first turn, while its continuation takes the latest", async () => {
    const { client, workersSidecar, startWorker, history, untilCustomStatus, outputOf } = await startStack(mode);
    const old = await startReleasedWorker(workersSidecar.address);
    await client.scheduleNewWorkflow(rounds, 1, "id");
    await untilCustomStatus("id", "round 1");
    await old.stop();

    await startWorker({ workflows: [rounds] });
    await client.raiseEvent("id", "next", "again");
    await untilCustomStatus("id", "round 2");
    await client.raiseEvent("id", "next");
    expect(await outputOf("id")).toBe(2);

    const marksOf = async (execution: number) =>
      (await history("id", execution)).flatMap((event) => (event.type === "turnStarted" ? [event.sdkRevision] : []));
    expect(await marksOf(1)).toEqual([undefined, undefined]);
    expect(await marksOf(2)).toEqual([LATEST_REVISION, undefined]);
  });

  it("keeps a later execution from a worker of release 0.1.0, also after a fork, and the state says why", async () => {
    const { client, workersSidecar, startWorker, untilCustomStatus, outputOf } = await startStack(mode);
    function* paused(ctx: WorkflowContext) {
      yield* ctx.createTimer(0);
      return yield* rounds(ctx);
    }
    const code = { workflows: [Object.defineProperty(paused, "name", { value: "rounds" })] };
    const current = await startWorker(code);
    await client.scheduleNewWorkflow("rounds", 1, "id");
    await untilCustomStatus("id", "round 1");
    await current.stop();

    await startReleasedWorker(workersSidecar.address);
    await client.forkWorkflow("id", 1, { instanceId: "copy" });
    for (const id of ["id", "copy"]) {
      await client.raiseEvent(id, "next");
      await expect
        .poll(async () => (await client.getWorkflowState(id))?.blockedReason)
        .toContain(`revision ${LATEST_REVISION} of the SDK's semantics, which no connected worker`);
    }
    await expect(client.queryWorkflow("id", "round", null, { timeout: "200ms" })).rejects.toThrow("did not answer");

    await startWorker(code);
    expect([await outputOf("id"), await outputOf("copy")]).toEqual([1, 1]);
  });

  it("keeps an execution of a future release from today's workers", async () => {
    const { client, workersSidecar, startWorker, history } = await startStack(mode);
    const sdkRevision = LATEST_REVISION + 1;
    const future = await connectRawWorker(workersSidecar.address, { workflows: ["rounds"], sdkRevision });
    await client.scheduleNewWorkflow(rounds, 1, "id");
    const turn = await future.next();
    await future.ask("turnResult", { ...turn, actions: [], cancelledTimers: [], notes: { patches: [], sdkRevision } });
    future.close();

    await startWorker({ workflows: [rounds] });
    await client.raiseEvent("id", "next");
    await expect
      .poll(async () => (await client.getWorkflowState("id"))?.blockedReason)
      .toContain(`revision ${sdkRevision} of the SDK's semantics`);
    await expect(replayHistory(new WorkflowRuntime().registerWorkflow(rounds), await history("id"))).rejects.toThrow(
      `began under revision ${sdkRevision} of the SDK's semantics, and this worker knows revisions up to`,
    );
  });
});
