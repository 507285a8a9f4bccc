import { LRUCache } from "lru-cache";
import { UnavailableError } from "../../src/common/errors.js";
import { hasAuthentication } from "../config/exposure.js";
import type { Environment } from "../runtime/environment.js";
import type { Supervisor } from "../runtime/supervisor.js";
import type { KeyRow } from "../store/key-store.js";
import { CredentialRefusal, type Identity, TRUSTED } from "./identity.js";
import { Counter, RateLimit } from "./rate-limit.js";
import { hashOf, identityOfKey, looksLikeStoredKey } from "./stored-keys.js";
import { Tokens } from "./tokens.js";

/** How long a checked key is cached, and so how long it may still work here after another sidecar has revoked it. */
export const RECHECK_AFTER = 1_000;
const MAX_REMEMBERED = 10_000;
const KEYS_PER_QUERY = 500;

/** Finds out whose a credential is. */
export class Authenticator {
  readonly isRequired: boolean;
  readonly tokens: Tokens | undefined;
  readonly #supervisor: Supervisor;
  readonly #environment: Environment;
  readonly #apiKeyHash: string | undefined;
  /** The credentials that have been valid here, by hash, however long ago they were checked. */
  readonly #known = new LRUCache<string, { identity: Identity; until: number }>({ max: MAX_REMEMBERED });
  readonly #wrongTries: Counter;
  readonly #wrongCredentials: RateLimit;

  constructor(supervisor: Supervisor, environment: Environment) {
    const { apiKey, oidc, limits } = supervisor.settings;
    this.#supervisor = supervisor;
    this.#environment = environment;
    this.isRequired = hasAuthentication(supervisor.settings);
    this.#apiKeyHash = apiKey && hashOf(apiKey);
    this.tokens = oidc.issuer === undefined ? undefined : new Tokens({ ...oidc, issuer: oidc.issuer }, environment);
    this.#wrongTries = new Counter(environment.clock);
    const limit = { setting: "wrongCredentials", most: limits.wrongCredentials };
    this.#wrongCredentials = new RateLimit(environment.clock, {
      ...limit,
      what: "wrong credentials from this address",
    });
  }

  async identify(credential: string | undefined, address: string): Promise<Identity> {
    // A stored key means the same on every sidecar, or a tenant's worker could end up in another tenant.
    if (!this.isRequired && !looksLikeStoredKey(credential ?? "")) return TRUSTED;
    if (!credential) {
      throw new CredentialRefusal(
        "missing",
        "This sidecar needs a credential: an API key or a token (PERDURE_API_KEY).",
      );
    }
    const [hash, now] = [hashOf(credential), this.#environment.clock.now()];
    const known = this.#known.get(hash);
    if (known && known.until > now) return known.identity;
    // Too many guesses block only credentials not seen before. One wrong key counts once, however often it is tried.
    // A good token is let in all the same: it is new after each renewal, and no signature can be guessed.
    const isToken = this.tokens !== undefined && credential.split(".").length === 3;
    if (!known && !isToken) this.#wrongCredentials.checkRoom(address);
    const identity = await this.#check(credential, hash, isToken).catch((error) => {
      // Past the limit every failure looks alike, since the API key may have the shape of a token.
      if (!known) this.#wrongCredentials.checkRoom(address);
      const isGuess = error instanceof CredentialRefusal && error.reason === "invalid";
      if (isGuess && this.#wrongTries.add(`${address} ${hash}`) === 1) this.#wrongCredentials.count(address);
      throw error;
    });
    // Guesses that were in flight when the limit was reached must not reveal which of them was right.
    if (!known && identity.via !== "token") this.#wrongCredentials.checkRoom(address);
    this.#known.set(hash, { identity, until: now + RECHECK_AFTER });
    return identity;
  }

  /** The next call with this key looks it up again. */
  doubt(keyHash: string): void {
    const known = this.#known.get(keyHash);
    if (known) known.until = 0;
  }

  async storedKeys(hashes: readonly string[]): Promise<Map<string, KeyRow>> {
    const { reads, context } = this.#supervisor.epoch;
    const found = new Map<string, KeyRow>();
    for (let from = 0; from < hashes.length; from += KEYS_PER_QUERY) {
      const rows = await reads
        .run(() => context.store.keys.withHashes(hashes.slice(from, from + KEYS_PER_QUERY)))
        .catch((cause) => {
          throw new UnavailableError("The sidecar cannot use its database. Try again.", { cause });
        });
      for (const row of rows) found.set(row.hash, row);
    }
    return found;
  }

  /** Hashes are compared, so the time that it takes says nothing of the key. */
  async #check(credential: string, hash: string, isToken: boolean): Promise<Identity> {
    if (hash === this.#apiKeyHash) return { ...TRUSTED, subject: "apiKey", via: "apiKey" };
    if (this.tokens && isToken) return this.tokens.verify(credential);
    return identityOfKey(looksLikeStoredKey(credential) ? (await this.storedKeys([hash])).get(hash) : undefined);
  }
}
