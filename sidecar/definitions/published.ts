import { hash } from "node:crypto";
import { LRUCache } from "lru-cache";
import { declaredTriggers } from "../../src/authoring/triggers.js";
import { NotFoundError, quote } from "../../src/common/errors.js";
import type { ProcessDefinition } from "../../src/process/definition.js";
import { parseData } from "../config/file.js";
import { DECLARATION_PREFIX } from "../engine/trigger-keys.js";
import type { Context } from "../runtime/context.js";
import type { Epoch } from "../runtime/epoch.js";
import { type DefinitionRow, DRAFT, type VersionRow } from "../store/definition-store.js";
import type { Published } from "./host.js";
import { triggersOf } from "./triggers.js";

/** It was checked when it was published, so limits that have been lowered since do not apply. */
const NO_LIMITS = { fileSize: Number.POSITIVE_INFINITY, fileDepth: Number.POSITIVE_INFINITY };

export function unknownDefinition(name: string, version?: number): NotFoundError {
  const which = version === undefined ? "" : version === DRAFT ? "draft of the " : `version ${version} of the `;
  return new NotFoundError(`There is no ${which}definition ${quote(name)}.`);
}

/** By the hash of the text, since every instance begins by loading its definition. */
const parsed = new LRUCache<string, ProcessDefinition>({ maxSize: 2 ** 24 });

function definitionIn({ body }: DefinitionRow): ProcessDefinition {
  const key = hash("sha256", body);
  const definition = parsed.get(key) ?? (parseData(body, NO_LIMITS).value as ProcessDefinition);
  parsed.set(key, definition, { size: body.length });
  return definition;
}

export async function loadPublished(
  { store }: Context,
  tenant: string,
  name: string,
  version?: number,
): Promise<Published> {
  const row = await store.definitions.get(tenant, name, version);
  if (!row || row.version === DRAFT) throw unknownDefinition(name, version);
  return { version: row.version, definition: definitionIn(row) };
}

/**
 * A version counts as a worker that started when it was published. So this takes effect once however often it is
 * repeated, and never after a later version's. Without a definition, the triggers are deleted.
 */
export async function declareTriggers(
  { committer }: Epoch,
  { tenant, name, id, created_at }: Omit<VersionRow, "version" | "created_by">,
  definition: ProcessDefinition | undefined,
): Promise<void> {
  const declared = declaredTriggers(name, { triggers: definition && triggersOf(definition) });
  const triggers = new Map(declared.map(({ id, ...spec }) => [id, spec]));
  const source = { owner: "admin", definition: definition ? "published" : "deleted" } as const;
  const body = { type: "declare", workflow: name, triggers, workerId: id, startedAt: created_at, ...source } as const;
  await committer.submit({ tenant, instanceId: DECLARATION_PREFIX + name, body });
}
