import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { startProxy, type TcpProxy } from "../support/proxy.js";
import { range } from "../support/signals.js";
import { canMount, type SmallDisk, startSmallDisk } from "../support/small-disk.js";
import { startReplicatedPostgres } from "../support/standby.js";

/** Only what is stored takes memory. */
const DISK_SIZE = 8 * 1024 ** 3;

export interface RigDatabase {
  /** A command to run sidecars behind, so that they see it. */
  behind: string[];
  /** Where one more sidecar finds it. */
  newLocation(): Promise<string>;
  proxies: TcpProxy[];
  /** Each resolves once the database is in order again. */
  faults: Record<string, () => Promise<void>>;
  /** Once the sidecars have stopped. */
  copyTo(folder: string): Promise<void>;
  stop(): Promise<void>;
}

/** `whileFull` decides how long a disk stays full. */
export async function startSqlite(folder: string, whileFull: () => Promise<void>): Promise<RigDatabase> {
  const disk = canMount ? await startSmallDisk(DISK_SIZE) : undefined;
  return {
    behind: disk?.enter ?? [],
    newLocation: async () => join(disk?.folder ?? folder, "perdure.db"),
    proxies: [],
    faults: disk ? { "disk full": () => fill(disk, whileFull) } : {},
    async copyTo(target) {
      const files = disk ? ["perdure.db", "perdure.db-wal"].filter((file) => existsSync(join(disk.path, file))) : [];
      for (const file of files) cpSync(join(disk.path, file), join(target, file));
    },
    stop: async () => disk?.stop(),
  };
}

/** A primary and its synchronous standby, each with a disk of its own. */
export async function startCluster(whileFull: () => Promise<void>): Promise<RigDatabase> {
  const disks = canMount ? await Promise.all(range(2).map(() => startSmallDisk(DISK_SIZE))) : [];
  // A new standby needs the log from its copy on, and one that has lost its primary would wait five seconds.
  const settings = { wal_keep_size: "512MB", wal_retrieve_retry_interval: "200ms" };
  const servers = await startReplicatedPostgres(
    settings,
    disks.map(({ path }) => path),
  );
  const ports = [servers.primary.port, servers.standby.port];
  const proxies: TcpProxy[] = [];

  async function fillPrimary() {
    const { primary } = servers;
    await fill(
      disks.find(({ path }) => path === primary.disk),
      whileFull,
    );
    // A checkpoint that finds no room stops the server.
    while (!(await primary.query("select").catch(() => false)))
      await (primary.isRunning() ? sleep(50) : primary.start());
  }

  return {
    behind: [],
    async newLocation() {
      const added = await Promise.all(ports.map(startProxy));
      proxies.push(...added);
      return `postgres://postgres@${added.map(({ address }) => address)}/postgres`;
    },
    get proxies() {
      return proxies.filter((_, index) => ports[index % ports.length] === servers.primary.port);
    },
    faults: {
      "PostgreSQL crashed": () => servers.primary.crash().then(servers.primary.start),
      ...(canMount && { "disk full": fillPrimary }),
      "standby promoted": () => servers.failOver().then(servers.replaceStandby),
    },
    async copyTo(target) {
      await servers.primary.crash();
      cpSync(servers.primary.data, join(target, "postgres"), { recursive: true, dereference: true });
    },
    async stop() {
      await Promise.all(proxies.map((proxy) => proxy.close()));
      await servers.stop();
      await Promise.all(disks.map((disk) => disk.stop()));
    },
  };
}

async function fill(disk: SmallDisk, whileFull: () => Promise<void>) {
  await disk
    .fill()
    .then(whileFull)
    .finally(() => disk.free());
}
