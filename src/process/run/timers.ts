import type { Task } from "../../workflow/task.js";
import type { Instance } from "./instance.js";
import { resumeTask } from "./progress.js";
import type { Timer } from "./state.js";

/** The timers that steps have set. A step has one for each event, so setting it again moves it. */
export class Timers {
  readonly #instance: Instance;
  readonly #tasks = new Map<string, Task<unknown>>();
  readonly #started = new WeakMap<Timer, Task<void>>();
  #hasNew = true;

  constructor(instance: Instance) {
    this.#instance = instance;
  }

  get all(): Timer[] {
    return Object.values(this.#instance.memory.timers);
  }

  /** As the next execution is to have them. */
  get saved(): Record<string, Timer> {
    const withTask = (timer: Timer): Timer => ({ ...timer, task: this.#started.get(timer)?.save?.() ?? timer.task });
    return Object.fromEntries(this.all.map((timer) => [timerKeyOf(timer), withTask(timer)]));
  }

  set(timer: Timer): void {
    this.#hasNew = true;
    this.clear(timer);
    this.#instance.memory.timers[timerKeyOf(timer)] = timer;
  }

  clear(timer: Pick<Timer, "step" | "event" | "iteration">): void {
    const key = timerKeyOf(timer);
    this.#tasks.get(key)?.cancel();
    this.#tasks.delete(key);
    delete this.#instance.memory.timers[key];
  }

  /** For the main branch to call, since a branch that a call had spawned would end with that call. */
  startNew(): void {
    if (!this.#hasNew) return;
    this.#hasNew = false;
    const [instance, tasks, started] = [this.#instance, this.#tasks, this.#started];
    const { ctx, memory, arrivedEvents } = instance;
    for (const [key, timer] of Object.entries(memory.timers)) {
      if (tasks.has(key)) continue;
      const { at, task: saved, ...emitted } = timer;
      const task = ctx.spawn(function* () {
        const firing = resumeTask(ctx, saved, () => ctx.createTimer(new Date(at)));
        started.set(timer, firing);
        yield* firing;
        tasks.delete(key);
        delete memory.timers[key];
        arrivedEvents.push({ ...emitted, hops: 0, order: instance.nextNumber() });
      });
      tasks.set(key, task);
    }
  }
}

export function timerKeyOf({ step, event, iteration }: Pick<Timer, "step" | "event" | "iteration">): string {
  return `${step}.${iteration ?? ""}.${event}`;
}
