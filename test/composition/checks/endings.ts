import type { HistoryEvent } from "../../../src/index.js";
import { counted, type Evidence, eventsOf, type Instance, usesOfId } from "../evidence.js";
import { CLOCK_SKEW } from "./limits.js";

/** A turn that sees a cancel may first have seen something else, so only later turns are held to it. */
export function* cancelsStopForwardSteps({ instances }: Evidence) {
  for (const instance of instances) {
    for (const executions of usesOfId(instance)) {
      const turns = executions.flatMap(({ history }) => turnsOf(history));
      const first = turns.findIndex(hasCancel);
      const later = first < 0 ? [] : turns.slice(first).filter((turn) => !hasCancel(turn));
      const step = later.flat().find(isForwardStep);
      if (step) yield `${instance.id} went on after a cancel, with ${JSON.stringify(step)}`;
    }
  }
}

/** One turn of a child may have been under way when its parent ended. */
export function* cancelsReachEveryChild({ instances, cameTwice }: Evidence) {
  for (const parent of instances) {
    for (const executions of usesOfId(parent).filter((use) => use.at(-1).status === "CANCELLED")) {
      const endedAt = executions.at(-1).history.at(-1).time.getTime();
      if (cameTwice(endedAt)) continue;
      const started = executions.flatMap((execution) => eventsOf(execution, "childStarted"));
      for (const child of parent.children.filter(({ id }) => started.some(({ instanceId }) => instanceId === id))) {
        const turns = counted(child).flatMap(({ history }) => turnsOf(history));
        const late = turns.filter(([{ time }]) => time.getTime() > endedAt + CLOCK_SKEW);
        if (late.length > 1 && !turns.some(hasCancel)) yield `${child.id} ran on after ${parent.id} was cancelled`;
      }
    }
  }
}

export function* compensationsFollowTheirSteps({ instances, runs }: Evidence) {
  for (const compensation of runs.filter(({ job }) => job.role === "compensation")) {
    const owner = instances.find(({ id }) => id === compensation.instanceId);
    // A child that a rewind has started anew runs its saga a second time.
    if (usesOfId(owner).length > 1 && owner !== instances[0]) continue;
    const family = [owner, ...interruptedDescendantsOf(owner)].map(({ id }) => id);
    for (const { job, instanceId, to } of runs) {
      const isItsStep = job.role === "forward" && job.sagas.includes(compensation.job.sagas[0]);
      if (isItsStep && family.includes(instanceId) && to > compensation.from)
        yield `saga ${compensation.job.id} compensated ${to - compensation.from} ms before step ${job.id} ended`;
    }
  }
}

/** What an execution leaves running when it completes or continues, it has left on purpose. */
function interruptedDescendantsOf({ children }: Instance): Instance[] {
  return children
    .filter(({ executions }) => executions.length === 1 && executions[0].status !== "COMPLETED")
    .flatMap((child) => [child, ...interruptedDescendantsOf(child)]);
}

function turnsOf(history: HistoryEvent[]): HistoryEvent[][] {
  const turns: HistoryEvent[][] = [];
  for (const event of history) {
    if (event.type === "turnStarted") turns.push([]);
    turns.at(-1)?.push(event);
  }
  return turns;
}

function hasCancel(turn: HistoryEvent[]): boolean {
  return turn.some(({ type }) => type === "cancelRequested");
}

function isForwardStep(event: HistoryEvent): boolean {
  if (event.type === "activityScheduled")
    return (event.inline ? event.name : JSON.parse(event.serializedInput).role) === "forward";
  return ["childStarted", "entityCalled", "entitySignaled", "linkCreated", "userTaskCreated"].includes(event.type);
}
