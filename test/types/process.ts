// Never run, only compiled. The compiler fails on each marked line that holds no error.
import { defineWorkflow, type WorkflowClient, type WorkflowContext } from "perdure";
import { defineProcess, defineStep, type StepError, typed } from "perdure/process";
import { expectTypeOf } from "vitest";
import { z } from "zod";

const counter = defineStep("counter", { state: { total: 0 }, events: { full: z.number() } })
  .function("add", { amount: z.number() }, async (ctx, { amount }) => {
    ctx.state.total += amount;
    ctx.emit("full", ctx.state.total);
    // @ts-expect-error: the event carries a number
    ctx.emit("full", "many");
    // @ts-expect-error: there is no such event
    ctx.setTimer("empty", "1s", 0);
    return { total: ctx.state.total, at: new Date() };
  })
  .function("first", { a: z.string(), b: z.number() }, { join: "any" }, (_, args) => {
    expectTypeOf(args).toEqualTypeOf<{ a?: string; b?: number }>();
  });
const greet = defineStep("greet", { settings: z.object({ greeting: z.string() }) }).function(
  "run",
  { name: typed<string>() },
  (ctx, { name }) => `${ctx.settings.greeting}, ${name}`,
);
const double = defineWorkflow("double", (_: WorkflowContext, n: number) => n * 2);

const options = { input: z.number(), output: z.string(), receives: { more: z.number() }, emits: { full: z.number() } };
const inner = defineProcess("inner", options, (graph) => {
  const count = graph.step("count", counter);
  const hello = graph.step("hello", greet, { with: { greeting: "Hi" } });
  graph.edge(graph.start, count.to("add", "amount"));
  graph.edge(graph.on("more"), count.to("add", "amount"), { when: (amount) => amount > 0 });
  graph.edge(count.on("full"), graph.caller("full"));
  graph.edge(count.on("add.result"), hello.to("name"), { map: ({ at }) => at.toUpperCase() });
  graph.edge(count.on("add.error"), graph.end, { map: (error: StepError) => error.message });
  graph.edge(hello.on("result"), graph.end);
  graph.edge(graph.step("double", double).on("result"), count.to("add", "amount"));

  // @ts-expect-error: a number is no string
  graph.edge(graph.start, hello.to("name"));
  // @ts-expect-error: nor after a map
  graph.edge(graph.start, hello.to("name"), { map: (n) => n + 1 });
  // @ts-expect-error: the output is a string
  graph.edge(count.on("full"), graph.end);
  // @ts-expect-error: a built-in step's data is unknown until it is given a type
  graph.edge(graph.step("wait", { type: "fork" }).on("result"), graph.end);
  // @ts-expect-error: there is no such event
  count.on("empty");
  // @ts-expect-error: there is no such parameter
  count.to("add", "size");
  // @ts-expect-error: there is no function `run`
  count.to("amount");
  // @ts-expect-error: the process receives no such event
  graph.on("less");
  // @ts-expect-error: the setting is missing
  graph.step("rude", greet);
});

defineProcess("outer", { input: z.string() }, (graph) => {
  const nested = graph.step("nested", inner);
  graph.edge(nested.on("full"), nested.to("input"));
  // @ts-expect-error: it takes a number
  graph.edge(graph.start, nested.to("input"));
});

export async function callers(client: WorkflowClient) {
  expectTypeOf(await client.runWorkflow(inner.workflow, 1)).toEqualTypeOf<string>();
  const run = inner.run(1, { on: { full: ({ data }) => expectTypeOf(data).toEqualTypeOf<number>() } });
  expectTypeOf(await run).toEqualTypeOf<string>();
  // @ts-expect-error: the event carries a number
  await run.send("more", "1");
  // @ts-expect-error: it takes a number
  await client.runWorkflow(inner.workflow, "1");
}

export function* workflow(ctx: WorkflowContext) {
  const output = yield* inner.call(ctx, 1);
  expectTypeOf(output).toEqualTypeOf<string>();
}
