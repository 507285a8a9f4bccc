import { describe, expect, it } from "vitest";
import type { WorkflowContext } from "../../src/index.js";
import { heldActivity } from "../support/activities.js";
import { FEATURE_MODES, startStack } from "../support/stack.js";

describe.each(FEATURE_MODES)("a resume link on $name", (mode) => {
  async function begin(workflow, count: number, activities = []) {
    const stack = await startStack(mode, { workflows: [workflow], activities });
    await stack.client.scheduleNewWorkflow(workflow, undefined, "id");
    const links = {};
    for await (const { value } of stack.client.getWorkflowStream<object>("id"))
      if (Object.keys(Object.assign(links, value)).length === count) break;
    return { ...stack, links };
  }

  it("answers the branch that made it, also before that branch waits", async () => {
    const mail = heldActivity("mail");
    function* approvals(ctx: WorkflowContext) {
      return yield* ctx.forEach(["ann", "bob", "cy"], function* (who) {
        ctx.emit({ [who]: yield* ctx.spawn(() => ctx.createResumeLink("approval")) });
        if (who === "cy") yield* ctx.callActivity("mail");
        return yield* ctx.waitForExternalEvent("approval");
      });
    }
    const { client, links, outputOf, untilEvents } = await begin(approvals, 3, [mail.activity]);
    for (const who of ["cy", "bob", "ann"]) await client.resumeLinks.use(links[who], who);
    await untilEvents("id", "eventRaised", 3);
    mail.release();
    expect(await outputOf("id")).toEqual(["ann", "bob", "cy"]);
  });

  it("of an earlier execution answers no branch that has made its own", async () => {
    function* rounds(ctx: WorkflowContext, round = 1) {
      ctx.emit({ [round]: yield* ctx.createResumeLink("approval") });
      if (round > 1) return yield* ctx.waitForExternalEvent("approval");
      yield* ctx.waitForExternalEvent("next");
      ctx.continueAsNew(2, true);
    }
    const { client, links, outputOf } = await begin(rounds, 1);
    await client.resumeLinks.use(links[1], "late");
    await client.raiseEvent("id", "next");
    for await (const { value } of client.getWorkflowStream<object>("id", { from: 1 }))
      await client.resumeLinks.use(value[2], "own");
    expect([await outputOf("id"), (await client.getWorkflowState("id")).unreadEvents]).toEqual(["own", 1]);
  });

  it("answers the workflow's one wait when a branch that never waits has made it", async () => {
    function* reminded(ctx: WorkflowContext) {
      ctx.emit({ first: yield* ctx.createResumeLink("approval") });
      ctx.spawn(function* () {
        ctx.emit({ reminder: yield* ctx.createResumeLink("approval") });
        yield* ctx.createTimer("1d");
      });
      return yield* ctx.waitForExternalEvent("approval");
    }
    const { client, links, outputOf } = await begin(reminded, 2);
    await client.resumeLinks.use(links.reminder, "yes");
    expect(await outputOf("id")).toBe("yes");
  });
});
