import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { WorkflowClient } from "../../src/index.js";
import { range } from "../support/signals.js";
import { audit } from "./audit.js";
import { Plans } from "./plans.js";
import { type Rig, type RigOptions, startRig } from "./rig.js";

export interface ChaosOptions extends Omit<RigOptions, "folder"> {
  workflows: number;
  /** How many composed programs run beside them. */
  plans: number;
  faults: number;
  /** Whatever has not finished after this many milliseconds counts as stuck. */
  timeLimit: number;
}

/** New workflows wait while this many are unfinished, so that the faults meet a system that is making progress. */
const MOST_UNFINISHED = 600;

export async function runChaos(options: ChaosOptions) {
  const began = Date.now();
  const folder = mkdtempSync(join(tmpdir(), "perdure-chaos-"));
  const rig = await startRig({ ...options, folder });
  const clients = range(3).map(
    (index) => new WorkflowClient({ address: rig.addressesFrom(index), connectTimeout: "2m" }),
  );
  try {
    const plans = new Plans();
    const { ids, struck, refusals } = await drive(rig, clients, plans, options, began + options.timeLimit);
    const brokenInvariants = await plans.audit(clients[0], rig.plansLedger);
    const { findings, ...counts } = await audit(clients[0], ids, rig.ledger);
    const seconds = Math.round((Date.now() - began) / 1000);
    return {
      workflows: ids.length,
      plans: plans.begun,
      struck,
      ...counts,
      seconds,
      findings: { ...findings, brokenInvariants, refusals, crashes: rig.crashes },
    };
  } finally {
    await Promise.all(clients.map((client) => client.stop()));
    await rig.stop();
    rmSync(folder, { recursive: true, force: true });
  }
}

async function drive(rig: Rig, clients: WorkflowClient[], plans: Plans, options: ChaosOptions, deadline: number) {
  const { workflows, faults } = options;
  const [ids, refusals]: string[][] = [[], []];
  const struck: Record<string, number> = {};
  let [begun, unfinished] = [0, 0];

  async function runOne(n: number) {
    const client = (turn: number) => clients[(n + turn) % clients.length];
    unfinished++;
    try {
      const id = await client(0).scheduleNewWorkflow("errand");
      ids.push(id);
      for (const event of [1, 2]) await client(event).raiseEvent(id, "e", event);
      await client(0).waitForWorkflowCompletion(id, false, Number.POSITIVE_INFINITY);
    } catch (error) {
      refusals.push(error.message);
    }
    unfinished--;
  }
  async function until(condition: () => boolean) {
    while (Date.now() < deadline && !condition()) await sleep(20);
  }

  await clients[0].listWorkflows();
  for (let fault = 0; fault < faults && Date.now() < deadline; fault++) {
    await until(() => unfinished < MOST_UNFINISHED);
    while (begun < ((fault + 1) * workflows) / faults) void runOne(begun++);
    while (plans.begun < ((fault + 1) * options.plans) / faults) plans.begin(clients[plans.begun % clients.length]);
    await sleep(Math.random() * 600);
    const name = rig.faultNames[fault % rig.faultNames.length];
    await until(() => rig.strike(name));
    struck[name] = (struck[name] ?? 0) + 1;
  }
  await until(() => unfinished === 0);
  while (Date.now() < deadline && (await plans.unfinished(clients[0])).length > 0) await sleep(200);
  if (ids.length < workflows) refusals.push(`Only ${ids.length} workflows had started when the time ran out.`);
  return { ids: [...ids], struck, refusals: [...refusals] };
}
