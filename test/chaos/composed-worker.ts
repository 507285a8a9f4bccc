// The part of a worker that runs composed programs. The rig bundles it, so that a killed worker is back quickly.
import { appendFileSync } from "node:fs";
import type { WorkflowRuntime } from "../../src/index.js";
import { defineActivities, tokens } from "../composition/activities.js";
import { definePrograms } from "../composition/interpreter.js";
import type { LedgerEntry } from "../composition/ledger.js";

const workerId = `${process.pid}`;

function record(entry: LedgerEntry): void {
  appendFileSync(process.env.PLANS_LEDGER, `${JSON.stringify(entry)}\n`);
}

/** A worker warns when it loses its sidecar. */
export function noteWarning(): void {
  record({ type: "disconnected", time: Date.now(), workerId });
}

export function registerComposed(runtime: WorkflowRuntime): void {
  const { work, activities } = defineActivities({ workerId, random: Math.random, record });
  for (const workflow of definePrograms({ work })) runtime.registerWorkflow(workflow);
  for (const activity of activities) runtime.registerActivity(activity);
  runtime.registerEntity(tokens);
}
