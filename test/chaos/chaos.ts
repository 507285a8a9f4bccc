import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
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
  /** After this many milliseconds with no new fault and nothing finished, what is left counts as stuck. */
  patience: number;
  /** Ends the run early: it begins nothing more, and audits what it has begun. */
  signal?: AbortSignal;
  onProgress?(progress: { faults: number; finished: number }): void;
}

/**
 * New workflows wait while this many are unfinished, so that the faults meet a system that is making progress. A large
 * run allows more, or it would stand still for most of its time, until a silent connection is given up.
 */
const mostUnfinished = (workflows: number) => Math.max(600, workflows / 40);

export async function runChaos(options: ChaosOptions) {
  const began = Date.now();
  const folder = mkdtempSync(join(tmpdir(), "perdure-chaos-"));
  const rig = await startRig({ ...options, folder });
  const clients = range(3).map(
    (index) => new WorkflowClient({ address: rig.addressesFrom(index), connectTimeout: options.patience }),
  );
  let isClean = false;
  try {
    const plans = new Plans();
    const { ids, struck, refusals } = await drive(rig, clients, plans, options);
    const brokenInvariants = await plans.audit(clients[0], rig.plansLedger, (time) => rig.clock.cameTwice(time));
    const { findings: ofWorkflows, ...counts } = await audit(clients[0], ids, rig.ledger);
    const findings = { ...ofWorkflows, brokenInvariants, refusals, crashes: rig.crashes };
    writeFileSync(join(folder, "findings.json"), JSON.stringify(findings, null, 2));
    isClean = Object.values(findings).every((cases) => cases.length === 0);
    const seconds = Math.round((Date.now() - began) / 1000);
    return {
      workflows: ids.length,
      plans: plans.begun,
      struck,
      noticed: rig.noticed,
      ...counts,
      seconds,
      findings,
    };
  } finally {
    await Promise.all(clients.map((client) => client.stop()));
    if (!isClean) console.error(`The logs, the ledgers and the database of this run are kept in ${folder}`);
    await rig.stop({ keepsDatabase: !isClean });
    if (isClean) rmSync(folder, { recursive: true, force: true });
  }
}

async function drive(rig: Rig, clients: WorkflowClient[], plans: Plans, options: ChaosOptions) {
  const { workflows, faults, patience, signal } = options;
  const [ids, refusals]: string[][] = [[], []];
  const struck: Record<string, number> = {};
  let [begun, unfinished] = [0, 0];
  let progress = { finished: 0, at: Date.now() };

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
  function isStuck() {
    const finished = begun - unfinished + plans.ended;
    if (finished > progress.finished) progress = { finished, at: Date.now() };
    return Date.now() > progress.at + patience;
  }
  async function until(condition: () => boolean) {
    while (!isStuck() && !condition()) await sleep(20);
  }

  await clients[0].listWorkflows();
  progress.at = Date.now();
  for (let fault = 0; fault < faults && !isStuck() && !signal?.aborted; fault++) {
    await until(() => unfinished < mostUnfinished(workflows));
    while (begun < ((fault + 1) * workflows) / faults) void runOne(begun++);
    while (plans.begun < ((fault + 1) * options.plans) / faults) plans.begin(clients[plans.begun % clients.length]);
    await sleep(Math.random() * 600);
    const name = rig.faultNames[fault % rig.faultNames.length];
    await until(() => rig.strike(name));
    struck[name] = (struck[name] ?? 0) + 1;
    progress.at = Date.now();
    options.onProgress?.({ faults: fault + 1, finished: begun - unfinished });
  }
  await until(() => unfinished === 0 && rig.isCalm());
  while (!isStuck() && (await plans.unfinished(clients[0])).length > 0) await sleep(200);
  if (isStuck()) refusals.push(`Nothing finished for ${patience} ms, and ${ids.length} workflows had started.`);
  return { ids: [...ids], struck, refusals: [...refusals] };
}
