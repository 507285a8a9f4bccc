import type { WorkflowClient } from "../../src/index.js";
import { cancelsReachEveryChild, cancelsStopForwardSteps, compensationsFollowTheirSteps } from "./checks/endings.js";
import { activitiesKeepTheirLimits, workflowsKeepTheirLimits } from "./checks/limits.js";
import * as messages from "./checks/messages.js";
import * as requests from "./checks/requests.js";
import { type Evidence, gatherEvidence } from "./evidence.js";
import { connectedRuns, type LedgerEntry } from "./ledger.js";
import type { Receipts } from "./operator.js";

// A check is named for what must hold, and yields each way in which it does not.
const OF_EACH_PLAN = [
  ...Object.values(messages),
  ...Object.values(requests),
  cancelsStopForwardSteps,
  cancelsReachEveryChild,
  compensationsFollowTheirSteps,
];
const OF_ALL_PLANS = [activitiesKeepTheirLimits, workflowsKeepTheirLimits];

/** Gives the invariants that these plans have broken. All their instances must have ended. */
export async function auditPlans(
  client: WorkflowClient,
  played: Receipts[],
  ledger: LedgerEntry[],
  cameTwice: Evidence["cameTwice"] = () => false,
): Promise<string[]> {
  const runs = connectedRuns(ledger);
  const plans: Evidence[] = [];
  for (const receipts of played) plans.push(await gatherEvidence(client, receipts, runs, cameTwice));
  return [
    ...plans.flatMap((evidence) =>
      OF_EACH_PLAN.flatMap((check) =>
        [...check(evidence)].map((how) => `${check.name}: in ${evidence.root.id}, ${how}`),
      ),
    ),
    ...OF_ALL_PLANS.flatMap((check) => [...check(plans)].map((how) => `${check.name}: ${how}`)),
  ];
}
