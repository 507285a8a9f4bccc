// The code that the stored histories were recorded with. Change nothing: that is the test.
import type { CodeOf } from "../types.js";

/** A superstep waits for the slow activity, so the join gets its result together with a delay that ended long before. */
export const DEFINITION = `name: storedRace
steps:
  work: { type: activity, with: { name: slow, input: "\${input}" } }
  deadline: { type: delay, with: { duration: 1h } }
  first: { type: join, join: any }
  hold: { type: waitForEvent, with: { event: go } }
edges:
  - { from: start, to: work }
  - { from: start, to: deadline }
  - { from: work, to: first, parameter: finished, data: finished }
  - { from: deadline, to: first, parameter: late, data: too late }
  - { from: first, to: hold }
  - { from: hold, event: received, to: end, data: "\${steps.first}" }
`;

export const code: CodeOf = ({ defineProcess, defineStep, typed }, slow) => {
  const text = typed<string>();
  const long = defineStep("long").function("run", { label: text }, (ctx, { label }) => slow(ctx, label));
  const short = defineStep("short").function("run", { label: text }, () => "short");
  const list = defineStep("list", { state: { seen: [] as string[] } })
    .function("add", { value: text }, (ctx, { value }) => void ctx.state.seen.push(value))
    .function("read", { go: text }, (ctx) => ctx.state.seen);

  /** The list has the long step's result first, since its call began first. */
  const codeRace = defineProcess("codeRace", { input: text, output: typed(), receives: { go: text } }, (graph) => {
    const order = graph.step("order", list);
    for (const racer of [graph.step("long", long), graph.step("short", short)]) {
      graph.edge(graph.start, racer.to("label"));
      graph.edge(racer.on("result"), order.to("add", "value"));
    }
    graph.edge(graph.on("go"), order.to("read", "go"));
    graph.edge(order.on("read.result"), graph.end);
  });
  return { processes: [codeRace] };
};
