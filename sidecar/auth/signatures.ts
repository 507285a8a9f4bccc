import { createHmac, timingSafeEqual } from "node:crypto";
import { toMillis } from "../../src/common/duration.js";
import { quote, UnauthenticatedError } from "../../src/common/errors.js";
import type { WebhookSignature } from "../../src/triggers/webhooks.js";
import type { Settings } from "../config/settings.js";
import { DEFAULT_TENANT } from "./identity.js";
import type { RequestCredentials } from "./request-credentials.js";

// The signatures of webhooks. Each scheme is an HMAC with SHA-256 over a prefix and the body's bytes.

const DEFAULT_TOLERANCE = "5m";

interface Scheme {
  /** `header` throws if the request has none of that name. */
  read(header: (name: string) => string): { signatures: string[]; prefix: string; seconds?: string };
  keyOf(secret: string): Buffer;
  readonly encoding: "hex" | "base64";
}

const SCHEMES: Record<WebhookSignature["scheme"], Scheme> = {
  github: {
    read: (header) => ({ signatures: valuesAfter("sha256=", [header("x-hub-signature-256")]), prefix: "" }),
    keyOf: (secret) => Buffer.from(secret),
    encoding: "hex",
  },
  stripe: {
    read(header) {
      const parts = header("stripe-signature").split(",");
      const [seconds = ""] = valuesAfter("t=", parts);
      return { signatures: valuesAfter("v1=", parts), prefix: `${seconds}.`, seconds };
    },
    keyOf: (secret) => Buffer.from(secret),
    encoding: "hex",
  },
  standard: {
    read(header) {
      const signatures = valuesAfter("v1,", header("webhook-signature").split(" "));
      const seconds = header("webhook-timestamp");
      return { signatures, prefix: `${header("webhook-id")}.${seconds}.`, seconds };
    },
    keyOf(secret) {
      // Node skips what is no base64, which could leave a key so short that anyone can guess it.
      const [, base64 = ""] = /^(?:whsec_)?([A-Za-z\d+/]+={0,2})$/.exec(secret) ?? [];
      return Buffer.from(base64, "base64");
    },
    encoding: "base64",
  },
};

/** The keys that a tenant's trigger accepts. There are several while a secret is being replaced. */
export function signingKeysOf({ webhooks }: Settings, tenant: string, { scheme, secret }: WebhookSignature): Buffer[] {
  const secrets = webhooks.secrets.get(settingNameOf(tenant, secret)) ?? [];
  return secrets.map(SCHEMES[scheme].keyOf).filter((key) => key.length > 0);
}

/** For a trigger that has no keys. */
export function describeMissingSecret(tenant: string, { scheme, secret }: WebhookSignature): string {
  const kind = scheme === "standard" ? "secret in base64" : "secret";
  return `The sidecar has no ${kind} named ${quote(settingNameOf(tenant, secret))} (webhooks.secrets).`;
}

/** Throws unless the request was signed with one of the keys, and recently if its scheme signs a time. */
export function verifySignature(
  { scheme, tolerance = DEFAULT_TOLERANCE }: WebhookSignature,
  keys: readonly Buffer[],
  request: { header: RequestCredentials["header"]; body: Buffer; receivedAt: number },
): void {
  const { read, encoding } = SCHEMES[scheme];
  const { signatures, prefix, seconds } = read((name) => request.header(name) || refuse(`has no header ${name}`));
  // Node reads each byte of a header as one character.
  const expected = keys.map((key) =>
    createHmac("sha256", key).update(prefix, "latin1").update(request.body).digest(encoding),
  );
  if (!signatures.some((given) => expected.some((wanted) => isSame(given, wanted)))) {
    refuse("has no signature that fits its body and the trigger's secret");
  }
  if (seconds === undefined) return;
  const distance = Math.abs(request.receivedAt - Number(seconds) * 1000);
  if (!/^\d+$/.test(seconds) || distance > toMillis("tolerance", tolerance)) {
    refuse("was signed at a time too far from the sidecar's (signature.tolerance)");
  }
}

function settingNameOf(tenant: string, secret: string): string {
  return tenant === DEFAULT_TENANT ? secret : `${tenant}/${secret}`;
}

function valuesAfter(label: string, parts: readonly string[]): string[] {
  return parts.map((part) => part.trim()).flatMap((part) => (part.startsWith(label) ? part.slice(label.length) : []));
}

function isSame(given: string, wanted: string): boolean {
  const [left, right] = [Buffer.from(given), Buffer.from(wanted)];
  return left.length === right.length && timingSafeEqual(left, right);
}

function refuse(reason: string): never {
  throw new UnauthenticatedError(`This trigger takes only signed requests, and this one ${reason}.`);
}
