import { parseQueue, patternsByName, wildcardPattern } from "../engine/work.js";
import type { Lease } from "../store/lease-store.js";
import type { Context } from "./context.js";
import { yieldToEventLoop } from "./environment.js";

/** Only ever shortens a wait. A poll finds the same thing if the hint is lost. */
export interface Hint {
  /**
   * A queue has work; some queue has; an instance has news for its waiters; work was dropped; a gate needs a look;
   * the sidecars have changed; a list of instances or of user tasks has; a turn should be committed early;
   * a sidecar has been left answers; an application has committed to the outbox.
   */
  readonly about:
    | "queue"
    | "work"
    | "instance"
    | "dropped"
    | "gate"
    | "leases"
    | "list"
    | "turn"
    | "answers"
    | "outbox";
  readonly key?: string;
}

/** PostgreSQL takes 8,000 bytes in one notification. */
const MESSAGE_BYTES = 7_900;
const MAX_UNSENT = 10_000;
const NOBODY: readonly string[] = [];

/** The other sidecars on this database: what they serve, and the hints that pass between us. */
export class Peers {
  /** Each is called when a sidecar has gone. */
  readonly departureListeners = new Set<() => void>();
  readonly #context: Context;
  #ring: { sidecarId: string; patterns: ReadonlySet<string> }[] = [];
  readonly #unsent = new Set<string>();
  #sending: Promise<void> | undefined;

  constructor(context: Context) {
    this.#context = context;
  }

  listen(onHint: (hint: Hint) => void): void {
    const { store, sidecarId, lifetime } = this.#context;
    const stop = store.database.broadcast?.listen((message) => {
      const [sender, ...lines] = message.split("\n");
      if (sender === sidecarId) return;
      for (const line of lines) {
        const gap = line.indexOf(" ");
        onHint({ about: line.slice(0, gap) as Hint["about"], key: line.slice(gap + 1) });
      }
    });
    if (stop) lifetime.onEnd(stop);
  }

  update(peers: readonly Lease[]): void {
    const me = this.#context.sidecarId;
    const place = ({ sidecarId }: Lease): string => (sidecarId > me ? "0" : "1") + sidecarId;
    const hasLostOne = this.#ring.some((known) => !peers.some(({ sidecarId }) => sidecarId === known.sidecarId));
    this.#ring = peers
      .toSorted((a, b) => (place(a) < place(b) ? -1 : 1))
      .map(({ sidecarId, queues }) => ({ sidecarId, patterns: new Set(queues) }));
    if (hasLostOne) for (const listener of this.departureListeners) listener();
  }

  /** In the order of a ring that begins after this sidecar, so that handing on to the first comes round to all. */
  serving(queue: string): readonly string[] {
    if (this.#ring.length === 0) return NOBODY;
    const named = this.servingByName(queue);
    return named.length > 0 ? named : this.#claiming([wildcardPattern(parseQueue(queue))]);
  }

  servingByName(queue: string): readonly string[] {
    return this.#claiming(patternsByName(parseQueue(queue)));
  }

  #claiming(wanted: readonly string[]): string[] {
    return this.#ring
      .filter(({ patterns }) => wanted.some((claim) => patterns.has(claim)))
      .map((peer) => peer.sidecarId);
  }

  notify({ about, key = "" }: Hint): void {
    if ((this.#ring.length === 0 && about !== "leases") || this.#unsent.size >= MAX_UNSENT) return;
    this.#unsent.add(`${about} ${key}`);
    this.#sending ??= this.#sendAll();
  }

  async sent(): Promise<void> {
    await this.#sending;
  }

  async #sendAll(): Promise<void> {
    const { clock, store, log } = this.#context;
    await yieldToEventLoop(clock);
    try {
      while (this.#unsent.size > 0) await store.database.broadcast?.send(this.#takeMessage());
    } catch (error) {
      log.debug({ err: error }, "hints were not sent");
    }
    this.#unsent.clear();
    this.#sending = undefined;
  }

  #takeMessage(): string {
    const lines = [this.#context.sidecarId];
    let bytes = this.#context.sidecarId.length;
    for (const line of this.#unsent) {
      bytes += 1 + Buffer.byteLength(line);
      if (bytes > MESSAGE_BYTES && lines.length > 1) break;
      lines.push(line);
      this.#unsent.delete(line);
    }
    return lines.join("\n");
  }
}
