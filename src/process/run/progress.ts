import type { WorkflowContext } from "../../workflow/context.js";
import type { SavedTask } from "../../workflow/handover.js";
import type { Progress } from "./state.js";

/** The call or the timer that `begin` makes goes on from `saved`, if the execution has inherited its task. */
export function resumeTask<T>({ run }: WorkflowContext, saved: SavedTask | undefined, begin: () => T): T {
  return run.inherited ? run.inherited.resume(saved, begin) : begin();
}

/** By its task, since an earlier execution may have made the link. */
export function revokeLink({ run }: WorkflowContext, { linkId }: Progress): void {
  if (linkId !== undefined) run.tracker.withdraw(linkId);
}
