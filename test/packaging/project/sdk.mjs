// Needs a sidecar, and no file of the package once it is bundled.
import { WorkflowClient, WorkflowRuntime } from "perdure";
import { runAll } from "./workflows.mjs";

runAll(new WorkflowRuntime(), new WorkflowClient()).then((results) => console.log(JSON.stringify(results)));
