import type { Incident } from "../events.js";
import type { Instance } from "./instance.js";
import type { OpenCall } from "./open-call.js";

const MAX_STEPS = 200;

/** Whether a step is at work, is waiting for something, or how its last call ended. */
export type StepState = "running" | "waiting" | "done" | "failed" | "cancelled";

/** The custom status of a process, as JSON. */
export interface ProcessStatus {
  /** The name of the process. */
  process: string;
  /** The version, if it is a stored definition. */
  version?: number;
  /** How many calls its longest chain has had. The count goes on through continue-as-new. */
  superstep: number;
  /** The steps that have been reached. Of more than 200, those that are not done come first. */
  steps: Record<string, { state: StepState; calls: number }>;
  /** The latest 20 errors that the process went on after. */
  incidents: Incident[];
  /** How many incidents there have been in all. */
  incidentCount: number;
}

/**
 * Once the process has ended, pass no calls: nothing runs or waits any more.
 * @internal
 */
export function statusOf({ program, memory, graph }: Instance, calls: readonly OpenCall[] | undefined): ProcessStatus {
  const states = new Map<string, StepState>();
  for (const [id, { ended }] of Object.entries(memory.steps)) states.set(id, ended ?? "done");
  if (calls) {
    const queues = Object.values(memory.queues).filter(({ values }) =>
      Object.values(values).some(({ length }) => length),
    );
    for (const { step } of [...queues, ...Object.values(memory.timers)]) states.set(step, "waiting");
    for (const { invocation } of Object.values(memory.loops)) states.set(invocation.step, "running");
    for (const { invocation, mode } of calls.filter(({ outcome }) => !outcome)) {
      states.set(invocation.step, mode === "work" || mode === "child" ? "running" : "waiting");
    }
  }
  const shown = [...states].sort(([, a], [, b]) => Number(a === "done") - Number(b === "done")).slice(0, MAX_STEPS);
  return {
    process: graph.definition.name,
    version: program.version,
    superstep: memory.superstep,
    steps: Object.fromEntries(shown.map(([id, state]) => [id, { state, calls: memory.steps[id]?.calls ?? 0 }])),
    incidents: memory.incidents,
    incidentCount: memory.incidentCount,
  };
}
