import { expect } from "vitest";
import type { TestStore } from "../../support/stores.js";
import { currentSdk } from "../sdks.js";
import { openSession, type Sdks, type Session } from "./session.js";
import type { Scenario } from "./types.js";

const CURRENT: Sdks = { client: currentSdk, workers: [currentSdk] };

/** For comparing runs in which ids were drawn anew. */
export const withoutRandomIds = (text: string) => text.replace(/[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}/g, "<id>");

const asJson = (value: unknown) => JSON.parse(JSON.stringify(value));

/** Leaves the scenario's instances in mid-run, and gives what `finish` goes on from. */
export async function begin(store: TestStore, scenario: Scenario, sdks = CURRENT) {
  const session = await openSession(store, scenario, sdks);
  const notes = await scenario.begin(session);
  await session.stop();
  return asJson({ time: session.clock.now(), notes });
}

/** Opens the store, reads all of it, and runs every instance to its end. */
export async function finish(store: TestStore, scenario: Scenario, { time, notes }, sdks = CURRENT) {
  const session = await openSession(store, scenario, sdks, time);
  const seen = asJson({ instances: await readInstances(session), paths: await readPaths(session, scenario) });
  // The sidecar gives workers some time to come back with the activities that they were running.
  session.clock.advance(60_000);
  const observed = await scenario.finish(session, notes);
  const instances = await awaitEnds(session);
  await session.stop();
  // The runs show that no recorded step was taken again, and that no open one was lost.
  return { seen, ends: asJson({ observed, instances, activityRuns: session.activityRuns.toSorted() }) };
}

async function listInstances({ client }: Session) {
  return (await client.listWorkflows({ fetchPayloads: true, pageSize: 1_000 })).instances;
}

async function readInstances(session: Session) {
  const instances = {};
  for (const state of await listInstances(session)) {
    const id = state.instanceId;
    const histories = [];
    for (let execution = 1; execution <= state.execution; execution++)
      histories.push(await session.history(id, execution));
    instances[id] = { state, histories, waitingFor: await session.client.getWaitingFor(id) };
  }
  return instances;
}

async function readPaths({ api }: Session, { reads = [] }: Scenario) {
  const bodies = {};
  for (const path of reads) {
    const { status, body } = await api(`GET /${path}`);
    expect(status, path).toBe(200);
    bodies[path] = body;
  }
  return bodies;
}

/** A line on how each instance ended, also those that began on the way. */
async function awaitEnds(session: Session) {
  const { STALLED, COMPLETED, FAILED, CANCELLED, TERMINATED } = currentSdk.WorkflowRuntimeStatus;
  const hasStopped = (state) => [STALLED, COMPLETED, FAILED, CANCELLED, TERMINATED].includes(state.runtimeStatus);
  let states = [];
  const unfinished = async () => {
    states = await listInstances(session);
    // One that has stalled would keep others waiting, and says best what is wrong.
    if (states.some(({ runtimeStatus }) => runtimeStatus === STALLED)) return [];
    return states.filter((state) => !hasStopped(state)).map(({ instanceId }) => instanceId);
  };
  await expect.poll(unfinished).toEqual([]);
  expect(states.filter(({ runtimeStatus }) => runtimeStatus === STALLED).map((s) => s.blockedReason)).toEqual([]);
  return states
    .map(({ instanceId, runtimeStatus, serializedOutput, workflowFailureDetails }) => {
      const outcome = workflowFailureDetails?.getErrorType() ?? serializedOutput ?? "";
      return `${withoutRandomIds(instanceId)}: ${currentSdk.WorkflowRuntimeStatus[runtimeStatus]} ${outcome}`.trim();
    })
    .sort();
}
