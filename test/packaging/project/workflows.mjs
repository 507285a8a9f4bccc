// Uses what a bundler or a minifier could break: the names of errors, and the search for `finally` in the source.
import { defineActivity, defineWorkflow, NonRetryableError, TaskFailedError } from "perdure";
import { defineProcess, defineStep, typed } from "perdure/process";

const notes = [];
const note = defineActivity("note", (_, text) => void notes.push(text));
const refuse = defineActivity("refuse", () => {
  throw new NonRetryableError("No.");
});

const order = defineWorkflow("order", async function* (ctx, round) {
  try {
    while (round === 1) {
      yield* ctx.callActivity(note, "first round");
      ctx.continueAsNew(2);
    }
    yield* ctx.callActivity(refuse);
  } catch (error) {
    return error instanceof TaskFailedError && error.details.errorType;
  } finally {
    yield* ctx.callActivity(note, `end of ${round}`);
  }
});

const doubler = defineStep("doubler").function("double", { n: typed() }, (_, { n }) => 2 * n);
export const doubling = defineProcess("doubling", { input: typed(), output: typed() }, (graph) => {
  const step = graph.step("doubler", doubler);
  graph.edge(graph.start, step.to("double", "n"));
  graph.edge(step.on("double.result"), graph.end);
});

export async function runAll(runtime, client) {
  doubling.registerWith(runtime).registerWorkflow(order).registerActivity(note).registerActivity(refuse);
  await runtime.start();
  const outputs = [await client.runWorkflow(order, 1), await client.runWorkflow(doubling.workflow, 21)];
  await runtime.stop();
  await client.stop();
  return [...outputs, ...notes.splice(0)];
}
