// npm run chaos
import { parseArgs } from "node:util";
import { runChaos } from "./chaos.js";

const { values } = parseArgs({
  options: {
    db: { type: "string", multiple: true, default: ["postgres", "sqlite"] },
    workflows: { type: "string", default: "10000" },
    plans: { type: "string", default: "100" },
    faults: { type: "string", default: "100" },
  },
});
const [workflows, plans, faults] = [values.workflows, values.plans, values.faults].map(Number);
if (!(workflows >= 1 && plans >= 0 && faults >= 1) || values.db.some((db) => db !== "postgres" && db !== "sqlite")) {
  console.error("Usage: npm run chaos -- [--db postgres|sqlite] [--workflows 10000] [--plans 100] [--faults 100]");
  process.exit(2);
}
// Through `exit`, which ends every process that the run has started.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(130));
const earlyEnd = new AbortController();
process.on("SIGUSR2", () => earlyEnd.abort());

for (const db of values.db) {
  console.log(`${db}: ${workflows} workflows, ${plans} plans and ${faults} faults, with the default settings`);
  const { findings, ...report } = await runChaos({
    db,
    workflows,
    plans,
    faults,
    patience: 300_000,
    signal: earlyEnd.signal,
    onProgress({ faults, finished }) {
      if (faults % 25 === 0)
        console.log(`  ${new Date().toISOString()}: ${faults} faults, ${finished} workflows finished`);
    },
    env: {},
    longestFreeze: 8_000,
  });
  console.log(report);
  for (const [finding, cases] of Object.entries(findings)) {
    console.log(`  ${finding}: ${cases.length}`, ...cases.slice(0, 3));
    if (cases.length > 0) process.exitCode = 1;
  }
}
