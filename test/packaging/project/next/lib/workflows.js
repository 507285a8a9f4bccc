import { defineActivity, defineWorkflow } from "perdure";

export const render = defineActivity("render", (_, name) => `Hello, ${name}`);

export const greet = defineWorkflow("greet", function* (ctx, name) {
  return `${yield* ctx.callActivity(render, name)}.`;
});
