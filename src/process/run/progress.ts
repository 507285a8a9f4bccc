import { REVISIONS } from "../../common/revisions.js";
import type { WorkflowContext } from "../../workflow/context.js";
import { EventWait } from "../../workflow/event-wait.js";
import type { SavedTask } from "../../workflow/handover.js";
import type { BufferedEvent } from "../../workflow/mailbox.js";
import type { Task } from "../../workflow/task.js";
import type { Progress } from "./state.js";

/** The call or the timer that `begin` makes goes on from `saved`, if the execution has inherited its task. */
export function resumeTask<T>({ runState: run }: WorkflowContext, saved: SavedTask | undefined, begin: () => T): T {
  return run.inherited ? run.inherited.resume(saved, begin) : begin();
}

/** By its task, since an earlier execution may have made the link. */
export function revokeLink({ runState: run }: WorkflowContext, { linkId }: Progress): void {
  if (linkId !== undefined) run.tracker.withdraw(linkId);
}

/** The event that has ended this wait. Revision 1 gives none back, and does not order them. */
export function raisedBy({ runState: run }: WorkflowContext, wait: Task<unknown>): BufferedEvent | undefined {
  return wait instanceof EventWait && run.revision > REVISIONS.first ? wait.received : undefined;
}
