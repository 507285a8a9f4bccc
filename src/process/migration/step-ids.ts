import type { Graph } from "../definition.js";
import { queueKeyOf } from "../run/queues.js";
import type { Frame, Invocation, Lineage, PendingEvent, ProcessState, Queue } from "../run/state.js";
import { stepOf } from "../run/state.js";
import { timerKeyOf } from "../run/timers.js";

/** Gives a step's id in the new version, or nothing if it has none. */
export type Rename = (step: string) => string | undefined;

/** A copy of the state under the new version's ids, without what belongs to steps that have none. */
export function renameSteps(memory: ProcessState, rename: Rename, { steps: nodes }: Graph): ProcessState {
  const renamer = new Renamer(rename, (step) => nodes[step]?.join === "race");
  const { queues, timers, loops, iterations, moved, unrouted, undoable, steps } = memory;
  return {
    ...renamer.frame(memory),
    steps: renamer.keys(steps),
    queues: merged(renamer.all(Object.values(queues), (queue) => renamer.lineage(queue))),
    timers: keyedBy(
      timerKeyOf,
      renamer.all(Object.values(timers), (timer) => renamer.lineage(timer)),
    ),
    loops: mapValues(loops, (loop) => ({ ...loop, invocation: renamer.invocation(loop.invocation) })),
    iterations: mapValues(iterations, (iteration) => renamer.frame(iteration)),
    moved: renamer.all(moved, (invocation) => renamer.invocation(invocation)),
    unrouted: unrouted && { instant: renamer.events(unrouted.instant), arrived: renamer.events(unrouted.arrived) },
    undoable: renamer.all(undoable ?? [], (call) => ({
      ...call,
      around: call.around.map((frame) => renamer.frame(frame)),
    })),
  };
}

class Renamer {
  readonly #rename: Rename;
  readonly #isRace: (step: string) => boolean;

  constructor(rename: Rename, isRace: (step: string) => boolean) {
    this.#isRace = isRace;
    this.#rename = rename;
  }

  all<T extends { step: string }>(items: readonly T[], copy: (item: T) => T): T[] {
    return items.flatMap((item) => {
      const step = this.#rename(item.step);
      return step === undefined ? [] : { ...copy(item), step };
    });
  }

  keys<T>(byStep: Record<string, T>): Record<string, T> {
    const entries = Object.entries(byStep).map(([step, value]) => ({ step, value }));
    return Object.fromEntries(this.all(entries, (entry) => entry).map(({ step, value }) => [step, value]));
  }

  frame<T extends Frame>(frame: T): T {
    const { results, actors, races } = frame;
    return {
      ...frame,
      results: this.keys(results),
      actors: actors && this.keys(actors),
      races: races && this.keys(races),
    };
  }

  lineage<T extends Pick<Lineage, "rounds">>(value: T): T {
    const rounds = Object.entries(this.keys(value.rounds ?? {})).filter(([step]) => this.#isRace(step));
    return { ...value, rounds: rounds.length > 0 ? Object.fromEntries(rounds) : undefined };
  }

  invocation(invocation: Invocation): Invocation {
    const lostIn = invocation.lostIn?.map((frame) => this.frame(frame));
    return { ...this.lineage(invocation), step: this.#id(invocation.step), lostIn };
  }

  events(events: readonly PendingEvent[]): PendingEvent[] {
    return events
      .filter((pending) => this.#rename(stepOf(pending)) !== undefined)
      .map((pending) => ({
        ...this.lineage(pending),
        ...("invocation" in pending
          ? { invocation: this.invocation(pending.invocation) }
          : { step: this.#id(pending.step) }),
        passed: pending.passed?.map(({ edge, isTaken }) => ({ edge: { ...edge, to: this.#id(edge.to) }, isTaken })),
      }));
  }

  #id(step: string): string {
    return this.#rename(step) ?? step;
  }
}

/** The queues of different rounds become one if their race is a race no more. */
function merged(queues: readonly Queue[]): Record<string, Queue> {
  const byKey: Record<string, Queue> = {};
  for (const queue of queues) {
    const values = { ...byKey[queueKeyOf(queue)]?.values };
    for (const [parameter, more] of Object.entries(queue.values))
      values[parameter] = [...(values[parameter] ?? []), ...more];
    byKey[queueKeyOf(queue)] = { ...queue, values };
  }
  return byKey;
}

function mapValues<T>(record: Record<string, T>, change: (value: T) => T): Record<string, T> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, change(value)]));
}

function keyedBy<T>(keyOf: (value: T) => string, values: readonly T[]): Record<string, T> {
  return Object.fromEntries(values.map((value) => [keyOf(value), value]));
}
