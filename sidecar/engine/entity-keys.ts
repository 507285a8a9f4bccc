import { parseEntityId } from "../../src/common/entity-ids.js";

/**
 * An entity is stored and queued as an instance whose id and name begin with this. No workflow's can, since it is a
 * control character, so the two never meet and no id is reserved.
 */
export const ENTITY_PREFIX = "\x1f";

export function storedIdOf(entityId: string): string {
  const { name, key } = parseEntityId(entityId);
  return `${ENTITY_PREFIX}@${name}@${key}`;
}

export function storedNameOf(entityName: string): string {
  return ENTITY_PREFIX + entityName.toLowerCase();
}

export function isOfEntity(idOrName: string): boolean {
  return idOrName.startsWith(ENTITY_PREFIX);
}

/** An id or a name as users know it. */
export function withoutEntityPrefix(idOrName: string): string {
  return isOfEntity(idOrName) ? idOrName.slice(ENTITY_PREFIX.length) : idOrName;
}
