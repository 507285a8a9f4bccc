import type { Task } from "../../workflow/task.js";
import type { Instance } from "./instance.js";
import type { Timer } from "./state.js";

/** The timers that steps have set. A step has one for each event, so setting it again moves it. */
export class Timers {
  readonly #instance: Instance;
  readonly #tasks = new Map<string, Task<unknown>>();

  constructor(instance: Instance) {
    this.#instance = instance;
  }

  get all(): Timer[] {
    return Object.values(this.#instance.memory.timers);
  }

  set(timer: Timer): void {
    this.clear(timer);
    this.#instance.memory.timers[keyOf(timer)] = timer;
  }

  clear(timer: Pick<Timer, "step" | "event" | "iteration">): void {
    const key = keyOf(timer);
    this.#tasks.get(key)?.cancel();
    this.#tasks.delete(key);
    delete this.#instance.memory.timers[key];
  }

  /** For the main branch to call, since a branch that a call had spawned would end with that call. */
  startNew(): void {
    const instance = this.#instance;
    const { ctx, memory, pendingEvents } = instance;
    const tasks = this.#tasks;
    for (const [key, { at, ...emitted }] of Object.entries(memory.timers)) {
      if (tasks.has(key)) continue;
      const task = ctx.spawn(function* () {
        yield* ctx.createTimer(new Date(at));
        tasks.delete(key);
        delete memory.timers[key];
        pendingEvents.push({ ...emitted, hops: 0, order: instance.nextNumber() });
      });
      tasks.set(key, task);
    }
  }
}

function keyOf({ step, event, iteration }: Pick<Timer, "step" | "event" | "iteration">): string {
  return `${step}.${iteration ?? ""}.${event}`;
}
