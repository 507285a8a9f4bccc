// The code that the stored histories were recorded with. Change nothing: that is the test.
import type { WorkflowContext } from "../../../../src/index.js";
import type { CodeOf } from "../types.js";

interface Plan {
  /** Undoing the hotel is the activity "slow", with this label. */
  slowUndo?: string;
  undoFails?: boolean;
}

async function* trip(ctx: WorkflowContext, { slowUndo, undoFails }: Plan) {
  const log: unknown[] = [];
  function* run(activity: string, label: string) {
    log.push(yield* ctx.callActivity(activity, label));
  }
  try {
    yield* ctx.saga(function* (compensate) {
      compensate(() => run("step", "release flight"));
      yield* run("step", "book flight");
      compensate(() => (slowUndo ? run("slow", slowUndo) : run("step", "release hotel")));
      yield* run("step", "book hotel");
      compensate(function* () {
        yield* run("step", "release car");
        if (undoFails) throw new TypeError("cannot be undone");
      });
      yield* run("step", "book car");
      ctx.setCustomStatus("booked");
      if (!(yield* ctx.waitForExternalEvent("paid"))) throw new RangeError("not paid");
    });
  } catch (error) {
    log.push(error.name);
  }
  return log;
}

export const code: CodeOf = () => ({ workflows: [trip] });
