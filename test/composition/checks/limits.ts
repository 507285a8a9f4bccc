import { LIMITS } from "../activities.js";
import { type Evidence, eventsOf } from "../evidence.js";

/** How far apart the clocks of two sidecars may be. */
export const CLOCK_SKEW = 400;

interface Span {
  holder: string;
  key: number;
  from: number;
  to: number;
}

export function* activitiesKeepTheirLimits(plans: Evidence[]) {
  const limited = plans.flatMap(({ runs }) => runs).filter(({ job }) => job.key !== undefined);
  yield* excesses(
    limited.map(({ instanceId, job, from, to }) => ({
      holder: `${instanceId} step ${job.id}`,
      key: job.key,
      from,
      to,
    })),
  );
}

/** An execution holds a permit at least from its first turn to its end. Earlier turns are copies of another's. */
export function* workflowsKeepTheirLimits(plans: Evidence[]) {
  const spans: Span[] = [];
  for (const { plan, instances, cameTwice } of plans) {
    for (const { id, executions } of instances.filter(({ name }) => name === "limitedComposed")) {
      for (const execution of executions) {
        const [begunAt, endedAt] = [0, -1].map((index) => execution.history.at(index).time.getTime());
        const turns = eventsOf(execution, "turnStarted").map(({ time }) => time.getTime());
        const first = turns.find((time) => !execution.history[0].source || time > begunAt + CLOCK_SKEW);
        const holder = `${id} execution ${execution.number}`;
        if (first && ![begunAt, first, endedAt].some(cameTwice))
          spans.push({ holder, key: plan.program.key, from: first, to: endedAt - CLOCK_SKEW });
      }
    }
  }
  yield* excesses(spans);
}

function* excesses(spans: Span[]) {
  for (const { from: moment, key } of spans) {
    const open = spans.filter(({ from, to }) => from <= moment && moment < to);
    const withKey = open.filter((span) => span.key === key);
    if (open.length > LIMITS.concurrency || withKey.length > LIMITS.perKey.concurrency)
      yield `these ran at once: ${JSON.stringify(open)}`;
  }
}
