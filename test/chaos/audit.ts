import { existsSync, readFileSync } from "node:fs";
import { type WorkflowClient, WorkflowRuntimeStatus } from "../../src/index.js";

export interface Findings {
  lostStarts: string[];
  lostEvents: string[];
  recordedTwice: string[];
  stuck: string[];
  failed: string[];
}

export function readLedger(path: string) {
  const lines = existsSync(path) ? readFileSync(path, "utf8").split("\n").slice(0, -1) : [];
  return lines.map((line) => JSON.parse(line));
}

/** Holds what the engine says against the ledger, which the activities wrote past it. */
export async function audit(client: WorkflowClient, ids: string[], ledger: string) {
  const runsByStep = new Map<string, { given?: string; mark: string }[]>();
  const lines = readLedger(ledger);
  for (const { step, ...run } of lines) {
    runsByStep.set(step, [...(runsByStep.get(step) ?? []), run]);
  }
  const findings: Findings = { lostStarts: [], lostEvents: [], recordedTwice: [], stuck: [], failed: [] };

  async function check(id: string) {
    const state = await client.getWorkflowState(id);
    if (!state) return findings.lostStarts.push(id);
    if (state.workflowFailureDetails)
      return findings.failed.push(`${id}: ${state.workflowFailureDetails.getErrorMessage()}`);
    if (state.runtimeStatus !== WorkflowRuntimeStatus.COMPLETED) return findings.stuck.push(id);
    const { events, marks } = JSON.parse(state.serializedOutput ?? "");
    if (events.join() !== "1,2") findings.lostEvents.push(id);

    // A step may run twice, but only one run may ever count: the one whose mark every later step was given.
    const given = {
      first: undefined,
      left: marks.first,
      right: marks.first,
      child: marks.left + marks.right,
      last: marks.child,
    };
    const agrees = Object.entries(given).every(([step, mark]) => {
      const runs = runsByStep.get(`${id} ${step}`) ?? [];
      return runs.some((run) => run.mark === marks[step]) && runs.every((run) => run.given === mark);
    });
    const outcomes: string[] = [];
    for (const execution of [1, 2]) {
      for await (const event of client.getWorkflowHistory(id, { execution })) {
        if (event.type === "taskCompleted") outcomes.push(`${execution} ${event.taskId}`);
      }
    }
    if (!agrees || state.execution !== 2 || outcomes.length !== 5) findings.recordedTwice.push(id);
  }

  for (let from = 0; from < ids.length; from += 100) await Promise.all(ids.slice(from, from + 100).map(check));
  return { findings, steps: runsByStep.size, repeatedRuns: lines.length - runsByStep.size };
}
