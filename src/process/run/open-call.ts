import type { Actor } from "../../common/actor.js";
import type { Branch } from "../../workflow/branch.js";
import { Call as TaskCall } from "../../workflow/call.js";
import type { BufferedEvent } from "../../workflow/mailbox.js";
import type { Task } from "../../workflow/task.js";
import type { StepMode } from "../step-kind.js";
import type { EndedCall, Invocation, Lineage } from "./state.js";

/** A call whose ending has not been routed yet. */
export class OpenCall {
  /** Of the data that it has sent out. */
  size = 0;
  branch: Branch | undefined;
  /** Its calls and timers, by the names that its step gives them. */
  readonly tasks = new Map<string, Task<unknown>>();
  /** Who answered it. */
  actor: Actor | undefined;
  /** The raised event that has answered it. */
  raised: BufferedEvent | undefined;
  outcome: EndedCall["outcome"] | undefined;
  /** The process is stopping, so a failed attempt is its last. */
  isLastAttempt = false;
  /** Nothing is wanted of it any more. */
  isDropped = false;

  constructor(
    readonly invocation: Invocation,
    readonly order: number,
    readonly superstep: number,
    public mode: StepMode,
  ) {}

  /** Whether it waits between two attempts. */
  get isPausing(): boolean {
    const task = this.tasks.get("call");
    return task instanceof TaskCall && task.isPausing && !task.settlement;
  }

  /** That of its events. */
  get lineage(): Lineage {
    const { iteration, hops, rounds } = this.invocation;
    return { iteration, rounds, hops: this.mode === "wait" || this.mode === "movableWait" ? 0 : hops };
  }

  /** As the next execution is to begin it. A task that has failed is kept too, since a migration may try it again. */
  get saved(): Invocation {
    const { invocation } = this;
    const tasks = { ...invocation.progress?.tasks };
    for (const [name, task] of this.tasks) {
      if (task.save && task.settlement?.failed !== false) tasks[name] = task.save();
      else delete tasks[name];
    }
    return { ...invocation, progress: { ...invocation.progress, tasks } };
  }
}
