import { vi } from "vitest";
import { Cluster } from "./cluster.js";
import { DatabaseServer, type Sabotage } from "./database.js";
import { checkHistory, historiesOf } from "./invariants.js";
import { playScenarios } from "./scenarios.js";
import { actAsUser } from "./users.js";
import { sleep, World } from "./world.js";

const USERS = 5;
const PLAYERS = 2;
const STORM = 45_000;
/** After the storm, all work must finish within this time. */
const CALM = 600_000;

/** One run, on a virtual clock. The result lists each promise that was broken. */
export async function simulate(seed: number, sabotage?: Sabotage): Promise<World> {
  vi.useFakeTimers({ now: Date.UTC(2030, 0, 1), toFake: ["setTimeout", "clearTimeout", "Date", "performance"] });
  const world = new World(seed);
  const database = new DatabaseServer(world, sabotage);
  try {
    await database.start();
    const deadline = Date.now() + STORM + CALM;
    let isOver = false;
    void play(world, database)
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
    vi.clearAllTimers();
    vi.useRealTimers();
    await database.real.close();
  }
  return world;
}

async function play(world: World, database: DatabaseServer): Promise<void> {
  const cluster = new Cluster(world, database);
  const users = Array.from({ length: USERS }, (_, index) => actAsUser(world, cluster.newClient(), `user-${index}`));
  const players = Array.from({ length: PLAYERS }, () => playScenarios(world, cluster.newClient()));
  await Promise.all([...users, ...players, storm(world, cluster)]);
  // Children and activities may outlive the workflows that began them.
  while ((await unfinished(database)).length > 0) await sleep(1_000);
}

async function storm(world: World, cluster: Cluster): Promise<void> {
  for (const end = Date.now() + STORM; Date.now() < end; cluster.strike()) {
    await sleep(world.chance.between(0, 3_000 / world.roughness));
  }
  world.roughness = 0;
}

async function unfinished({ real: { db } }: DatabaseServer): Promise<object[]> {
  const live = db
    .selectFrom("instances")
    .select(["instance_id", "status"])
    .where("ended_at", "is", null)
    .where("status", "<>", "ENTITY");
  const work = db.selectFrom("work").select(["instance_id", "task_id", "owner", "due_at", "losses"]);
  return [...(await live.execute()), ...(await work.execute())];
}
