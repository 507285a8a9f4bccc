import { LimitExceededError, UnavailableError } from "../../src/common/errors.js";
import type { CheckThread } from "./check-thread.js";
import type { ThreadRequest } from "./thread-main.js";
import type { Verdict } from "./validator.js";

export class TooManyChecks extends LimitExceededError {}

/** Whose check it is. */
export interface Caller {
  readonly tenant: string;
  /** Once it is over, the checks that still wait are dropped, so that they keep no process from ending. */
  readonly lifetime?: { readonly isOver: boolean };
}

interface Waiting {
  readonly request: ThreadRequest;
  readonly size: number;
  readonly caller: Caller;
  resolve(verdict: Promise<Verdict>): void;
}

/** The checks of one tenant that have not ended, the one that runs included. */
interface Backlog {
  readonly checks: Waiting[];
  size: number;
  isRunning: boolean;
}

const MAX_CHECKS_OF_TENANT = 256;
/** In characters. A tenant's first check is taken whatever the sizes are, so that others cannot crowd it out. */
const [MAX_SIZE_OF_TENANT, MAX_SIZE] = [2 ** 26, 2 ** 28];
const MAX_TENANTS = 1_000;

/** Tenants take turns at the threads, and none has more than one at a time. */
export class CheckQueue {
  readonly #idle: CheckThread[];
  /** In the order of their turns. */
  readonly #backlogs = new Map<string, Backlog>();
  #size = 0;

  constructor(threads: CheckThread[]) {
    this.#idle = threads;
  }

  async run(caller: Caller, request: ThreadRequest): Promise<Verdict> {
    const { tenant } = caller;
    const size = request.check.schema.length + (request.check.value?.length ?? 0);
    const backlog = this.#backlogs.get(tenant) ?? { checks: [], size: 0, isRunning: false };
    if (!this.#hasRoom(backlog, size))
      throw new TooManyChecks("Too many checks of schemas are waiting on this sidecar. Try again shortly.");
    this.#backlogs.set(tenant, backlog);
    backlog.size += size;
    this.#size += size;
    return new Promise((resolve) => {
      backlog.checks.push({ request, size, caller, resolve });
      this.#dispatch();
    });
  }

  #hasRoom({ checks, size }: Backlog, more: number): boolean {
    if (checks.length === 0) return this.#backlogs.size < MAX_TENANTS;
    return checks.length < MAX_CHECKS_OF_TENANT && size + more <= MAX_SIZE_OF_TENANT && this.#size + more <= MAX_SIZE;
  }

  #dispatch(): void {
    for (const [tenant, backlog] of this.#backlogs) {
      const [next] = backlog.checks;
      if (backlog.isRunning || !next) continue;
      const thread = this.#idle.pop();
      if (!thread) return;
      backlog.isRunning = true;
      const verdict = next.caller.lifetime?.isOver
        ? Promise.reject(new UnavailableError("The sidecar stopped before the data was checked."))
        : thread.run(next.request);
      next.resolve(verdict.finally(() => this.#ended(tenant, backlog, thread)));
    }
  }

  #ended(tenant: string, backlog: Backlog, thread: CheckThread): void {
    const size = backlog.checks.shift()?.size ?? 0;
    backlog.size -= size;
    this.#size -= size;
    backlog.isRunning = false;
    this.#backlogs.delete(tenant);
    if (backlog.checks.length > 0) this.#backlogs.set(tenant, backlog);
    this.#idle.push(thread);
    this.#dispatch();
  }
}
