// The SDK's end of a worker's stream. It takes workflow tasks, activities and entity operations from a sidecar, runs
// the registered code, and sends back what came of it.
// This file lists the part of it that is public.

export { WorkflowActivityContext } from "./activity-context.js";
export { type StopOptions, WorkflowRuntime, type WorkflowRuntimeOptions } from "./runtime.js";
