import { describe, expect, it, onTestFinished, vi } from "vitest";
import { InstanceStore } from "../../sidecar/store/instance-store.js";
import type { WorkflowActivityContext, WorkflowContext } from "../../src/index.js";
import { startStack } from "../support/stack.js";
import { atLeast } from "../support/stores.js";

/** Makes the database fail at every commit that adds anything. The sidecar then drops all that it has in memory. */
function failCommits(when: "after it" | "before it, once") {
  const { commit } = InstanceStore.prototype;
  const failures = { count: 0 };
  let failedLast = false;
  const spy = vi.spyOn(InstanceStore.prototype, "commit").mockImplementation(async function (drafts, ...rest) {
    const addsSomething = drafts.some(({ history, inboxAdded }) => history.length + inboxAdded.length > 0);
    const fails = addsSomething && (when === "after it" || !failedLast);
    if (addsSomething) failedLast = fails;
    if (!fails || when === "after it") await commit.call(this, drafts, ...rest);
    if (fails) throw new Error(`The disk failed, for the ${++failures.count}th time.`);
  });
  onTestFinished(() => spy.mockRestore());
  return failures;
}

describe.each(atLeast("sqlite"))("when %s fails at every kind of commit", (db) => {
  it.each(["after it", "before it, once"] as const)(
    "%s, all that was acknowledged runs with no operator",
    async (when) => {
      const runs: string[] = [];
      const step = (_: WorkflowActivityContext, name: string) => runs.push(name) && name;
      async function* child(ctx: WorkflowContext, parentId: string) {
        yield* ctx.sendEvent(parentId, "sent", "letter");
        return "child";
      }
      async function* everything(ctx: WorkflowContext, seen?: unknown[]) {
        if (seen) return [...seen, yield* ctx.waitForExternalEvent("raised"), yield* ctx.waitForExternalEvent("sent")];
        const alone = yield* ctx.callActivity(step, "alone");
        const [beside, result] = yield* ctx.whenAll([
          ctx.callActivity(step, "beside"),
          ctx.callChildWorkflow(child, ctx.getWorkflowInstanceId()),
          ctx.createTimer("1500ms"),
        ]);
        ctx.continueAsNew([alone, beside, result], true);
      }
      const { client, outputOf, statusOf } = await startStack(
        { db },
        { workflows: [everything, child], activities: [step] },
      );
      const failures = failCommits(when);

      const doomed = await client.scheduleNewWorkflow("absent");
      await client.terminateWorkflow(doomed);
      const id = await client.scheduleNewWorkflow(everything);
      await client.suspendWorkflow(id);
      await client.raiseEvent(id, "raised", "event");
      await client.resumeWorkflow(id);
      expect(await outputOf(id)).toEqual(["alone", "beside", "child", "event", "letter"]);
      expect([runs, await statusOf(doomed)]).toEqual([["alone", "beside"], "TERMINATED"]);
      expect(failures.count).toBeGreaterThanOrEqual(12);
    },
  );
});
