import { resolveMessage } from "../authoring/messages.js";
import { checkOptions } from "../common/checks.js";
import { type Duration, toDeadline } from "../common/duration.js";
import { InvalidArgumentError } from "../common/errors.js";
import { REVISIONS } from "../common/revisions.js";
import { isStandard, toForm, type UserTaskOptions } from "../triggers/forms.js";
import { Call } from "./call.js";
import { LinkOwners } from "./link-owners.js";
import type { RunState } from "./run-state.js";

// How a workflow waits for a person: with a link, or with a form.

/** The options of `ctx.createResumeLink`. */
export interface ResumeLinkOptions {
  /** For how long the link works, or until when. Default: until the execution ends. */
  expiresIn?: Duration | Date;
}

/** @internal */
export function createResumeLink(run: RunState, event: unknown, options: ResumeLinkOptions): Call<string> {
  const { expiresIn } = checkOptions("createResumeLink", options, ["expiresIn"]);
  const { name } = resolveMessage("event", event);
  const expiresAt = expiresIn === undefined ? undefined : toDeadline("expiresIn", expiresIn, run.now);
  const call = new Call<string>(run, (taskId) => ({ $case: "linkCreated", value: { taskId, name, expiresAt } }));
  const owner = run.revision > REVISIONS.first ? run.scheduler.current : undefined;
  if (owner) {
    run.mailbox.links ??= new LinkOwners();
    run.mailbox.links.expect(owner, name);
  }
  call.watch(({ settlement }) => {
    if (settlement?.failed !== false) return;
    run.links = (run.links ?? new Map()).set(settlement.value, call.taskId);
    if (owner) run.mailbox.links?.add(settlement.value as string, owner);
  });
  return call;
}

/** @internal */
export function revokeResumeLink({ links, tracker }: RunState, url: string): void {
  const taskId = links?.get(url);
  if (taskId === undefined)
    throw new InvalidArgumentError("revokeResumeLink takes a link that this execution has made.");
  tracker.withdraw(taskId);
}

/** @internal */
export function userTask(run: RunState, options: UserTaskOptions): Call {
  const { due, ...given } = checkOptions("userTask", options, [
    "title",
    "description",
    "schema",
    "assignee",
    "due",
    "data",
  ]);
  const form = run.serialize("The user task", toForm("A user task", given)) ?? "";
  const dueAt = due === undefined ? undefined : toDeadline("due", due, run.now);
  const call = new Call(run, (taskId) => ({ $case: "userTaskCreated", value: { taskId, form, dueAt } }));
  if (isStandard(given.schema)) call.schema = given.schema;
  return call;
}
