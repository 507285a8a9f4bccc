// The code that the stored histories were recorded with. Change nothing: that is the test.
import type { CodeOf } from "../types.js";

/** Rests in a loop, in which one iteration has ended, two are open and one is to come, and at a join with one value. */
export const DEFINITION = `name: stored
variables: { rounds: 0 }
steps:
  again: { type: while, with: { condition: vars.rounds < 2 } }
  count: { type: set, with: { variables: { rounds: "\${vars.rounds + 1}" } } }
  tick: { type: waitForEvent, with: { event: tick } }
  each: { type: forEach, with: { items: input, concurrency: 2 } }
  answer: { type: waitForEvent, with: { event: "item \${item}", timeout: 1d } }
  early: { type: activity, with: { name: step, input: early } }
  all: { type: join }
edges:
  - { from: start, to: again }
  - { from: again, event: body, to: tick }
  - { from: tick, event: received, to: count }
  - { from: again, to: all, parameter: rounds, data: "\${vars.rounds}" }
  - { from: start, to: each }
  - { from: each, event: item, to: answer }
  - { from: answer, event: received, to: each, function: collect }
  - { from: each, to: all, parameter: answers }
  - { from: start, to: early }
  - { from: early, to: all, parameter: early }
  - { from: all, to: end }
`;

export const code: CodeOf = ({ defineProcess, defineStep, typed }, slow) => {
  const number = typed<number>();

  const basket = defineStep("basket", { state: { total: 0 }, events: { full: number } }).function(
    "add",
    { price: number },
    (ctx, { price }) => {
      ctx.state.total += price;
      if (ctx.state.total >= 100) ctx.emit("full", ctx.state.total);
      return ctx.state.total;
    },
  );
  const wrap = defineStep("wrap").function("run", { price: number }, async (ctx, { price }) => {
    await slow(ctx, "wrapping");
    return price / 10;
  });
  const bill = defineStep("bill").function("run", { total: number, fee: number }, (_, { total, fee }) => total + fee);

  const wrapping = defineProcess("wrapping", { input: number, output: number }, (graph) => {
    const paper = graph.step("paper", wrap);
    graph.edge(graph.start, paper.to("price"));
    graph.edge(paper.on("result"), graph.end);
  });

  const events = { receives: { item: number }, emits: { subtotal: number } };
  const shopping = defineProcess("shopping", { input: number, output: number, ...events }, (graph) => {
    const cart = graph.step("cart", basket);
    const gift = graph.step("gift", wrapping);
    const till = graph.step("till", bill);
    graph.edge(graph.start, cart.to("add", "price"));
    graph.edge(graph.start, gift.to("input"));
    graph.edge(graph.on("item"), cart.to("add", "price"), { when: (price) => price > 0 });
    graph.edge(cart.on("add.result"), graph.caller("subtotal"));
    graph.edge(cart.on("full"), till.to("total"));
    graph.edge(gift.on("result"), till.to("fee"));
    graph.edge(till.on("result"), graph.end);
  });

  return { processes: [shopping] };
};
