import { NonRetryableError, type WorkflowRuntime } from "../../../src/index.js";
import { sleep, World } from "../world.js";
import { mix } from "./model.js";

/** What the activities of the random definitions have done, on whichever worker. */
export interface ProcessLedger {
  runs: { graph: string; kind: "work" | "undo"; call: string; key: string; endedAt: number; startedAt: number }[];
  links: { graph: string; url: string }[];
}

export function registerProcessActivities(runtime: WorkflowRuntime): void {
  const { processes: ledger } = World.current;
  runtime.registerActivityWithName("process.work", async (ctx, { graph, id, value, millis = 0, failures = 0 }) => {
    const run = {
      graph,
      kind: "work" as const,
      call: `${id} ${value}`,
      key: ctx.idempotencyKey,
      startedAt: Date.now(),
      endedAt: Number.POSITIVE_INFINITY,
    };
    ledger.runs.push(run);
    await sleep(millis);
    if (ctx.attempt <= failures) throw new Error("Not yet.");
    run.endedAt = Date.now();
    return { graph, call: run.call, mixed: mix(value, id) };
  });
  runtime.registerActivityWithName("process.undo", (ctx, { graph, call }) => {
    ledger.runs.push({
      graph,
      kind: "undo",
      call,
      key: ctx.idempotencyKey,
      startedAt: Date.now(),
      endedAt: Date.now(),
    });
  });
  runtime.registerActivityWithName(
    "process.mail",
    (_, { graph, value }) => void ledger.links.push({ graph, url: value }),
  );
  runtime.registerActivityWithName("process.fail", () => Promise.reject(new NonRetryableError("Broken.")));
}
