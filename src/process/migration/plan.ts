// Works out what an instance's state would be under another version of its definition, and whether it fits there. It
// runs as a query, so it changes nothing. The sidecar then begins the next execution from the answer.

import type { MigratedStep } from "../../client/reports.js";
import { messageOf, quote } from "../../common/errors.js";
import type { SavedTask } from "../../workflow/handover.js";
import { CALLER, END, type ProcessDefinition, START } from "../definition.js";
import { deadlineOf } from "../run/deadline.js";
import { Instance } from "../run/instance.js";
import type { Program } from "../run/live-graph.js";
import { referencedIn, type Snapshot, savedTasksIn } from "../run/snapshot.js";
import { type AbandonedCall, type Invocation, type ProcessState, stepOf, type Undoable } from "../run/state.js";
import { Misfits } from "./misfits.js";
import { renameSteps } from "./step-ids.js";

export interface MigrationRequest {
  readonly version: number;
  readonly definition: ProcessDefinition;
  readonly mapping: Record<string, string | null>;
  readonly restart: readonly string[];
  readonly hasFailed: boolean;
  /** The tasks whose results wait in its inbox. */
  readonly finished: readonly number[];
  /** The sidecar's time. That of the workflow is the time of its last turn. */
  readonly now: number;
}

export interface MigrationPlan {
  readonly memory: ProcessState;
  readonly steps: MigratedStep[];
  readonly problems: string[];
  /** The tasks that the next execution takes up. One that has failed is made again as its call's first attempt. */
  readonly tasks: { taskId: number; firstAttempt?: number }[];
  readonly referenced: number[];
}

export function planMigration(
  old: Instance,
  snapshot: Snapshot,
  program: Program,
  request: MigrationRequest,
): MigrationPlan {
  return new Migration(old, snapshot, program, request).plan();
}

class Migration {
  readonly #old: Instance;
  readonly #snapshot: Snapshot;
  readonly #program: Program;
  readonly #request: MigrationRequest;
  readonly #mapping: Map<string, string | null>;
  readonly #problems = new Set<string>();
  readonly #steps = new Map<string, MigratedStep>();
  readonly #abandoned: AbandonedCall[] = [];
  /** By the first attempt of each call that is tried again, the attempt that has failed. */
  readonly #retried = new Map<number, number>();

  constructor(old: Instance, snapshot: Snapshot, program: Program, request: MigrationRequest) {
    this.#old = old;
    this.#snapshot = snapshot;
    this.#program = program;
    // An order that is given again, such as in bulk, finds some instances where it has put them.
    const isDone = (step: string): boolean =>
      old.program.version === request.version &&
      Object.hasOwn(request.mapping, step) &&
      !Object.hasOwn(request.definition.steps, step);
    this.#request = { ...request, restart: request.restart.filter((step) => !isDone(step)) };
    this.#mapping = new Map(Object.entries(request.mapping).filter(([step]) => !isDone(step)));
  }

  plan(): MigrationPlan {
    this.#checkRequest();
    const before = this.#withCallsSettled();
    const memory = { ...renameSteps(before, this.#rename, this.#request.definition), abandoned: this.#abandoned };
    // Each of these takes it that those before it have found nothing.
    if (this.#problems.size === 0) this.#checkMatches(before);
    if (this.#problems.size === 0) this.#fit(before, memory);
    const tasks = savedTasksIn(memory)
      .flatMap(idsOf)
      .map((id) => this.#taskOf(id));
    return {
      memory,
      steps: [...this.#steps.values()],
      problems: [...this.#problems],
      tasks,
      referenced: referencedIn(memory),
    };
  }

  readonly #rename = (step: string): string | undefined => {
    if ([START, END, CALLER].includes(step)) return step;
    if (this.#mapping.has(step)) return this.#mapping.get(step) ?? undefined;
    const isTaken = [...this.#mapping.values()].includes(step);
    return !isTaken && Object.hasOwn(this.#request.definition.steps, step) ? step : undefined;
  };

  #checkRequest(): void {
    const { version, definition, restart } = this.#request;
    for (const step of [...this.#mapping.keys(), ...restart]) {
      if (!Object.hasOwn(this.#old.graph.definition.steps, step))
        this.#problems.add(
          `Version ${this.#old.program.version}, which the instance is on, has no step ${quote(step)}.`,
        );
    }
    const targets = [...this.#mapping.values()].filter((step) => step !== null);
    for (const [index, step] of targets.entries()) {
      if (!Object.hasOwn(definition.steps, step))
        this.#problems.add(`Version ${version} has no step ${quote(step)} to map to.`);
      if (targets.indexOf(step) < index) this.#problems.add(`Two steps are mapped to ${quote(step)}.`);
    }
  }

  /** The state with each call as the next execution is to begin it, still under the old ids. */
  #withCallsSettled(): ProcessState {
    const { memory, failed, pausing } = this.#snapshot;
    const { hasFailed, restart, finished } = this.#request;
    let { sequence } = memory;
    // The failed execution lists it as cancelled.
    const asAnotherCall = (call: Invocation): Invocation => ({
      ...call,
      record: call.record && { ...call.record, id: ++sequence },
    });
    const settle = (call: Invocation): Invocation => {
      if (!call.begun || call.loop !== undefined) return call;
      const isOutdated = this.#isOutdated(call) || undefined;
      const hasFinished = finished.includes(call.progress?.tasks?.call?.taskId ?? -1);
      const isRestarted =
        !call.lostIn && !hasFinished && (restart.includes(call.step) || (isOutdated && pausing.has(call)));
      if (!hasFailed && (isRestarted || this.#mapping.get(call.step) === null)) this.#abandon(call);
      if (isRestarted) return this.#restarted(call);
      if (hasFailed && !hasFinished && call.progress?.tasks?.call) this.#note(call.step, "retried");
      return { ...(hasFailed ? asAnotherCall(call) : call), isOutdated };
    };
    const moved = [...failed.map((call) => this.#afterFailure(call)), ...memory.moved.map(settle)];
    if (!hasFailed) return { ...memory, moved };
    const loops = Object.fromEntries(
      Object.entries(memory.loops).map(([id, loop]) => [id, { ...loop, invocation: asAnotherCall(loop.invocation) }]),
    );
    // As in a rewind, a process that has failed has its whole time again.
    const [instant = [], arrived = []] = [memory.unrouted?.instant, memory.unrouted?.arrived].map((events) =>
      events?.filter((pending) => !("isTimeout" in pending)),
    );
    return {
      ...memory,
      moved,
      loops,
      sequence,
      unrouted: { instant, arrived },
      startedAt: undefined,
      deadline: undefined,
    };
  }

  #afterFailure(call: Invocation): Invocation {
    const failed = call.progress?.tasks?.call;
    const mustRestart = this.#request.restart.includes(call.step) || this.#isOutdated(call);
    if (!failed || mustRestart || !this.#request.hasFailed) return this.#restarted(call);
    const taskId = failed.retry?.firstTaskId ?? failed.taskId;
    this.#retried.set(taskId, failed.taskId);
    this.#note(call.step, "retried");
    const { timeout } = this.#request.definition.steps[this.#rename(call.step) ?? ""] ?? {};
    const begun = call.begun && { ...call.begun, at: this.#request.now, timeout };
    return { ...call, begun, record: undefined, progress: { ...call.progress, tasks: { call: { taskId } } } };
  }

  #abandon(invocation: Invocation): void {
    const { graph, loops } = this.#old;
    const iteration = loops
      .around(invocation.iteration)
      .map(({ index }) => index)
      .reverse();
    this.#abandoned.push({ invocation, type: graph.step(invocation.step).type, iteration });
  }

  #restarted(call: Invocation): Invocation {
    this.#note(call.step, "restarted");
    return { ...call, begun: undefined, record: undefined, progress: undefined, isOutdated: undefined };
  }

  #isOutdated({ step, isOutdated }: Invocation): boolean {
    const [was, is] = [this.#old.graph.step(step), this.#request.definition.steps[this.#rename(step) ?? ""]];
    return isOutdated || was.type !== is?.type || JSON.stringify(was.with) !== JSON.stringify(is.with);
  }

  #note(step: string, action: MigratedStep["action"]): void {
    const to = this.#rename(step);
    if (to === undefined && !this.#mapping.has(step)) return;
    if (action !== "kept" || !this.#steps.has(step))
      this.#steps.set(step, { step, to, action: this.#mapping.get(step) === null ? "dropped" : action });
  }

  #checkMatches({ moved, loops, timers, queues, unrouted, steps, undoable = [] }: ProcessState): void {
    for (const { step, begun } of moved)
      this.#match(step, "an open call", begun && "Name it in restart to begin the call anew.");
    for (const { invocation } of Object.values(loops)) {
      this.#match(invocation.step, "iterations under way", "Let the loop end first.");
      if (this.#mapping.get(invocation.step) === null || this.#request.restart.includes(invocation.step))
        this.#problems.add(
          `The loop ${quote(invocation.step)} has iterations under way, so it cannot be dropped or restarted.`,
        );
    }
    const drop = "Map it to null to drop that.";
    for (const { step } of Object.values(timers)) this.#match(step, "a timer", drop);
    for (const [step, { active }] of Object.entries(steps))
      if (active?.isStateful || active?.deactivateWith) this.#match(step, "a state", drop);
    for (const { step, values } of Object.values(queues))
      if (Object.values(values).some(({ length }) => length > 0)) this.#match(step, "values that wait");
    for (const step of [...(unrouted?.instant ?? []), ...(unrouted?.arrived ?? [])].map(stepOf))
      if (step !== START) this.#match(step, "an event that has not been routed");
    for (const { step } of undoable) this.#match(step, "a call to undo if the process fails");
  }

  /** With `ifRetyped`, which says what to do about it, the step must keep its type too. */
  #match(step: string, what: string, ifRetyped?: string): void {
    const { version, definition } = this.#request;
    this.#note(step, "kept");
    if (this.#mapping.get(step) === null) return;
    const [was, is] = [this.#old.graph.step(step), definition.steps[this.#rename(step) ?? ""]];
    const has = `The step ${quote(step)} has ${what}, and`;
    if (!is) this.#problems.add(`${has} version ${version} has no step for it. Map it to one, or to null to drop it.`);
    else if (ifRetyped && was.type !== is.type)
      this.#problems.add(`${has} its type changes from ${quote(was.type)} to ${quote(is.type)}. ${ifRetyped}`);
  }

  /** Completes `memory`, which is a copy. */
  #fit(before: ProcessState, memory: ProcessState): void {
    const { definition, version, now } = this.#request;
    const instance = new Instance(this.#old.ctx, this.#program, memory);
    memory.steps = this.#stepRecords(before);
    memory.undoable = this.#undoable(before, memory);
    try {
      instance.addVariables();
    } catch (error) {
      this.#problems.add(`A new variable of version ${version} cannot be given its value. ${messageOf(error)}`);
    }
    const deadline = deadlineOf(definition, memory.startedAt ?? now);
    if (deadline !== undefined && deadline <= now && deadline !== memory.deadline?.at)
      this.#problems.add(`The instance is older than the timeout of version ${version}, so it would fail at once.`);
    const misfits = new Misfits({ graph: this.#old.graph, memory: before }, instance, this.#rename);
    for (const problem of misfits.find(this.#request.restart)) this.#problems.add(problem);
  }

  /** What a step of another type has reported of itself does not hold for the new one. */
  #stepRecords({ steps }: ProcessState): ProcessState["steps"] {
    const records = Object.entries(steps).flatMap(([step, record]) => {
      const to = this.#rename(step);
      const isSameType = this.#old.graph.step(step).type === this.#request.definition.steps[to ?? ""]?.type;
      return to === undefined
        ? []
        : [[to, isSameType ? record : { calls: record.calls, ended: record.ended }] as const];
    });
    return Object.fromEntries(records);
  }

  /** A step that has finished, and has a compensation only now, is undone by its last result. */
  #undoable(before: ProcessState, { undoable = [], results }: ProcessState): Undoable[] {
    const { steps } = this.#request.definition;
    const added = Object.keys(before.results)
      .filter((step) => this.#old.graph.definition.steps[step]?.compensate === undefined)
      .flatMap((step) => this.#rename(step) ?? [])
      .map((step) => ({ step, callId: undefined, result: results[step], around: [] }));
    const order = Object.keys(results);
    const all = [...undoable];
    for (const call of added) {
      const later = all.findIndex(({ step }) => order.indexOf(step) > order.indexOf(call.step));
      all.splice(later < 0 ? all.length : later, 0, call);
    }
    return all.filter(({ step }) => steps[step]?.compensate !== undefined);
  }

  #taskOf(taskId: number): MigrationPlan["tasks"][number] {
    const failed = this.#retried.get(taskId);
    return failed === undefined ? { taskId } : { taskId: failed, firstAttempt: taskId };
  }
}

function idsOf({ taskId, pauseId, timeoutId }: SavedTask): number[] {
  return [pauseId ?? taskId, timeoutId].filter((id) => id !== undefined);
}
