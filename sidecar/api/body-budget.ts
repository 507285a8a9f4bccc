import { UnavailableError } from "../../src/common/errors.js";
import { MAX_VALUES } from "../heap-limits.js";
import type { Clock } from "../runtime/environment.js";

/** A body up to this size never waits, so that large ones cannot hold up ordinary calls. */
export const SMALL_BODY = 64 * 1024;
/** A value counts as this many bytes, for the memory that it will take once it is parsed. */
export const VALUE_WEIGHT = 16;
const REVIEW_INTERVAL = 10_000;
/** While others wait, a sender that is free to send must deliver this much between two reviews. */
const MIN_PROGRESS = 256 * 1024;

/**
 * Gives the function that says what each chunk of one body counts for. `marksValue` has a 1 for each byte that may stand
 * for a value. That is an upper bound, since it also counts within strings.
 */
export function bodyWeigher(marksValue: Uint8Array): (chunk: Uint8Array) => number {
  // A body with more is refused.
  let valuesLeft = MAX_VALUES;
  return (chunk) => {
    let values = 0;
    for (let at = 0; at < chunk.length; at++) values += marksValue[chunk[at] as number] as number;
    values = Math.min(values, valuesLeft);
    valuesLeft -= values;
    return chunk.length + values * VALUE_WEIGHT;
  };
}

/** What one body holds of the budget. */
export interface Share {
  /** Counts bytes that have arrived. If it gives a promise, nothing more should be read until that resolves. */
  add(bytes: number): Promise<void> | undefined;
  /** The whole body has arrived. */
  complete(): void;
  /** The body is no longer in memory. */
  release(): void;
}

interface Body {
  bytes: number;
  /** What it had at the last review. Absent if it has had to wait since, or began later. */
  reviewedBytes: number | undefined;
  isComplete: boolean;
  wait: { over: Promise<void>; end: () => void; reviews: number } | undefined;
  readonly maxReviews: number;
  readonly refuse: (error: UnavailableError) => void;
}

/**
 * Bounds the memory of the bodies in flight. Bytes count as they arrive, so a sender gains nothing by announcing more
 * than it sends. Past the limit all wait but one, which is read to its end: otherwise half-read bodies could fill the
 * budget for good, and one that is larger than the budget could never pass.
 */
export class BodyBudget {
  readonly #limit: number;
  readonly #clock: Clock;
  /** Oldest first. */
  readonly #bodies = new Set<Body>();
  #used = 0;
  #pastLimit: Body | undefined;
  #cancelReview: (() => void) | undefined;

  constructor(limit: number, clock: Clock) {
    this.#limit = limit;
    this.#clock = clock;
  }

  /** `refuse` is called if the body has waited for `maxWait` milliseconds, or is so slow that it holds up others. */
  open(refuse: Body["refuse"], maxWait = Number.POSITIVE_INFINITY): Share {
    const maxReviews = maxWait / REVIEW_INTERVAL;
    const body: Body = { bytes: 0, reviewedBytes: undefined, isComplete: false, wait: undefined, maxReviews, refuse };
    this.#bodies.add(body);
    return {
      add: (bytes) => this.#add(body, bytes),
      complete: () => {
        body.isComplete = true;
      },
      release: () => this.#release(body),
    };
  }

  #add(body: Body, bytes: number): Promise<void> | undefined {
    if (!this.#bodies.has(body)) return undefined;
    body.bytes += bytes;
    this.#used += bytes;
    if (body.wait) return body.wait.over;
    if (body.bytes <= SMALL_BODY || this.#admit(body)) return undefined;
    let end = (): void => {};
    const over = new Promise<void>((resolve) => {
      end = resolve;
    });
    body.wait = { over, end, reviews: 0 };
    body.reviewedBytes = undefined;
    this.#reviewLater();
    return over;
  }

  #admit(body: Body): boolean {
    if (this.#used <= this.#limit) return true;
    this.#pastLimit ??= body;
    return this.#pastLimit === body;
  }

  #release(body: Body): void {
    if (!this.#bodies.delete(body)) return;
    this.#used -= body.bytes;
    if (this.#pastLimit === body) this.#pastLimit = undefined;
    endWait(body);
    if (!this.#cancelReview) return;
    for (const other of this.#bodies) {
      if (other.wait && !this.#admit(other)) return;
      endWait(other);
    }
    this.#cancelReview();
    this.#cancelReview = undefined;
  }

  /** A review is pending exactly while some body waits. */
  #reviewLater(): void {
    this.#cancelReview ??= this.#clock.after(REVIEW_INTERVAL, () => this.#review(), true);
  }

  #review(): void {
    this.#cancelReview = undefined;
    this.#reviewLater();
    const refused: [Body, string][] = [];
    for (const body of this.#bodies) {
      if (body.wait) {
        if (++body.wait.reviews > body.maxReviews) refused.push([body, "other bodies have filled it for too long"]);
        continue;
      }
      if (body.isComplete || body.bytes <= SMALL_BODY) continue;
      if (body.bytes - (body.reviewedBytes ?? Number.NEGATIVE_INFINITY) < MIN_PROGRESS)
        refused.push([body, "this one came too slowly while others waited"]);
      body.reviewedBytes = body.bytes;
    }
    for (const [body, reason] of refused) {
      const message = `The sidecar's memory for bodies is used up (limits.bodiesInFlight), and ${reason}. Try again.`;
      body.refuse(new UnavailableError(message));
      this.#release(body);
    }
  }
}

function endWait(body: Body): void {
  body.wait?.end();
  body.wait = undefined;
}
