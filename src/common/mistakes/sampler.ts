const FIRST_LOOKS = 100;
/** A prime, so that calls which come in a fixed order all get their turn. */
const LATER_INTERVAL = 997;
const LOOKS_AFTER_SUSPICION = 5_000;
const MAX_KEYS = 1_000;

/**
 * Decides which calls of one kind are worth a stack: the first ones, then a few, and more again after a suspicion.
 * @internal
 */
export class Sampler {
  #looksLeft = FIRST_LOOKS;
  #calls = 0;
  #suspicions = 0;
  #nextHeededSuspicion = 1;

  shouldLook(): boolean {
    if (this.#looksLeft === 0) return ++this.#calls % LATER_INTERVAL === 0;
    this.#looksLeft--;
    return true;
  }

  /** A call without a stack looked wrong. Correct code may look so every time, so this is heeded ever more rarely. */
  suspect(): void {
    if (++this.#suspicions < this.#nextHeededSuspicion) return;
    this.#nextHeededSuspicion *= 2;
    this.#looksLeft = LOOKS_AFTER_SUSPICION;
  }

  /** A call with a stack looked wrong, so the search for it can end. */
  found(): void {
    this.#looksLeft = Math.min(this.#looksLeft, FIRST_LOOKS);
  }
}

/**
 * A sampler for each key. Keys may be made up at run time, so those beyond a bound share one.
 * @internal
 */
export class Samplers {
  readonly #byKey = new Map<string, Sampler>();
  readonly #overflow = new Sampler();

  of(key: string): Sampler {
    const known = this.#byKey.get(key);
    if (known || this.#byKey.size >= MAX_KEYS) return known ?? this.#overflow;
    const sampler = new Sampler();
    this.#byKey.set(key, sampler);
    return sampler;
  }
}
