import type { Work } from "../engine/work.js";
import type { Claimant } from "./backlog.js";
import type { Committer } from "./committer.js";
import type { Lifetime } from "./lifetime.js";

const MOST_FIRING = 1_000;

/** Fires the timers that the backlog claims when they are due. Until then, a timer is only a row. */
export class Timers implements Claimant {
  readonly #lifetime: Lifetime;
  readonly #committer: Committer;
  readonly #onRoom: () => void;
  #firing = 0;

  constructor(lifetime: Lifetime, committer: Committer, onRoom: () => void) {
    this.#lifetime = lifetime;
    this.#committer = committer;
    this.#onRoom = onRoom;
  }

  appetite(): number {
    return MOST_FIRING - this.#firing;
  }

  admit(claimed: readonly Work[]): void {
    if (claimed.length > 0) this.#lifetime.dependOn(this.#fire(claimed));
  }

  async #fire(timers: readonly Work[]): Promise<void> {
    this.#firing += timers.length;
    await Promise.all(
      timers.map(({ tenant, instanceId, executionId, taskId }) => {
        const outcome = { $case: "timerFired", value: { taskId } } as const;
        return this.#committer.submit({
          tenant,
          instanceId,
          order: { type: "report", executionId, outcome, endsWork: true },
        });
      }),
    );
    this.#firing -= timers.length;
    this.#onRoom();
  }
}
