// npm run bench
import { execSync, spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { availableParallelism, cpus, networkInterfaces } from "node:os";
import { join } from "node:path";
import { inspect, parseArgs } from "node:util";
import { findPostgres, versionOf } from "../support/installed.js";
import { measureCommits } from "./commits.js";
import { compareLongWorkflows, compareShortWorkflows, type Plan, SYSTEM_NAMES } from "./comparison.js";
import { measureCluster, measureDapr, measureFailover } from "./deployments.js";
import { measureFlood, measureReplay, measureSteady, measureTimers } from "./endurance.js";
import { measureIterations } from "./iterations.js";
import { measureNeighbours } from "./neighbours.js";
import { measureSleeping } from "./sleeping.js";
import { DATABASES, type Db } from "./systems.js";
import { measureTenants } from "./tenants.js";

const onEachDatabase = (name: string, measure: (db: Db) => Promise<unknown>) => async (plan: Plan) => {
  const results = {};
  for (const db of DATABASES) if (plan.systems.includes(db)) results[db] = await measure(db);
  return { [name]: results };
};

const PARTS: Record<string, (plan: Plan) => Promise<object>> = {
  short: compareShortWorkflows,
  chain: (plan) => compareLongWorkflows("chain", plan),
  fanOut: (plan) => compareLongWorkflows("fanOut", plan),
  commits: onEachDatabase("commits", measureCommits),
  iterations: onEachDatabase("iterations", measureIterations),
  timers: onEachDatabase("timers", measureTimers),
  replay: onEachDatabase("replay", measureReplay),
  flood: onEachDatabase("flood", measureFlood),
  tenants: onEachDatabase("tenants", measureTenants),
  neighbours: onEachDatabase("neighbours", measureNeighbours),
  dapr: onEachDatabase("dapr", measureDapr),
  cluster: async () => ({ cluster: await measureCluster() }),
  failover: async () => ({ failover: await measureFailover() }),
  sleeping: onEachDatabase("sleeping", measureSleeping),
  steady: onEachDatabase("steady", measureSteady),
};

function readFlags() {
  const [flag, list] = [{ type: "boolean" }, { type: "string" }] as const;
  try {
    const { values } = parseArgs({ options: { quick: flag, json: flag, all: flag, only: list, systems: list } });
    const usual = values.quick ? ["short"] : ["short", "chain", "fanOut"];
    const parts = values.only?.split(",") ?? (values.all ? Object.keys(PARTS) : usual);
    const systems = values.systems?.split(",") ?? SYSTEM_NAMES;
    const unknown = parts.find((part) => !(part in PARTS)) ?? systems.find((system) => !SYSTEM_NAMES.includes(system));
    if (unknown !== undefined) throw new Error(`There is no ${JSON.stringify(unknown)}.`);
    return { parts, json: values.json, plan: { systems, quick: values.quick ?? false } };
  } catch (error) {
    const usage = `[--quick] [--json] [--all | --only ${Object.keys(PARTS)}] [--systems ${SYSTEM_NAMES}]`;
    console.error(`${error.message}\nUsage: npm run bench -- ${usage}`);
    process.exit(2);
  }
}

/** Restate looks for a newer release when it starts. Where Linux allows it, the run goes on with only loopback. */
function leaveTheNetwork(): void {
  if (
    Object.values(networkInterfaces())
      .flat()
      .every((address) => address?.internal)
  )
    return;
  const namespace = process.getuid?.() === 0 ? ["--net"] : ["--net", "--map-current-user", "--keep-caps"];
  const inside = (...command: string[]) => [
    ...namespace,
    "sh",
    "-c",
    'ip link set lo up && exec "$@"',
    "sh",
    ...command,
  ];
  if (spawnSync("unshare", inside("true")).status !== 0) {
    return console.error("No network namespace can be made here, so Restate will be able to look for its updates.");
  }
  const again = inside(process.execPath, ...process.execArgv, ...process.argv.slice(1));
  process.exit(spawnSync("unshare", again, { stdio: "inherit" }).status ?? 1);
}

const { parts, json, plan } = readFlags();
if (!existsSync(join(import.meta.dirname, "node_modules"))) {
  // One of their install scripts reports the installation to a third party, and none is needed.
  execSync("npm ci --ignore-scripts --no-audit --no-fund", { cwd: import.meta.dirname, stdio: ["ignore", 2, 2] });
}
const postgres = versionOf(await findPostgres());
leaveTheNetwork();
// Through `exit`, which ends every process that the run has started.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(130));

const rounded = (_: string, value: unknown) => (typeof value === "number" ? Number(value.toPrecision(3)) : value);
const figures = { machine: { node: process.version, postgres, cores: availableParallelism(), cpu: cpus()[0]?.model } };
for (const part of parts) {
  console.error(`Measuring: ${part}`);
  const found = JSON.parse(JSON.stringify(await PARTS[part](plan), rounded));
  Object.assign(figures, found);
  if (!json) console.log(inspect(found, { depth: null, breakLength: 120, compact: 2 }));
}
if (json) console.log(JSON.stringify(figures));
