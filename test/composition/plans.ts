import type { Chance } from "../simulation/chance.js";

// A plan is a random program that composes the features, and what its operator does to it meanwhile.

export interface Work {
  do: "work";
  millis: number;
  /** The probability that a run fails. */
  failure?: number;
  attempts?: number;
  /** With a key, it runs under the activity's limits. */
  key?: number;
  ignoresSignal?: boolean;
  limit?: "timeout" | "attemptTimeout";
}

type Action =
  | Work
  | { do: "sleep" | "link" | "userTask"; millis: number }
  | { do: "event"; millis: number; isPublished: boolean }
  | { do: "drain" | "callEntity" | "signalEntity" | "lock" | "throw" }
  | { do: "continue"; saveEvents: boolean }
  | { do: "child"; rounds: Step[][]; isAwaited: boolean; timeout?: number }
  | { do: "all" | "race"; branches: Step[][] }
  | { do: "forEach"; branches: Step[][]; concurrency: number }
  | { do: "timeout"; millis: number; steps: Step[] }
  | { do: "saga" | "catch" | "finally"; steps: Step[] };

/** Its id is unique within the plan. */
export type Step = Action & { id: number };

export interface Program {
  /** Names the plan's first instance, its entity, and the correlation id of its published events. */
  planId: string;
  /** The steps of this execution, and of each that continue-as-new begins. */
  rounds: Step[][];
  /** The sagas of its ancestors that it is a step of. */
  sagas: number[];
  /** A third of its work is done by `ctx.run`. */
  inlineSteps?: boolean;
  /** It catches a cancel, and continues as new all the same. */
  catchesCancel?: boolean;
  /** With a key, it runs under the workflow's limits. */
  key?: number;
}

const MESSAGES = ["raiseEvent", "raiseEvent", "raiseOrStart", "publishEvent", "update", "update"] as const;
const COMMANDS = ["cancel", "bulkCancel", "suspend", "terminate", "fork", "fork", "startAgain"] as const;

export type Intervention = (typeof MESSAGES)[number] | (typeof COMMANDS)[number];

export interface Plan {
  program: Program;
  workflowTimeout: number | undefined;
  /** What makes its start safe to repeat. */
  startsOnceBy: "requestId" | "join";
  interventions: { after: number; do: Intervention }[];
  /** What to do each time that it fails. */
  repairs: ("rewind" | "bulkRewind")[];
}

export function randomPlan(chance: Chance, planId: string, inlineSteps = true): Plan {
  const some = <T>(least: number, most: number, make: () => T) =>
    Array.from({ length: chance.between(least, most) }, make);
  const maybe = <T>(probability: number, value: T) => (chance.happens(probability) ? value : undefined);
  const millis = () => chance.between(1, chance.pick([20, 400, 2_000]));
  let lastId = 0;

  const work = (): Work => ({
    do: "work",
    millis: millis(),
    failure: maybe(0.2, 0.6),
    attempts: maybe(0.2, 2),
    key: maybe(0.4, chance.between(0, 2)),
    ignoresSignal: maybe(0.5, true),
    limit: maybe(0.12, chance.pick(["timeout", "attemptTimeout"] as const)),
  });

  function steps(depth: number, isChild: boolean): Step[] {
    const inner = () => steps(depth + 1, isChild);
    const anywhere: (() => Action)[] = [
      work,
      work,
      work,
      () => ({ do: "sleep", millis: millis() }),
      () => ({ do: chance.pick(["callEntity", "signalEntity", "lock"] as const) }),
      () => (chance.happens(0.4) ? { do: "continue", saveEvents: chance.happens(0.7) } : work()),
      () => (chance.happens(0.15) ? { do: "throw" } : work()),
    ];
    const withOperator: (() => Action)[] = [
      () => ({ do: "event", millis: millis(), isPublished: false }),
      () => ({ do: "event", millis: millis(), isPublished: chance.happens(0.7) }),
      () => ({ do: "link", millis: millis() }),
      () => ({ do: chance.pick(["link", "userTask"] as const), millis: millis() }),
    ];
    const structures: (() => Action)[] = [
      () => ({ do: chance.pick(["all", "race"] as const), branches: some(2, 3, inner) }),
      () => ({ do: "forEach", branches: some(2, 3, inner), concurrency: chance.between(1, 3) }),
      () => ({ do: "timeout", millis: millis(), steps: inner() }),
      () => ({ do: "saga", steps: inner() }),
      () => ({ do: chance.pick(["catch", "finally"] as const), steps: inner() }),
      () => ({
        do: "child",
        rounds: some(1, 2, () => steps(depth + 1, true)),
        isAwaited: chance.happens(0.7),
        timeout: maybe(0.15, millis()),
      }),
    ];
    const leaves = isChild ? anywhere : [...anywhere, ...withOperator];
    return some(1, depth === 0 ? 3 : 2, () => {
      const isStructure = chance.happens([0.7, 0.4, 0.2][depth] ?? 0);
      return { id: ++lastId, ...chance.pick(isStructure ? structures : leaves)() };
    });
  }

  return {
    program: {
      planId,
      rounds: some(1, 3, () => steps(0, false)),
      sagas: [],
      inlineSteps,
      catchesCancel: maybe(0.3, true),
      key: maybe(0.5, chance.between(0, 1)),
    },
    workflowTimeout: maybe(0.15, chance.between(200, 5_000)),
    startsOnceBy: chance.pick(["requestId", "join"] as const),
    interventions: some(2, 9, () => ({
      after: millis(),
      do: chance.pick<Intervention>(chance.happens(0.25) ? COMMANDS : MESSAGES),
    })),
    repairs: some(0, 3, () => chance.pick(["rewind", "bulkRewind"] as const)),
  };
}
