import { DaprWorkflowClient } from "@dapr/dapr";
import { serveWorkloads } from "./load.js";

// It logs three lines for every workflow.
console.info = () => {};
const client = new DaprWorkflowClient();
serveWorkloads(async (workflow, input) => {
  const state = await client.waitForWorkflowCompletion(await client.scheduleNewWorkflow(workflow, input));
  return JSON.parse(state.serializedOutput);
});
