import { WorkflowClient } from "../../../dist/src/index.js";
import { serveWorkloads } from "./load.js";

const clients = process.env.ADDRESSES.split(",").map((address) => new WorkflowClient({ address }));
let calls = 0;
serveWorkloads((workflow, input) => clients[calls++ % clients.length].runWorkflow(workflow, input));
