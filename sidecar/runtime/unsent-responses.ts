import type { Environment } from "./environment.js";
import { SMALL_RESPONSE } from "./large-reads.js";

const REVIEW_INTERVAL = 1_000;
/** While others wait, a reader has this long to take a response, and more by its size. */
const GRACE = 10_000;
const MIN_BYTES_PER_MILLISECOND = 1_000;

interface Response {
  readonly bytes: number;
  readonly overdueAt: number;
  readonly hangUp: () => void;
}

/** Counts the large responses that their readers have yet to take. */
export class UnsentResponses {
  readonly #limit: number;
  readonly #environment: Environment;
  readonly #responses = new Set<Response>();
  readonly #waiting: (() => void)[] = [];
  #bytes = 0;
  #cancelReview: (() => void) | undefined;

  constructor(limit: number, environment: Environment) {
    this.#limit = limit;
    this.#environment = environment;
  }

  /** Gives the function to call once the response has gone, or its reader has. There is none for a small one. */
  add(bytes: number, hangUp: () => void): (() => void) | undefined {
    if (bytes <= SMALL_RESPONSE) return undefined;
    const overdueAt = this.#environment.clock.elapsed() + GRACE + bytes / MIN_BYTES_PER_MILLISECOND;
    const response = { bytes, overdueAt, hangUp };
    this.#responses.add(response);
    this.#bytes += bytes;
    return () => this.#remove(response);
  }

  async whenRoom(): Promise<void> {
    if (this.#bytes <= this.#limit) return;
    if (!this.#cancelReview) this.#reviewLater();
    await new Promise<void>((resume) => this.#waiting.push(resume));
  }

  #remove(response: Response): void {
    if (!this.#responses.delete(response)) return;
    this.#bytes -= response.bytes;
    if (this.#bytes > this.#limit) return;
    this.#cancelReview?.();
    this.#cancelReview = undefined;
    for (const resume of this.#waiting.splice(0)) resume();
  }

  /** A review is pending exactly while some read waits. */
  #reviewLater(): void {
    this.#cancelReview = this.#environment.clock.after(REVIEW_INTERVAL, () => this.#review(), true);
  }

  #review(): void {
    const { clock, log } = this.#environment;
    this.#reviewLater();
    for (const response of this.#responses) {
      if (this.#bytes <= this.#limit || response.overdueAt > clock.elapsed()) continue;
      log.info({ bytes: response.bytes }, "hung up on a slow reader, since others waited (limits.bodiesInFlight)");
      response.hangUp();
      this.#remove(response);
    }
  }
}
