import type { Scenario } from "../types.js";
import { code } from "./workflows.js";

export const messages: Scenario = {
  name: "messages",
  since: "0.1.0",
  code,
  reads: ["instances/streaming/stream"],
  async begin({ client, start, startWorkers, untilCustomStatus, untilEvents, untilSlow }) {
    // The callers of the last two are cut off, and ask again later.
    const update = (name: string, input: unknown, requestId: string) =>
      client.updateWorkflow("account", name, input, { requestId }).catch(() => {});
    await startWorkers();
    await start("account");
    await update("book", ["step", "done"], "done");
    await update("refuse", null, "refused");
    update("book", ["slow", "running"], "running");
    await untilSlow("debit running");
    update("late", "had no handler", "unhandled");
    await untilEvents("account", "updateRequested", 4);

    await start("streaming", 1);
    await untilCustomStatus("streaming", "paused");
    await client.raiseOrStart("batch", "unread", null, { workflow: "batch" });
    await untilCustomStatus("batch", "committed");
  },
  async finish({ client, go, startWorkers }) {
    const update = (name: string, input: unknown, requestId: string) =>
      client.updateWorkflow("account", name, input, { requestId }).catch((error) => error.details.errorType);
    await startWorkers();
    const answers = [
      await update("book", ["step", "done"], "done"),
      await update("refuse", null, "refused"),
      await update("book", ["slow", "running"], "running"),
      await client.queryWorkflow("account", "log"),
    ];
    await client.raiseEvent("account", "open");
    answers.push(await update("late", "had no handler", "unhandled"), await update("book", ["step", "new"], "new"));
    await go("account", "streaming", "batch");
    const stream = [];
    for await (const { offset, value } of client.getWorkflowStream("streaming")) stream.push([offset, value]);
    return { answers, stream };
  },
};
