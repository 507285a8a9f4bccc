import { LRUCache } from "lru-cache";
import type { Clock } from "../../runtime/environment.js";

const MAX_REMEMBERED = 10_000;
/** That worker comes back after a pause that begins at a second and doubles up to 30, with jitter. */
const [EARLIEST_RETURN, LATEST_RETURN] = [900, 60_000];

/**
 * The worker of `@dapr/dapr` never reconnects if its first stream fails, however late. Once a stream has ended cleanly,
 * it does. So its first is ended at once, and this tells the first from a later one, although the worker has no name.
 */
export class FirstStreams {
  readonly #clock: Clock;
  readonly #connections = new LRUCache<string, "greeted" | "ended">({ max: MAX_REMEMBERED });
  /** By IP address: when the streams were ended whose workers have not come back. */
  readonly #awaited = new LRUCache<string, number[]>({ max: MAX_REMEMBERED });

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  noteHello(peer: string): void {
    if (!this.#connections.has(peer)) this.#connections.set(peer, "greeted");
  }

  /** If it is, the caller must end it. */
  isFirst(peer: string): boolean {
    const [now, address] = [this.#clock.elapsed(), peer.replace(/:\d+$/, "")];
    const awaited = (this.#awaited.get(address) ?? []).filter((time) => time > now - LATEST_RETURN);
    const due = awaited.filter((time) => time <= now - EARLIEST_RETURN).length;
    const connection = this.#connections.get(peer);
    // Through a proxy it comes back on another connection. One that has also carried a Hello is more likely a new
    // worker's own, so there it takes two workers that have not come back.
    const isReturn = connection === "ended" || due > (connection === "greeted" ? 1 : 0);
    this.#connections.set(peer, "ended");
    this.#awaited.set(address, isReturn ? awaited.slice(1) : [...awaited, now].slice(-MAX_REMEMBERED));
    return !isReturn;
  }
}
