import type { Clock } from "../runtime/environment.js";
import { type Authenticator, RECHECK_AFTER } from "./authenticator.js";
import { CredentialRefusal, type Identity } from "./identity.js";
import { identityOfKey } from "./stored-keys.js";

interface OpenCall {
  readonly identity: Identity;
  end(refusal: CredentialRefusal): void;
}

export function checkNotExpired(identity: Identity, now: number): void {
  if (identity.expiresAt === undefined || now < identity.expiresAt) return;
  throw new CredentialRefusal("expired", `The ${identity.keyHash ? "API key" : "token"} has expired.`, identity);
}

/** Streams and long waits, each of which ends when its credential does. */
export class OpenCalls {
  readonly #authenticator: Authenticator;
  readonly #clock: Clock;
  readonly #calls = new Set<OpenCall>();
  #cancelSweep: (() => void) | undefined;

  constructor(authenticator: Authenticator, clock: Clock) {
    this.#authenticator = authenticator;
    this.#clock = clock;
  }

  /** Returns the function that removes it. */
  add(call: OpenCall): () => void {
    const { keyHash, expiresAt, via } = call.identity;
    if ((keyHash ?? expiresAt) === undefined && via !== "apiKey") return () => {};
    this.#calls.add(call);
    this.#sweepLater();
    return () => this.#remove(call);
  }

  async sweep(): Promise<void> {
    const calls = [...this.#calls];
    const hashes = new Set(calls.flatMap(({ identity }) => identity.keyHash ?? []));
    // Without the database nothing is served, so the keys can wait for the next sweep.
    const keys = await this.#authenticator.storedKeys([...hashes]).catch(() => undefined);
    for (const call of calls) {
      const { identity } = call;
      try {
        checkNotExpired(identity, this.#clock.now());
        this.#authenticator.checkNotReplaced(identity);
        if (keys && identity.keyHash) identityOfKey(keys.get(identity.keyHash));
      } catch (refusal) {
        if (this.#remove(call)) call.end(refusal as CredentialRefusal);
      }
    }
  }

  #sweepLater(): void {
    const sweep = (): void => {
      this.#cancelSweep = undefined;
      this.#sweepLater();
      void this.sweep();
    };
    this.#cancelSweep ??= this.#clock.after(RECHECK_AFTER, sweep, true);
  }

  #remove(call: OpenCall): boolean {
    const wasOpen = this.#calls.delete(call);
    if (this.#calls.size > 0) return wasOpen;
    this.#cancelSweep?.();
    this.#cancelSweep = undefined;
    return wasOpen;
  }
}
