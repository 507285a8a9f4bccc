import { type Evidence, eventsOf } from "../evidence.js";

export function* startsCountOnce({ root, plan }: Evidence) {
  const starts = root.executions.filter((execution) => {
    const [{ serializedInput }] = eventsOf(execution, "executionStarted");
    return execution.begunBy === "start" && serializedInput === JSON.stringify(plan.program);
  });
  if (starts.length !== 1) yield `it was started ${starts.length} times`;
}

export function* rewindsCountOnce({ root, rewinds }: Evidence) {
  const made = root.executions.filter(({ begunBy }) => begunBy === "rewind").length;
  if (made !== rewinds) yield `it was rewound ${made} times, and ${rewinds} rewinds were acknowledged`;
}
