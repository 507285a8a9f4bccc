import { processWide } from "../common/copies.js";
import type { WorkflowRuntime } from "../worker/runtime.js";

const registered = processWide("registered", () => new WeakMap<WorkflowRuntime, Set<object>>());

/** Several processes may share a step, and each registers all that it needs. */
export function registerOnce(runtime: WorkflowRuntime, thing: object, register: () => void): void {
  const known = registered.get(runtime) ?? new Set();
  registered.set(runtime, known);
  if (known.has(thing)) return;
  register();
  known.add(thing);
}
