import type { SavedTask } from "../../workflow/handover.js";
import { encodedPlacesIn } from "../encoded-values.js";
import { hasErrorEdge } from "./calls.js";
import type { Deadline } from "./deadline.js";
import { type CallerAddress, wrap } from "./envelope.js";
import type { Instance } from "./instance.js";
import type { Program } from "./live-graph.js";
import type { SchedulerParts } from "./scheduler.js";
import type { EndedCall, Invocation, PendingEvent, ProcessState } from "./state.js";

// Writes down where a process stands, for the next execution. That can be done whenever its code waits.

export interface Snapshot {
  /** Without the calls in `failed`. */
  readonly memory: ProcessState;
  /** The calls whose errors have failed the process, or may be about to. */
  readonly failed: Invocation[];
  /** The open calls that wait between two attempts. */
  readonly pausing: ReadonlySet<Invocation>;
}

export function snapshotOf({ instance, calls, timers }: SchedulerParts, deadline: Deadline): Snapshot {
  const { memory, instantEvents, arrivedEvents, ready } = instance;
  const open = calls.open.filter(({ outcome }) => !outcome).map((call) => ({ call, saved: call.saved }));
  const fatal = new Set(instance.pendingEvents.filter((pending) => mayBeFatal(instance, pending)));
  const stored = (list: readonly PendingEvent[]): PendingEvent[] =>
    list.filter((pending) => !fatal.has(pending as EndedCall)).map(storable);
  return {
    memory: {
      ...memory,
      moved: [...open.map(({ saved }) => saved), ...ready],
      unrouted: { instant: stored(instantEvents), arrived: stored(arrivedEvents) },
      timers: timers.saved,
      deadline: deadline.saved,
    },
    failed: [...fatal].map(({ invocation }) => calls.find(invocation)?.saved ?? invocation),
    pausing: new Set(open.filter(({ call }) => call.isPausing).map(({ saved }) => saved)),
  };
}

function mayBeFatal(instance: Instance, pending: PendingEvent): pending is EndedCall {
  if (!("invocation" in pending) || !("failure" in pending.outcome) || pending.passed?.some(({ isTaken }) => isTaken))
    return false;
  const { invocation } = pending;
  if (invocation.lostIn) return false;
  if (instance.graph.kindOf(invocation.step).isFatal) return true;
  return !hasErrorEdge(instance, invocation) && instance.strategyOf(invocation.step) !== "incident";
}

function storable(pending: PendingEvent): PendingEvent {
  // The numbers of supersteps are counted anew.
  const stored = { ...pending, superstep: undefined, raised: undefined };
  return "outcome" in stored && "failure" in stored.outcome
    ? { ...stored, outcome: { failure: stored.outcome.failure } }
    : stored;
}

/** The input of the next execution. */
export function successorInput(
  { version, definition }: Program,
  memory: ProcessState,
  caller: CallerAddress | undefined,
): unknown {
  const continued = {
    memory,
    version,
    definition: version === undefined ? undefined : definition,
    encoded: encodedPlacesIn(memory),
  };
  return wrap({ caller, continued });
}

export function savedTasksIn({ moved, timers, deadline }: ProcessState): SavedTask[] {
  const ofCalls = moved.flatMap(({ progress }) => Object.values(progress?.tasks ?? {}));
  return [...ofCalls, ...Object.values(timers).map(({ task }) => task), deadline?.task].filter(
    (task) => task !== undefined,
  );
}

/** See `Handover.referenced`. */
export function referencedIn(memory: ProcessState): number[] {
  const links = memory.moved.flatMap(({ progress }) => [progress?.linkId, progress?.tasks?.link?.taskId]);
  return [...links, ...savedTasksIn(memory).map(({ retry }) => retry?.firstTaskId)].filter((id) => id !== undefined);
}
