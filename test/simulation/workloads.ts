import { auditPlans } from "../composition/audit.js";
import { Operator } from "../composition/operator.js";
import { randomPlan } from "../composition/plans.js";
import { range } from "../support/signals.js";
import type { Cluster } from "./cluster.js";
import { randomGraph } from "./processes/graphs.js";
import { ProcessPlayer } from "./processes/play.js";
import { playScenarios } from "./scenarios.js";
import { actAsUser } from "./users.js";
import { sleep, type World } from "./world.js";

export interface Workload {
  /** For how long faults strike. */
  storm: number;
  /** The sidecars run stored definitions. */
  hasDefinitions?: boolean;
  /** `allEnded` resolves once the storm is over and no work is left. */
  play(world: World, cluster: Cluster, allEnded: () => Promise<void>): Promise<void>;
}

/** Programs whose outputs are known, and one scenario for each further feature. */
export const separateFeatures: Workload = {
  storm: 45_000,
  async play(world, cluster, allEnded) {
    const users = range(5).map((index) => actAsUser(world, cluster.newClient(), `user-${index}`));
    const players = range(2).map(() => playScenarios(world, cluster.newClient()));
    await Promise.all([...users, ...players]);
    await allEnded();
  },
};

/** Programs whose outputs are known, while the clocks step back and forth. The scenarios count on a true clock. */
export const steppingClocks: Workload = {
  storm: 30_000,
  async play(world, cluster, allEnded) {
    const users = range(5).map((index) => actAsUser(world, cluster.newClient(), `user-${index}`));
    for (const _ of range(6)) {
      await sleep(world.chance.between(500, 6_000));
      cluster.setClocks(world.chance.between(-20_000, 20_000));
    }
    await Promise.all(users);
    await allEnded();
  },
};

/** Programs in which the features meet. Their outcomes depend on timing, so invariants are checked. */
export const composedFeatures = composed(true);
/** For the seeds that are kept for a fault, which other steps would lead away from it. */
export const composedOfActivities = composed(false);

function composed(inlineSteps: boolean): Workload {
  return {
    storm: 8_000,
    async play(world, cluster, allEnded) {
      const { chance } = world;
      world.plans.push(...range(3).map((index) => randomPlan(chance, `plan-${index}`, inlineSteps)));
      const played = await Promise.all(
        world.plans.map(async (plan) => {
          await sleep(chance.between(0, 2_000));
          return new Operator(cluster.newClient(), chance, plan).play();
        }),
      );
      await allEnded();
      world.violations.push(...(await auditPlans(cluster.newClient(), played, world.ledger)));
    },
  };
}

/** Random definitions, which are migrated while they run. A reference model says what each must do. */
export const processFeatures: Workload = {
  storm: 15_000,
  hasDefinitions: true,
  async play(world, cluster, allEnded) {
    world.graphs.push(...range(2).map((index) => randomGraph(world.chance, `graph-${index}`)));
    const players = world.graphs.map((graph) => new ProcessPlayer(world, cluster.newClient(), graph));
    await Promise.all(players.map((player) => player.play(cluster.newPipeline())));
    await allEnded();
    for (const player of players)
      for await (const violation of player.violations()) world.violations.push(`in ${player.graph.name}, ${violation}`);
  },
};
