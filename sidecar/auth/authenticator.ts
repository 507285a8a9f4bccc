import { LRUCache } from "lru-cache";
import { UnavailableError } from "../../src/common/errors.js";
import { hasAuthentication, isGuessable } from "../config/exposure.js";
import type { Environment } from "../runtime/environment.js";
import type { Supervisor } from "../runtime/supervisor.js";
import type { KeyRow } from "../store/key-store.js";
import { CredentialRefusal, type Identity, TRUSTED } from "./identity.js";
import { KEYS_PER_QUERY, KeyLookups } from "./key-lookups.js";
import { Counter, RateLimit } from "./rate-limit.js";
import { hashOf, identityOfKey, looksLikeStoredKey } from "./stored-keys.js";
import { looksLikeToken, Tokens } from "./tokens.js";

/** How long a checked key is cached, and so how long it may still work here after another sidecar has revoked it. */
export const RECHECK_AFTER = 1_000;
const MAX_REMEMBERED = 10_000;

/** The setting `apiKey`. Each value has an identity of its own, by which the calls under an earlier one are found. */
interface ApiKey {
  readonly text: string;
  readonly hash: string;
  readonly identity: Identity;
}

/** Finds out whose a credential is. */
export class Authenticator {
  readonly isRequired: boolean;
  readonly tokens: Tokens | undefined;
  readonly #supervisor: Supervisor;
  readonly #environment: Environment;
  #apiKey: ApiKey | undefined;
  readonly #apiKeyAddresses = new LRUCache<string, true>({ max: MAX_REMEMBERED });
  readonly #lookups: KeyLookups;
  /** The credentials that have been valid here, by hash, however long ago they were checked. */
  readonly #known = new LRUCache<string, { identity: Identity; until: number }>({ max: MAX_REMEMBERED });
  readonly #wrongTries: Counter;
  readonly #wrongCredentials: RateLimit;

  constructor(supervisor: Supervisor, environment: Environment) {
    const { oidc, limits } = supervisor.settings;
    this.#supervisor = supervisor;
    this.#environment = environment;
    this.isRequired = hasAuthentication(supervisor.settings);
    this.#lookups = new KeyLookups((hashes) => this.storedKeys(hashes), environment.clock);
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
    // It is further ahead only if the clock has been set back.
    if (known && known.until > now && known.until <= now + RECHECK_AFTER) return known.identity;
    // Hashes are compared, so the time that it takes says nothing of the key.
    const apiKey = this.#currentApiKey();
    if (hash === apiKey?.hash) return this.#admitApiKey(apiKey, address);
    const tokens = looksLikeToken(credential) ? this.tokens : undefined;
    if (!tokens && !looksLikeStoredKey(credential)) {
      // Counted before anything is awaited, so that guesses which are in flight together cannot pass the limit.
      this.#countWrong(hash, address);
      throw new CredentialRefusal("invalid", "The API key is not valid.");
    }
    // Neither a signature nor a stored key can be guessed, so a good one gets in whatever else its address has sent.
    try {
      const identity = await (tokens?.verify(credential) ?? this.#checkStoredKey(hash, known !== undefined));
      this.#known.set(hash, { identity, until: now + RECHECK_AFTER });
      return identity;
    } catch (error) {
      if (error instanceof CredentialRefusal) this.#known.delete(hash);
      if (error instanceof CredentialRefusal && error.reason === "invalid") this.#countWrong(hash, address);
      throw error;
    }
  }

  /** Throws if it was proved with an `apiKey` whose file has changed since. */
  checkNotReplaced(identity: Identity): void {
    if (identity.via === "apiKey" && identity !== this.#currentApiKey()?.identity)
      throw new CredentialRefusal("revoked", "The API key has been replaced.", identity);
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

  async #checkStoredKey(hash: string, wasValid: boolean): Promise<Identity> {
    return identityOfKey(wasValid ? (await this.storedKeys([hash])).get(hash) : await this.#lookups.find(hash));
  }

  #currentApiKey(): ApiKey | undefined {
    const text = this.#supervisor.settings.apiKey;
    if (text === undefined || text === this.#apiKey?.text) return this.#apiKey;
    if (this.#apiKey) this.#environment.log.info({ isGuessable: isGuessable(text) }, "the API key has changed");
    this.#apiKeyAddresses.clear();
    this.#apiKey = { text, hash: hashOf(text), identity: { ...TRUSTED, subject: "apiKey", via: "apiKey" } };
    return this.#apiKey;
  }

  /** Only the API key can be weak, so only it is held back by wrong tries, and only where it has not been used. */
  #admitApiKey({ text, identity }: ApiKey, address: string): Identity {
    if (!this.#apiKeyAddresses.get(address) && isGuessable(text)) {
      this.#wrongCredentials.checkRoom(address);
      this.#apiKeyAddresses.set(address, true);
    }
    return identity;
  }

  /** One wrong credential counts once, however often it is tried. */
  #countWrong(hash: string, address: string): void {
    this.#wrongCredentials.checkRoom(address);
    if (this.#wrongTries.add(`${address} ${hash}`) === 1) this.#wrongCredentials.count(address);
  }
}
