import { CancelledError, quote } from "../common/errors.js";
import { REVISIONS } from "../common/revisions.js";
import type { Branch } from "./branch.js";
import type { BufferedEvent } from "./mailbox.js";
import type { RunState } from "./run-state.js";
import { Task } from "./task.js";

// What happens between a call of `continueAsNew` and the end of the execution. The two revisions differ here.

/**
 * The scheduler asks this at each point where the execution might end.
 * @internal
 */
export interface ContinuationRule {
  /** The next execution's input. It is asked for when this one ends. */
  input(): string | undefined;
  /** Whether an event that has not been read goes to the next execution. */
  carries(event: BufferedEvent): boolean;
  dropsUnbegun(branch: Branch): boolean;
  /** Returns true if the branch is not to wait for what it has yielded. */
  interruptsYield(branch: Branch, yielded: unknown): boolean;
  afterProbe(branch: Branch): void;
  afterBranch(): void;
  /** No branch can go on. Returns true if that has changed. */
  whenIdle(): boolean;
  /** A cancel has come. Returns true if it is too late for the workflow's main code. */
  takesCancel(error: CancelledError): boolean;
}

/** @internal */
export function continueAsNew(run: RunState, newInput: unknown, saveEvents: boolean): void {
  if (run.scheduler.continuation) return;
  const read = (): string | undefined =>
    run.serialize("The new input", typeof newInput === "function" ? newInput() : newInput);
  const atCall = typeof newInput === "function" ? undefined : { text: read() };
  run.scheduler.continuation =
    run.revision === REVISIONS.first
      ? endAtOnce(run, () => (atCall ? atCall.text : read()), saveEvents)
      : unwind(run, atCall && !run.handlers.areRunning ? () => atCall.text : read, saveEvents);
  if (atCall && newInput != null && run.handlers.areRunning && run.revision > REVISIONS.first && !run.replaying) {
    run.logger.warn(
      `Instance ${quote(run.instanceId)} continues as new once its running updates have ended. If they change what ` +
        "goes into the new input, give continueAsNew a function that returns it.",
    );
  }
}

/** Revision 1: no further task starts, and the execution ends at the next yield of any branch. */
function endAtOnce(
  { scheduler, tracker }: RunState,
  input: () => string | undefined,
  saveEvents: boolean,
): ContinuationRule {
  const end = (): void => {
    scheduler.ending = { failed: false, value: undefined };
  };
  tracker.close();
  return {
    input,
    carries: () => saveEvents,
    dropsUnbegun: () => false,
    interruptsYield() {
      end();
      return true;
    },
    afterProbe() {},
    afterBranch() {
      if (!scheduler.ending && !scheduler.isReady()) end();
    },
    whenIdle: () => false,
    takesCancel: () => false,
  };
}

/**
 * Revision 2: the code goes on until it returns or waits. A wait in a `finally` block is an ordinary one. At any other,
 * every branch is made to return, which runs its `finally` blocks. Updates and code that is cleaning up run to their end.
 */
function unwind(run: RunState, input: () => string | undefined, saveEvents: boolean): ContinuationRule {
  const { scheduler, scope, tracker, mailbox, program } = run;
  const firstLateEvent = mailbox.arrivals;
  const mayTakeSteps = (branch: Branch): boolean => branch.isSpared || branch.isInFinally;

  // Code that was cancelled may be the very one that continues, and its loop must end like any other.
  const callers = scheduler.current?.lineage ?? [];
  for (const branch of callers) if (!branch.update) branch.isSpared = false;

  scope.sparesUpdates = true;
  scope.onUse = () => {
    const { current } = scheduler;
    if (!current || (current.isSpared && !current.isReturning)) return;
    current.isInFinally = program.isInFinally();
    // JavaScript forgets a return once a helper's `finally` has yielded, and goes on after the helper's `yield*`.
    if (!current.isInFinally) current.isSpared = false;
  };
  // Without a current branch, it is a call that is being tried again.
  tracker.mayStart = () => !scheduler.current || mayTakeSteps(scheduler.current);

  // Other branches may be waiting in a `finally` block already.
  for (const branch of scheduler.live)
    if (branch.blockedOn && branch.canBeProbed && !branch.isSpared) scheduler.probe(branch);

  /** One that waits for its own branch follows when that has ended. */
  const isDue = (branch: Branch): boolean =>
    !mayTakeSteps(branch) && !branch.waitsForOwnBranch && !branch.lineage.some(({ isProbeDue }) => isProbeDue);
  const unwindAll = (): boolean => {
    const due = scheduler.live.filter(isDue);
    for (const branch of due.reverse()) branch.unwind();
    return due.length > 0;
  };
  const abortUpdates = (error: CancelledError): boolean => {
    const updates = scheduler.live.filter((branch) => branch.isUpdate && !branch.isShielded);
    scope.sparesUpdates = false;
    for (const branch of updates) branch.abort(error);
    return updates.length > 0;
  };

  return {
    input,
    // One that comes while the execution is ending was never its own to read.
    carries: ({ arrival }) => saveEvents || arrival >= firstLateEvent,
    dropsUnbegun(branch) {
      if (!branch.isSpared) unwindAll();
      return branch.takeReturn();
    },
    interruptsYield(branch, yielded) {
      if (mayTakeSteps(branch)) return false;
      if (yielded instanceof Task) yielded.disarm();
      return unwindAll();
    },
    afterProbe(branch) {
      if (isDue(branch)) return branch.unwind();
      if (!branch.isInFinally || !branch.waitsForOwnBranch) return;
      for (const inner of scheduler.live) {
        if (!inner.lineage.includes(branch.blockedOn as Branch) || callers.includes(inner)) continue;
        inner.isSpared = true;
        inner.isAwaitedByFinally = true;
      }
    },
    afterBranch() {},
    whenIdle() {
      if (unwindAll()) return true;
      if (scheduler.live.some(isWorthWaitingFor)) return false;
      return abortUpdates(
        new CancelledError("The update was cancelled while it waited, because the workflow continues as new."),
      );
    },
    takesCancel(error) {
      abortUpdates(error);
      return true;
    },
  };
}

/** An update that has done nothing yet and only waits for an event could hold up the workflow for ever, and to no end. */
function isWorthWaitingFor({ blockedOn, update }: Branch): boolean {
  return blockedOn?.waitsForOutside === true && update?.hasTakenStep !== false;
}
