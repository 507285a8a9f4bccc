import { isDeepStrictEqual } from "node:util";
import type { Action } from "../../src/common/actions.js";
import type { PerdureError } from "../../src/common/errors.js";
import { CredentialRefusal } from "./identity.js";
import type { Principal } from "./principal.js";

/** The credential under which a stream is open. Its holder can replace it before it expires. */
export class StreamCredential {
  /** Always that of the current credential. */
  readonly principal: Principal;
  readonly #action: Action;
  readonly #end: (refusal: PerdureError) => void;
  #stopWatching: (() => void) | undefined;

  /** `end` is called when the current credential expires or is revoked. */
  constructor(principal: Principal, action: Action, end: (refusal: PerdureError) => void) {
    this.principal = { ...principal };
    this.#action = action;
    this.#end = end;
    this.#stopWatching = principal.onEnd(end);
  }

  /** `next` must have been identified for the stream's tenant. Throws if it lacks the role, and the old one stays. */
  renew(next: Principal): void {
    next.allow(this.#action);
    if (!this.#stopWatching) return;
    if (next.appId !== this.principal.appId) {
      this.#end(new CredentialRefusal("expired", "The credential has been replaced by one for another app."));
      return;
    }
    // A client's calls that are under way were allowed for the old rights. It connects again, and repeats them.
    if (this.#action !== "work" && !isDeepStrictEqual(rightsOf(next), rightsOf(this.principal))) {
      this.#end(new CredentialRefusal("expired", "The credential has been replaced by one with other rights."));
      return;
    }
    this.#stopWatching();
    Object.assign(this.principal, next);
    this.#stopWatching = next.onEnd(this.#end);
  }

  close(): void {
    this.#stopWatching?.();
    this.#stopWatching = undefined;
  }
}

/** A span and not a time, so that the caller's clock does not matter. */
export function expiresInMs({ identity: { expiresAt } }: Principal, now: number): number | undefined {
  return expiresAt === undefined ? undefined : Math.max(0, expiresAt - now);
}

/** The holder of an expired credential is likely to come back with a new one. That of a revoked key is not. */
export function isExpiry(refusal: unknown): boolean {
  return refusal instanceof CredentialRefusal && refusal.reason === "expired";
}

function rightsOf({ identity: { subject, via, roles, groups, tenants } }: Principal): unknown {
  return [subject, via, roles, new Set(groups), new Set(tenants)];
}
