// The code that the stored histories were recorded with. Change nothing: that is the test.
import type { WorkflowContext } from "../../../../src/index.js";
import type { CodeOf } from "../types.js";

/** To the minute, since a workflow's time includes what its activities really took. */
const timeOf = (ctx: WorkflowContext) => ctx.getCurrentUtcDateTime().toISOString().slice(11, 16);

export const code: CodeOf = ({ defineActivity, defineWorkflow }, slow) => {
  const activities = [
    defineActivity("single", slow, { limits: { concurrency: 1 } }),
    defineActivity("keyed", slow, { limits: { perKey: { key: (label) => label.split(" ")[0], concurrency: 1 } } }),
    defineActivity("hourly", (_, label) => label, { limits: { rate: { count: 1, per: "1h" } } }),
  ];

  /** Gives the time at which it got through. */
  async function* calls(ctx: WorkflowContext, [activity, label]: string[]) {
    return [yield* ctx.callActivity(activity, label), timeOf(ctx)];
  }

  async function* admitted(ctx: WorkflowContext, label: string) {
    const at = timeOf(ctx);
    yield* ctx.callActivity("step", `admitted ${label}`);
    yield* ctx.waitForExternalEvent("go");
    return [label, at];
  }

  const workflows = [
    calls,
    defineWorkflow("exclusive", admitted, { limits: { concurrency: 1 } }),
    defineWorkflow("paced", admitted, { limits: { rate: { count: 1, per: "1h" } } }),
  ];
  return { workflows, activities };
};
