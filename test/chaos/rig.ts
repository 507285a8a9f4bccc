import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { freePort } from "../support/ports.js";
import { startPostgres } from "../support/postgres.js";
import { type Child, startProcess, startSidecarProcess } from "../support/processes.js";
import { startProxy, type TcpProxy } from "../support/proxy.js";
import { range } from "../support/signals.js";
import { bundleComposedWorker } from "./bundle.js";

export interface RigOptions {
  db: "sqlite" | "postgres";
  folder: string;
  /** Settings for the sidecars, as variables. */
  env: Record<string, string>;
  /** Longer than a sidecar's lease. */
  longestFreeze: number;
}

export type Rig = Awaited<ReturnType<typeof startRig>>;

/** A process that comes back whenever it ends. A sidecar also ends when it starts while its database is away. */
function keepRunning(start: () => Child, ready: RegExp, crashes: string[]) {
  let child = start();
  let isOver = false;
  const watching = (async () => {
    for (;;) {
      const { code, stderr } = await child.exited;
      if (code !== null && !/^error: Cannot (open|use) the database/.test(stderr)) crashes.push(stderr);
      await sleep(100);
      if (isOver) return;
      child = start();
    }
  })();
  return {
    isUp: () => child.lines.some((line) => ready.test(line)),
    kill: () => child.kill(),
    async freeze(millis: number) {
      const frozen = child;
      frozen.signal("SIGSTOP");
      await sleep(millis);
      frozen.signal("SIGCONT");
    },
    async stop() {
      isOver = true;
      await child.kill();
      await watching;
    },
  };
}

/** Sidecars, workers and a database on loopback, with a proxy on every connection, and the ways to hurt them. */
export async function startRig({ db, folder, env, longestFreeze }: RigOptions) {
  const postgres = db === "postgres" ? await startPostgres() : undefined;
  const crashes: string[] = [];
  const [fronts, backs]: TcpProxy[][] = [[], []];
  const sidecars = [];
  for (const _ of range(postgres ? 3 : 1)) {
    const port = await freePort();
    fronts.push(await startProxy(port));
    if (postgres) backs.push(await startProxy(postgres.port));
    const location = postgres?.url.replace(`:${postgres.port}`, `:${backs.at(-1)?.port}`) ?? join(folder, "perdure.db");
    const all = { ...env, PERDURE_DB: location, PERDURE_GRPC_PORT: port };
    sidecars.push(keepRunning(() => startSidecarProcess({ env: all }), /sidecar ready/, crashes));
  }
  const addressesFrom = (first: number) => fronts.map((_, index) => fronts[(first + index) % fronts.length].address);
  const ledger = join(folder, "ledger");
  const plansLedger = join(folder, "plans-ledger");
  const files = { LEDGER: ledger, PLANS_LEDGER: plansLedger, COMPOSED_WORKER: await bundleComposedWorker(folder) };
  const workers = range(3).map((index) => {
    const options = { env: { ...files, PERDURE_ADDRESS: addressesFrom(index).join() } };
    return keepRunning(() => startProcess([join(import.meta.dirname, "worker.js")], options), /started/, crashes);
  });

  const freeze = (target) => target.freeze(Math.random() * longestFreeze);
  const faults = {
    "sidecar killed": [sidecars, (sidecar) => sidecar.kill()],
    "sidecar frozen": [sidecars, freeze],
    "worker killed": [workers, (worker) => worker.kill()],
    "worker frozen": [workers, freeze],
    "connections cut": [[...fronts, ...backs], (proxy) => proxy.cut()],
    "connections silenced": [[...fronts, ...backs], (proxy) => proxy.silence()],
    "answers lost": [[...fronts, ...backs], (proxy) => proxy.loseAnswers()],
    ...(postgres && { "PostgreSQL crashed": [[postgres], () => postgres.crash().then(postgres.start)] }),
  };
  const busy = new Map<unknown, Promise<unknown>>();

  return {
    ledger,
    plansLedger,
    crashes,
    addressesFrom,
    faultNames: Object.keys(faults),
    /** Returns false if every target of this fault is still down from an earlier one. */
    strike(name: string): boolean {
      const [targets, hurt] = faults[name];
      const healthy = targets.filter((target) => !busy.has(target) && (target.isUp?.() ?? true));
      const target = healthy[Math.floor(Math.random() * healthy.length)];
      if (target)
        busy.set(
          target,
          Promise.resolve(hurt(target)).finally(() => busy.delete(target)),
        );
      return target !== undefined;
    },
    async stop() {
      await Promise.allSettled(busy.values());
      await Promise.all([...sidecars, ...workers].map((process) => process.stop()));
      await Promise.all([...fronts, ...backs].map((proxy) => proxy.close()));
      await postgres?.stop();
    },
  };
}
