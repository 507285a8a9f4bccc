import { setImmediate as nextTask } from "node:timers/promises";
import { vi } from "vitest";
import { Cluster } from "./cluster.js";
import { DatabaseServer, type Sabotage } from "./database.js";
import { checkHistory, historiesOf } from "./invariants.js";
import type { Workload } from "./workloads.js";
import { sleep, World } from "./world.js";

/** After the storm, all work must finish within this time. */
const CALM = 600_000;

/** One run, on a virtual clock. The result lists each promise that was broken. */
export async function simulate(seed: number, workload: Workload, sabotage?: Sabotage): Promise<World> {
  vi.useFakeTimers({ now: Date.UTC(2030, 0, 1), toFake: ["setTimeout", "clearTimeout", "Date", "performance"] });
  const world = new World(seed);
  const database = new DatabaseServer(world, sabotage);
  try {
    await database.start();
    const deadline = Date.now() + workload.storm + CALM;
    let isOver = false;
    void play(world, database, workload)
      .catch((error) => world.require(false, error.stack))
      .then(() => {
        isOver = true;
      });
    while (!isOver && world.violations.length === 0 && Date.now() < deadline) await vi.advanceTimersByTimeAsync(1_000);
    world.require(
      isOver || world.violations.length > 0,
      `work is stuck: ${JSON.stringify(await unfinished(database))}`,
    );
    for (const { instance_id: id } of await database.real.db.selectFrom("instances").select("instance_id").execute()) {
      for (const events of (await historiesOf(database.real.db, id)).values()) checkHistory(world, id, events);
    }
  } catch (error) {
    world.require(false, error.stack);
  } finally {
    // Workers begin code on real immediates, and that must not reach the real timers or the next run.
    for (let round = 0; round < 3; round++) await nextTask();
    vi.clearAllTimers();
    vi.useRealTimers();
    await database.real.close();
  }
  return world;
}

async function play(world: World, database: DatabaseServer, workload: Workload): Promise<void> {
  const cluster = new Cluster(world, database, workload.hasDefinitions);
  const stormOver = storm(world, cluster, workload.storm);
  await workload.play(world, cluster, async () => {
    await stormOver;
    // Children and activities may outlive the workflows that began them.
    while ((await unfinished(database)).length > 0) await sleep(1_000);
  });
}

async function storm(world: World, cluster: Cluster, millis: number): Promise<void> {
  for (const end = Date.now() + millis; Date.now() < end; cluster.strike()) {
    await sleep(world.chance.between(0, 3_000 / world.roughness));
  }
  world.roughness = 0;
}

async function unfinished({ real: { db } }: DatabaseServer): Promise<object[]> {
  const live = db
    .selectFrom("instances")
    .select(["instance_id", "status"])
    .where("ended_at", "is", null)
    .where("status", "not in", ["ENTITY", "TRIGGER"]);
  const work = db.selectFrom("work").select(["instance_id", "task_id", "owner", "due_at", "losses"]);
  return [...(await live.execute()), ...(await work.execute())];
}
