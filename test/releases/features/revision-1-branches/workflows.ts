// The code that the stored histories were recorded with. Change nothing: that is the test.
import type { WorkflowContext } from "../../../../src/index.js";
import type { CodeOf } from "../types.js";

/** Compensates while a step is still open. */
async function* hastySaga(ctx: WorkflowContext, label: string) {
  const log: unknown[] = [];
  try {
    yield* ctx.saga(function* (compensate) {
      compensate(function* () {
        log.push(yield* ctx.callActivity("step", `release ${label}`));
      });
      ctx.callActivity("endless", label);
      yield* ctx.waitForExternalEvent("declined");
      throw new RangeError("declined");
    });
  } catch (error) {
    log.push(error.name);
  }
  ctx.setCustomStatus("compensated");
  return [...log, yield* ctx.waitForExternalEvent("go")];
}

/** An answer goes to the branch that has waited longest, whoever made the link. */
async function* sharedLinks(ctx: WorkflowContext) {
  const links = {};
  const answers = yield* ctx.forEach(
    ["ann", "bob", "cy"],
    function* (name) {
      if (name !== "ann") yield* ctx.waitUntil(() => (name === "bob" ? "ann" : "bob") in links);
      links[name] = yield* ctx.createResumeLink("approval");
      ctx.setCustomStatus(links);
      const answer = yield* ctx.waitForExternalEvent("approval");
      return yield* ctx.callActivity(`thank ${name}`, answer);
    },
    { concurrency: 3 },
  );
  return answers;
}

/** A fork draws the same values as its original, also past the step at which it was forked. */
async function* drawing(ctx: WorkflowContext) {
  const draw = () => [ctx.newGuid(), ctx.random()];
  const drawn = [draw()];
  yield* ctx.callActivity("step", "forked here");
  drawn.push(draw());
  ctx.setCustomStatus("drawn");
  yield* ctx.waitForExternalEvent("go");
  return [...drawn, draw()];
}

export const code: CodeOf = ({ defineActivity }, slow) => {
  // It ignores its signal, and never returns.
  const endless = defineActivity("endless", (ctx, label: string) => slow(ctx, label).then(() => new Promise(() => {})));
  // A name for each branch, so that a replay which gave an answer to another would not match the history.
  const thanks = ["ann", "bob", "cy"].map((name) => defineActivity(`thank ${name}`, (_, answer) => [name, answer]));
  return { workflows: [hastySaga, sharedLinks, drawing], activities: [endless, ...thanks] };
};
