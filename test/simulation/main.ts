// npm run simulate -- 1-5000
import { spawnSync } from "node:child_process";
import { parseArgs } from "node:util";
import { KNOWN_FAULTS } from "./known-faults.js";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { only: { type: "string" }, without: { type: "string", multiple: true, default: [] } },
});
const [seeds = "1-1000"] = positionals;
const faults = values.without.includes("each") ? Object.keys(KNOWN_FAULTS) : values.without;
const isValid =
  seeds.split(",").every((span) => /^\d+(-\d+)?$/.test(span)) &&
  [undefined, "separate", "composed", "process"].includes(values.only) &&
  faults.every((fault) => Object.hasOwn(KNOWN_FAULTS, fault));
if (!isValid) {
  console.error("Usage: npm run simulate -- [1-1000] [--only separate|composed|process] [--without each|FAULT]");
  console.error(`Faults: ${Object.keys(KNOWN_FAULTS).join(", ")}`);
  process.exit(2);
}

function runSeeds(workload: string, fault?: string) {
  const vitest = ["node_modules/vitest/vitest.mjs", "run", "--config", "test/simulation/vitest.config.ts"];
  return spawnSync(process.execPath, [...vitest, "-t", `${workload} features with seed`, `--bail=${fault ? 1 : 0}`], {
    stdio: fault ? ["ignore", "ignore", "pipe"] : "inherit",
    encoding: "utf8",
    env: { ...process.env, SEEDS: seeds, WITHOUT: fault },
  });
}

if (faults.length === 0) process.exitCode = runSeeds(values.only ?? "").status ?? 1;
for (const fault of faults) {
  const { stderr } = runSeeds("composed", fault);
  const [, seed, violation] = /Seed (\d+) broke these promises:\n(.*)/.exec(stderr) ?? [];
  console.log(seed ? `${fault}: found by seed ${seed}\n  ${violation}` : `${fault}: NOT FOUND\n${stderr}`);
  if (!seed) process.exitCode = 1;
}
