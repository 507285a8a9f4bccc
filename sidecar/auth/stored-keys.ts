import { hash, randomBytes } from "node:crypto";
import type { KeyRow } from "../store/key-store.js";
import { CredentialRefusal, type Identity } from "./identity.js";

const SHAPE = /^perdure_[\w-]{43}$/;

export function newKey(): string {
  return `perdure_${randomBytes(32).toString("base64url")}`;
}

export function looksLikeStoredKey(credential: string): boolean {
  return SHAPE.test(credential);
}

/** A key has 256 random bits, so a quick hash is as safe as a slow one. */
export function hashOf(credential: string): string {
  return hash("sha256", credential);
}

/** Throws for a key that is unknown or revoked. */
export function identityOfKey(row: KeyRow | undefined): Identity {
  if (!row) throw new CredentialRefusal("invalid", "The API key is not valid.");
  const identity = {
    subject: row.name,
    via: row.id,
    roles: JSON.parse(row.roles),
    groups: [],
    tenants: [row.tenant],
    appId: row.app_id ?? undefined,
    expiresAt: row.expires_at ?? undefined,
    keyHash: row.hash,
  };
  if (row.revoked_at === null) return identity;
  throw new CredentialRefusal("revoked", "The API key has been revoked.", identity);
}
