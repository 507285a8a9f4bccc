import { setTimeout as sleep } from "node:timers/promises";
import { type Postgres, startPostgres } from "./postgres.js";

export type ReplicatedPostgres = Awaited<ReturnType<typeof startReplicatedPostgres>>;

/**
 * A primary with a synchronous standby. The two keep their ports when they change roles, so `url` always holds. They
 * also keep their `disks`.
 */
export async function startReplicatedPostgres(settings: Record<string, string> = {}, disks: string[] = []) {
  let primary = await startPostgres(settings, undefined, { disk: disks[0] });
  let standby = await addStandby(primary, settings, disks[1]).catch(async (error) => {
    await primary.stop();
    throw error;
  });
  const hosts = [primary, standby].map(({ port }) => `127.0.0.1:${port}`);
  return {
    url: `postgres://postgres@${hosts}/postgres?target_session_attrs=read-write`,
    get primary() {
      return primary;
    },
    get standby() {
      return standby;
    },
    /** Kills the primary, deletes its data and promotes the standby, which runs alone until `replaceStandby`. */
    async failOver() {
      await primary.stop();
      await standby.query("select pg_promote(wait_seconds => 600)");
      [primary, standby] = [standby, primary];
    },
    /** After `failOver`, makes a new standby on the former primary's port. */
    async replaceStandby() {
      standby = await addStandby(primary, { ...settings, port: String(standby.port) }, standby.disk);
    },
    async stop() {
      await Promise.all([standby.stop(), primary.stop()]);
    },
  };
}

/** Resolves once commits wait for it. It is copied before that is set, or after a promotion it would wait too. */
async function addStandby(primary: Postgres, settings: Record<string, string>, disk: string | undefined) {
  const standby = await startPostgres(settings, undefined, { primary, disk });
  await primary.query("alter system set synchronous_standby_names = '*'");
  await primary.query("select pg_reload_conf()");
  const isSynchronous = "select from pg_stat_replication where sync_state = 'sync' and state = 'streaming'";
  while ((await primary.query(isSynchronous)).length === 0) await sleep(20);
  return standby;
}
