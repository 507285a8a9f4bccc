import { type Edge, type Graph, START } from "../definition.js";
import type { CallLog } from "./call-log.js";
import type { Calls } from "./calls.js";
import { COSTS } from "./cpu-budget.js";
import type { Instance } from "./instance.js";
import { type RaceCourse, raceCoursesOf } from "./race-course.js";
import { type EmittedEvent, type Lineage, type PendingEvent, stepOf } from "./state.js";
import type { Timers } from "./timers.js";

type Place = { step: string } & Pick<Lineage, "iteration" | "rounds">;

/**
 * The first value to reach a step with `join: race` cancels all else that is on its way there. Each time that the
 * branches are begun is a round, which its values carry along, so that rounds that overlap leave each other alone.
 */
export class Races {
  readonly #instance: Instance;
  readonly #calls: Calls;
  readonly #timers: Timers;
  readonly #log: CallLog;
  #known: { graph: Graph; courses: RaceCourse[] } | undefined;

  constructor(instance: Instance, calls: Calls, timers: Timers, log: CallLog) {
    this.#instance = instance;
    this.#calls = calls;
    this.#timers = timers;
    this.#log = log;
  }

  /** Gives the lineage of the value that goes along this edge, or nothing if it comes too late for a race. */
  pass(edge: Edge, emitted: EmittedEvent): Lineage | undefined {
    const courses = this.#courses();
    const { iteration, hops } = emitted;
    if (courses.length === 0) return { iteration, hops };
    // A value has the rounds of just those races that it is on its way to.
    const rounds: Record<string, number> = {};
    const frame = this.#instance.frameOf(iteration);
    for (const course of courses) {
      const { race, fork, members } = course;
      if (!members.has(edge.to) && edge.to !== race) continue;
      const round = edge.from === fork ? this.#roundOf(course, emitted) : emitted.rounds?.[race];
      if (round !== undefined) rounds[race] = round;
      // Branches that no one event begins have no rounds. Their race is open again once one of them begins anew.
      else if (!members.has(edge.from) && (edge.from !== START || edge.to !== race)) delete frame.races?.[race];
    }
    const reached = courses.find(({ race }) => race === edge.to);
    if (!reached) return { iteration, hops, rounds };
    const { [reached.race]: round = 0, ...others } = rounds;
    if (frame.races?.[reached.race] === round) return undefined;
    frame.races = { ...frame.races, [reached.race]: round };
    this.#cancelLosers(reached, round, emitted);
    return { iteration, hops, rounds: others };
  }

  #courses(): RaceCourse[] {
    const {
      graph: { definition: graph },
      cpuBudget,
    } = this.#instance;
    const spend = (edges: number): void => {
      cpuBudget.spent += edges;
    };
    if (this.#known?.graph !== graph) this.#known = { graph, courses: raceCoursesOf(graph, spend) };
    return this.#known.courses;
  }

  #roundOf({ fork, hasOneEvent }: RaceCourse, emitted: EmittedEvent): number | undefined {
    if (!hasOneEvent) return fork === START ? undefined : emitted.order;
    emitted.round ??= this.#instance.nextNumber();
    return emitted.round;
  }

  #cancelLosers({ race, members }: RaceCourse, round: number, winner: EmittedEvent): void {
    const { loops, queues, cpuBudget, instantEvents, arrivedEvents } = this.#instance;
    const lostIterations = new Set<number | undefined>();
    const hasLost = ({ step, iteration, rounds }: Place): boolean =>
      lostIterations.has(iteration) ||
      (iteration === winner.iteration && members.has(step) && (round === 0 || (rounds?.[race] ?? round) === round));
    // An outer loop comes before those in its iterations.
    const lostLoops = loops.all.filter((loop) => {
      if (!hasLost(loop.invocation)) return false;
      for (const iteration of loops.iterationsOf(loop)) lostIterations.add(iteration);
      return true;
    });
    for (const open of this.#calls.open) {
      const { invocation, order } = open;
      if (order !== winner.order && !invocation.lostIn && hasLost(invocation))
        this.#calls.drop(open, loops.surroundingsOf(invocation.iteration));
    }
    for (const loop of lostLoops) {
      loops.drop(loop);
      this.#log.cancel(loop.invocation);
    }
    for (const timer of this.#timers.all) if (hasLost(timer)) this.#timers.clear(timer);
    for (const queue of [winner.iteration, ...lostIterations].flatMap((iteration) => queues.of(iteration))) {
      if (hasLost(queue)) queues.drop(queue);
    }
    const isDropped = (pending: PendingEvent): boolean =>
      pending.order !== winner.order &&
      !("invocation" in pending && pending.invocation.lostIn) &&
      hasLost({ ...pending, step: stepOf(pending) });
    for (const list of [instantEvents, arrivedEvents]) {
      const all = list.splice(0);
      for (const pending of all) if (!isDropped(pending)) list.push(pending);
      this.#instance.giveBack(all.filter(isDropped));
    }
    cpuBudget.spent += COSTS.bookkeeping * this.#calls.size;
  }
}
