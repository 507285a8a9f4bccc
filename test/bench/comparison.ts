import { setTimeout as sleep } from "node:timers/promises";
import { percentile } from "./programs/load.js";
import { type Caller, Lab } from "./systems.js";

// The workloads that Perdure and its peers all run. The systems take turns in each round, since this machine's speed drifts.

const SYSTEMS = {
  sqlite: (lab: Lab) => lab.startPerdure("sqlite"),
  postgres: (lab: Lab) => lab.startPerdure("postgres"),
  dbos: (lab: Lab) => lab.startDbos(),
  restate: (lab: Lab) => lab.startRestate(),
};
export const SYSTEM_NAMES = Object.keys(SYSTEMS);

export interface Plan {
  systems: string[];
  quick: boolean;
}

const ROUNDS = 3;
const WARM_UP = 1_500;
const LEAST_ROUND = 3_000;
/** Perdure is slow for a second after the others' turns, which would be most of a round of 3,000. */
const SECONDS_PER_ROUND = 8;
/** A peer that needs longer for one workflow is reported as such, and left out from there on. */
const TIME_LIMIT = 60_000;

const median = (values: number[]) => percentile(values, 0.5);
const isOurs = (system: string) => system === "sqlite" || system === "postgres";
const mapValues = (object: object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));

async function startWarm(lab: Lab, systems: string[]) {
  const callers = new Map<string, { call: Caller; stop: () => Promise<void>; rate: number }>();
  for (const system of systems) {
    const { started: call, stop } = await lab.apart(() => SYSTEMS[system](lab));
    callers.set(system, { call, stop, rate: await call("throughput", WARM_UP) });
  }
  return callers;
}

async function inRounds<T>(systems: Iterable<string>, rounds: number, measure: (system: string) => Promise<T>) {
  const results: Record<string, T[]> = Object.fromEntries([...systems].map((system) => [system, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [system, list] of Object.entries(results)) list.push(await measure(system));
  }
  return results;
}

export function compareShortWorkflows({ systems, quick }: Plan) {
  return Lab.use(async (lab) => {
    const callers = await startWarm(lab, systems);
    const rates = await inRounds(systems, quick ? 1 : ROUNDS, async (system) => {
      const caller = callers.get(system);
      caller.rate = await caller.call("throughput", Math.max(LEAST_ROUND, Math.round(caller.rate * SECONDS_PER_ROUND)));
      return caller.rate;
    });
    const latencies = await inRounds(systems, quick ? 1 : ROUNDS, (system) => callers.get(system).call("latency", 300));
    const perSecond = mapValues(rates, median);
    const p50Ms = mapValues(latencies, (rounds) => median(rounds.map(({ p50 }) => p50)));
    const p99Ms = mapValues(latencies, (rounds) => median(rounds.map(({ p99 }) => p99)));
    const ratios = {
      postgresToDbos: perSecond.postgres / perSecond.dbos,
      sqliteToRestate: perSecond.sqlite / perSecond.restate,
    };
    return { throughput: { perSecond, ratios }, latency: { p50Ms, p99Ms } };
  });
}

/** Seconds for one workflow, by its number of activities. Only Perdure runs the largest. */
export function compareLongWorkflows(workload: "chain" | "fanOut", { systems }: Plan) {
  return Lab.use(async (lab) => {
    const callers = await startWarm(lab, systems);
    const seconds = {};
    for (const size of [1_000, 10_000, 100_000]) {
      const taking = systems.filter((system) => size < 100_000 || isOurs(system));
      const times = await inRounds(taking, size < 100_000 ? ROUNDS : 1, async (system) => {
        const limit = isOurs(system) ? 10 * TIME_LIMIT : TIME_LIMIT;
        const running = callers.get(system)?.call(workload, size);
        const millis = await Promise.race([running, sleep(limit, undefined, { ref: false })]);
        if (running && millis === undefined) {
          // It would go on using the processor during the others' turns.
          running.catch(() => {});
          await callers.get(system).stop();
          callers.delete(system);
        }
        return millis ?? Number.POSITIVE_INFINITY;
      });
      seconds[size] = mapValues(times, (list) =>
        Number.isFinite(median(list)) ? median(list) / 1000 : `over ${TIME_LIMIT / 1000}`,
      );
    }
    return { [workload]: { seconds } };
  });
}
