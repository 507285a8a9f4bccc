import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { freePort } from "../support/ports.js";
import { type Child, startProcess, startSidecarProcess } from "../support/processes.js";
import { startProxy, type TcpProxy } from "../support/proxy.js";
import { range } from "../support/signals.js";
import { bundleComposedWorker } from "./bundle.js";
import { SidecarClock } from "./clock.js";
import { startCluster, startSqlite } from "./databases.js";

export interface RigOptions {
  db: "sqlite" | "postgres";
  folder: string;
  /** Settings for the sidecars, as variables. */
  env: Record<string, string>;
  /** Longer than a sidecar's lease. */
  longestFreeze: number;
}

export type Rig = Awaited<ReturnType<typeof startRig>>;

/** What the sidecars log when a fault has reached them. */
const SIGNS = ["clock has stepped back", "clock has stepped forward", "disk is full"];

/** A process that comes back whenever it ends. A sidecar also ends when it starts while its database is away. */
function keepRunning(start: () => Child, ready: RegExp, crashes: string[]) {
  let child = start();
  let [isOver, hasExited] = [false, false];
  const watching = (async () => {
    for (;;) {
      const { code, stderr } = await child.exited;
      hasExited = true;
      if (code !== null && !/^error: Cannot (open|use) the database/.test(stderr)) crashes.push(stderr);
      await sleep(100);
      if (isOver) return;
      [child, hasExited] = [start(), false];
    }
  })();
  return {
    isUp: () => !hasExited && child.lines.some((line) => ready.test(line)),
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
  const noticed = Object.fromEntries(SIGNS.map((sign) => [sign, 0]));
  const log = (file: string, line: string) => appendFileSync(join(folder, `${file}.log`), `${line}\n`);
  function logged(name: string, child: Child) {
    child.stdout.on("line", (line) => {
      log(name, line);
      for (const sign of SIGNS) if (line.includes(sign)) noticed[sign]++;
    });
    void child.exited.then(({ code, stderr }) => log(name, `${new Date().toISOString()} exit ${code} ${stderr}`));
    return child;
  }
  /** A database has some room within its files, so it takes a while to find the disk full. */
  async function whileFull() {
    const [before, deadline] = [noticed["disk is full"], Date.now() + longestFreeze];
    while (noticed["disk is full"] === before && Date.now() < deadline) await sleep(20);
    await sleep((Math.random() * longestFreeze) / 2);
  }

  const database = db === "postgres" ? await startCluster(whileFull) : await startSqlite(folder, whileFull);
  const clock = new SidecarClock(folder);
  const crashes: string[] = [];
  const fronts: TcpProxy[] = [];
  const sidecars = [];
  for (const index of range(db === "postgres" ? 3 : 1)) {
    const port = await freePort();
    fronts.push(await startProxy(port));
    const all = { ...env, ...clock.env, PERDURE_DB: await database.newLocation(), PERDURE_GRPC_PORT: port };
    const start = () => logged(`sidecar-${index}`, startSidecarProcess({ env: all, behind: database.behind }));
    sidecars.push(keepRunning(start, /sidecar ready/, crashes));
  }
  const addressesFrom = (first: number) => fronts.map((_, index) => fronts[(first + index) % fronts.length].address);
  const ledger = join(folder, "ledger");
  const plansLedger = join(folder, "plans-ledger");
  const files = { LEDGER: ledger, PLANS_LEDGER: plansLedger, COMPOSED_WORKER: await bundleComposedWorker(folder) };
  const workers = range(3).map((index) => {
    const options = { env: { ...files, PERDURE_ADDRESS: addressesFrom(index).join() } };
    const start = () => logged(`worker-${index}`, startProcess([join(import.meta.dirname, "worker.js")], options));
    return keepRunning(start, /started/, crashes);
  });

  const freeze = (target) => target.freeze(Math.random() * longestFreeze);
  const proxies = () => [...fronts, ...database.proxies];
  const faults = {
    "sidecar killed": [() => sidecars, (sidecar) => sidecar.kill()],
    "sidecar frozen": [() => sidecars, freeze],
    "clock set back": [() => [clock], () => clock.step("back")],
    "worker killed": [() => workers, (worker) => worker.kill()],
    "worker frozen": [() => workers, freeze],
    "connections cut": [proxies, (proxy) => proxy.cut()],
    "connections silenced": [proxies, (proxy) => proxy.silence()],
    "answers lost": [proxies, (proxy) => proxy.loseAnswers()],
    ...Object.fromEntries(Object.entries(database.faults).map(([name, hurt]) => [name, [() => [database], hurt]])),
    "clock set forward": [() => [clock], () => clock.step("forward")],
  };
  const busy = new Map<unknown, Promise<unknown>>();

  return {
    ledger,
    plansLedger,
    crashes,
    noticed,
    clock,
    addressesFrom,
    faultNames: Object.keys(faults),
    /** Returns false if every target of this fault is still down from an earlier one. */
    strike(name: string): boolean {
      const [targets, hurt] = faults[name];
      const healthy = targets().filter((target) => !busy.has(target) && (target.isUp?.() ?? true));
      const target = healthy[Math.floor(Math.random() * healthy.length)];
      if (!target) return false;
      log("faults", `${new Date().toISOString()} ${name} ${targets().indexOf(target)}`);
      const hurting = Promise.resolve(hurt(target)).catch((error) => crashes.push(`"${name}" failed: ${error.stack}`));
      busy.set(
        target,
        hurting.finally(() => busy.delete(target)),
      );
      return true;
    },
    isCalm: () => busy.size === 0,
    async stop({ keepsDatabase }: { keepsDatabase: boolean }) {
      await Promise.all(busy.values());
      await Promise.all([...sidecars, ...workers].map((process) => process.stop()));
      await Promise.all(fronts.map((proxy) => proxy.close()));
      try {
        if (keepsDatabase) await database.copyTo(folder);
      } finally {
        await database.stop();
      }
    },
  };
}
