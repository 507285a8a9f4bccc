import { hash } from "node:crypto";
import type { Tag } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Draft } from "./draft.js";

// The keys by which an instance or a trigger is found from outside. They are written in its own commits.

export const LOOKUP_KINDS = ["label", "subscription", "link", "trigger"] as const;
export type LookupKind = (typeof LOOKUP_KINDS)[number];

export interface Lookup {
  readonly kind: LookupKind;
  readonly key: string;
  readonly body?: Uint8Array;
  /** Rows are found in this order. Default: when the instance was created. */
  readonly since?: number;
}

/** A hash, so that text of any length fits an index. */
function keyFor(...parts: string[]): string {
  return hash("sha256", JSON.stringify(parts), "base64url").slice(0, 32);
}

export const KEYS = {
  tag: (tenant: string, { key, value }: Tag) => keyFor(tenant, "tag", key, value),
  correlation: (tenant: string, id: string) => keyFor(tenant, "correlation", id),
  subscription: (tenant: string, event: string, id: string) => keyFor(tenant, "wait", event.toLowerCase(), id),
  eventTriggers: (tenant: string, event: string) => keyFor(tenant, "event", event.toLowerCase()),
  httpTriggers: (tenant: string) => keyFor(tenant, "http"),
  /** Without the tenant, which a link must not reveal. */
  link: (token: string) => keyFor("link", token),
};

export function labelKeysOf(
  tenant: string,
  { tags = [], correlationId }: { tags?: Tag[]; correlationId?: string | undefined },
): string[] {
  const keys = tags.map((tag) => KEYS.tag(tenant, tag));
  return correlationId === undefined ? keys : [KEYS.correlation(tenant, correlationId), ...keys];
}

export function addLabels(draft: Draft, instance: Instance): void {
  if (!instance.annotations) return;
  for (const key of labelKeysOf(instance.tenant, instance.annotations))
    draft.addLookup(instance, { kind: "label", key });
}
