import type { Scenario } from "../types.js";
import { code } from "./workflows.js";

/** Continue-as-new by the first rules, which wait for nothing and take little along. */
export const continuations: Scenario = {
  name: "revision-1-continuations",
  since: "0.1.0",
  until: "0.1.0",
  code,
  async begin({ client, go, start, startWorkers, untilCustomStatus, untilSlow }) {
    const transfer = (requestId: string) =>
      client.updateWorkflow("dropsUpdate", "transfer", null, { requestId }).catch(() => {});
    await startWorkers();
    for (const workflow of ["skipsFinally", "dropsUpdate", "leavesChildren"]) await start(workflow, 1);
    for (const workflow of ["resubscribes", "forgetsCancel"]) await start(workflow, []);
    const first = transfer("first");
    const inRounds = ["skipsFinally", "dropsUpdate", "leavesChildren", "forgetsCancel"];
    for (const id of [...inRounds, "resubscribes"]) await untilCustomStatus(id, "round 1");

    await go("skipsFinally", "dropsUpdate", "leavesChildren");
    await client.cancelWorkflow("forgetsCancel");
    await client.publishEvent("paid", "first", { correlationId: "order" });
    await first;
    transfer("second");
    for (const id of inRounds) await untilCustomStatus(id, "round 2");
    await untilSlow("not subscribed");
    for (const id of ["child 1", "child 2"]) await client.waitForWorkflowStart(id);
  },
  async finish({ client, go, startWorkers, untilCustomStatus }) {
    await startWorkers();
    await go("skipsFinally", "dropsUpdate", "leavesChildren", "forgetsCancel", "child 1", "child 2");
    await untilCustomStatus("resubscribes", "round 2");
    await client.publishEvent("paid", "second", { correlationId: "order" });
    const answerTo = (requestId: string) =>
      client.updateWorkflow("dropsUpdate", "transfer", null, { requestId }).catch((error) => error.code);
    return [await answerTo("first"), await answerTo("second")];
  },
};
