/** How long before the expiry a new credential is first asked for, at most. */
const LEAD_TIME = 5 * 60_000;
const MIN_PAUSE = 250;
/** The longest that Node's timers can wait. */
const MAX_PAUSE = 2 ** 31 - 1;

/** A credential that the sidecar has accepted. */
export interface Accepted {
  /** Absent if it never expires, or the sidecar does not say. */
  readonly expiresInMs?: number | undefined;
}

/**
 * Renews the credential of one connection before it expires. After a failure, or while the function `apiKey` still
 * gives the one that it has cached, it tries again when half of the remaining time has passed.
 */
export class RenewalTimer {
  readonly #renew: () => Promise<Accepted | undefined>;
  readonly #onFailure: (error: unknown) => void;
  #expiresAt = Number.POSITIVE_INFINITY;
  #timer: NodeJS.Timeout | undefined;
  #hasFailed = false;
  #isStopped = false;

  /** `renew` gives `undefined` if there is no new credential yet. `onFailure` is called once for each credential. */
  constructor(renew: () => Promise<Accepted | undefined>, onFailure: (error: unknown) => void) {
    this.#renew = renew;
    this.#onFailure = onFailure;
  }

  accepted({ expiresInMs = Number.POSITIVE_INFINITY }: Accepted): void {
    this.#expiresAt = performance.now() + expiresInMs;
    this.#hasFailed = false;
    this.#schedule();
  }

  stop(): void {
    this.#isStopped = true;
    clearTimeout(this.#timer);
  }

  #schedule(): void {
    clearTimeout(this.#timer);
    const left = this.#expiresAt - performance.now();
    if (this.#isStopped || left <= 0 || left === Number.POSITIVE_INFINITY) return;
    const pause = Math.max(left - LEAD_TIME, left / 2, MIN_PAUSE);
    this.#timer = setTimeout(() => void this.#attempt(), Math.min(pause, MAX_PAUSE)).unref();
  }

  async #attempt(): Promise<void> {
    try {
      const accepted = await this.#renew();
      if (accepted) return this.accepted(accepted);
    } catch (error) {
      if (!this.#hasFailed && !this.#isStopped) this.#onFailure(error);
      this.#hasFailed = true;
    }
    this.#schedule();
  }
}
