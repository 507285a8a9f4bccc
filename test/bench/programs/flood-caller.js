// Starts thousands of workflows at once, and another for each that ends.
import { WorkflowClient } from "../../../dist/src/index.js";

const client = new WorkflowClient();
let [isOn, ended, since, lanes] = [true, 0, 0, []];

async function lane() {
  for (; isOn; ended++) await client.runWorkflow(process.env.WORKFLOW, { from: 1, steps: 3 });
}

const commands = {
  begin(width) {
    lanes = Array.from({ length: width }, lane);
  },
  /** Workflows a second, since it was last asked. */
  rate() {
    const rate = (1000 * ended) / (performance.now() - since);
    [ended, since] = [0, performance.now()];
    return rate;
  },
  async end() {
    isOn = false;
    await Promise.all(lanes);
  },
};
process.on("message", async ({ workload, size }) => process.send({ result: await commands[workload](size) }));
process.on("disconnect", () => process.exit());
process.send({ result: "ready" });
