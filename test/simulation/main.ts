// npm run simulate -- 1-5000
import { spawnSync } from "node:child_process";

const [seeds = "1-1000"] = process.argv.slice(2);
const { status } = spawnSync(
  process.execPath,
  ["node_modules/vitest/vitest.mjs", "run", "test/simulation", "-t", "with seed"],
  {
    stdio: "inherit",
    env: { ...process.env, SEEDS: seeds },
  },
);
process.exit(status ?? 1);
