import type { CommandBody } from "../engine/commands.js";
import { isOfEntity } from "../engine/entity-keys.js";
import {
  DEADLINE_TASK_ID,
  DEFERRED_TASK_ID,
  parseQueue,
  TICK_TASK_ID,
  TICKET_TASK_ID,
  type Work,
} from "../engine/work.js";
import type { WorkConsumer } from "./backlog.js";
import type { Committer } from "./committer.js";
import type { Context } from "./context.js";
import { submitWhenRoom } from "./full-disk.js";

/** For each tenant. */
const MAX_FIRING = 1_000;

/**
 * Fires the timers that the backlog claims when they are due. Until then, a timer is only a row. It also ends the
 * cancelled activities that no worker is running.
 */
export class Timers implements WorkConsumer {
  readonly #context: Context;
  readonly #committer: Committer;
  readonly #onFired: (fired: readonly Work[]) => void;
  readonly #firing = new Map<string, number>();

  constructor(context: Context, committer: Committer, onFired: (fired: readonly Work[]) => void) {
    this.#context = context;
    this.#committer = committer;
    this.#onFired = onFired;
  }

  capacity(queue: string): number {
    if (this.#context.isDiskFull) return 0;
    return MAX_FIRING - (this.#firing.get(parseQueue(queue).tenant) ?? 0);
  }

  accept(claimed: readonly Work[]): void {
    if (claimed.length > 0) this.#context.lifetime.dependOn(this.#fire(claimed));
  }

  async #fire(timers: readonly Work[]): Promise<void> {
    const { lifetime } = this.#context;
    for (const { tenant } of timers) this.#firing.set(tenant, (this.#firing.get(tenant) ?? 0) + 1);
    const firing: Promise<unknown>[] = [];
    for (const timer of timers) {
      const { tenant, instanceId } = timer;
      const body = isOfEntity(instanceId) ? await this.#signalOf(timer) : firingOf(timer);
      if (!body) continue;
      const command = { tenant, instanceId, body, isBulk: body.type === "startDeferred" };
      const committing = submitWhenRoom(this.#context, this.#committer, command);
      firing.push(committing.catch((error) => lifetime.end(error)));
    }
    await Promise.all(firing);
    for (const { tenant } of timers) this.#noteFired(tenant);
    this.#onFired(timers);
  }

  #noteFired(tenant: string): void {
    const left = (this.#firing.get(tenant) ?? 0) - 1;
    if (left > 0) this.#firing.set(tenant, left);
    else this.#firing.delete(tenant);
  }

  /** A large signal does not come with its claim. */
  async #signalOf(timer: Work): Promise<CommandBody | undefined> {
    const { executionId, taskId } = timer;
    const operation = timer.operation ?? (await this.#context.store.work.body(timer)).operation;
    return operation && { type: "signalDue", executionId, taskId, operation };
  }
}

function firingOf({ kind, executionId, taskId, dueAt }: Work): CommandBody {
  if (kind === "cancelled") return { type: "stopped", executionId, taskId };
  if (taskId === DEADLINE_TASK_ID) return { type: "expire", deadline: dueAt };
  if (taskId === TICK_TASK_ID) return { type: "tick" };
  if (taskId === DEFERRED_TASK_ID) return { type: "startDeferred", all: false };
  if (taskId === TICKET_TASK_ID) return { type: "admit", ticketId: executionId };
  return { type: "report", executionId, outcome: { $case: "timerFired", value: { taskId } }, endsWork: true };
}
