import { checkDate, checkName, checkWholeNumber } from "../../src/common/checks.js";
import { InvalidArgumentError, quote } from "../../src/common/errors.js";
import type { Operation } from "../../src/wire/gen/perdure/v1/history.js";
import type { RequestIdentity } from "../engine/commands.js";
import { deliveryTimeOf, type Timing } from "../engine/entities.js";
import { ENTITY_PREFIX, storedIdOf, withoutEntityPrefix } from "../engine/entity-keys.js";
import { backlogOf, type EntityInstance, type InstanceKey, isEntity } from "../engine/instance.js";
import { parsedSizeOf } from "../heap-limits.js";
import { searchIds } from "../store/instance-search.js";
import { MAX_PAGE_SIZE, PAGE_BYTES } from "./listing.js";
import type { TenantAccess } from "./tenant-access.js";

export interface EntityState {
  entityId: string;
  updatedAt: number;
  /** How many operations wait, scheduled ones apart. */
  backlog: number;
  lockedBy: string | undefined;
  state: string | undefined;
}

export interface EntitySearch {
  idPrefix: string | undefined;
  updatedFrom?: number | undefined;
  updatedTo?: number | undefined;
  withStateless: boolean;
  pageSize: number;
  cursor: string | undefined;
}

/** What a client can do with entities. */
export class EntityOperations {
  readonly #access: TenantAccess;

  constructor(access: TenantAccess) {
    this.#access = access;
  }

  async signal(entityId: string, operation: Operation, timing: Timing, request?: RequestIdentity): Promise<void> {
    const at = deliveryTimeOf(timing, this.#access.currentEpoch().context.clock.now());
    const deliverAt = at === undefined ? undefined : checkDate("The signal's time", new Date(at));
    await this.#access.submit(
      this.#keyOf(entityId),
      { type: "operate", operation, deliverAt, refusable: true },
      request,
    );
  }

  /** An entity exists for as long as it has a state. */
  async get(entityId: string): Promise<EntityState | undefined> {
    const key = this.#keyOf(entityId);
    const instance = await this.#access.readPayloads((store) => store.instances.loadOne(key));
    return isEntity(instance) && instance.entity.state !== undefined ? stateOf(instance) : undefined;
  }

  /** In the order of their ids. A page may be short, even empty, and still not be the last. */
  async list(search: EntitySearch): Promise<{ entities: EntityState[]; cursor?: string }> {
    const { tenant } = this.#access;
    const pageSize = checkWholeNumber("The page size", search.pageSize, 1, MAX_PAGE_SIZE);
    const idPrefix = ENTITY_PREFIX + checkName("The id's prefix", search.idPrefix ?? "@");
    const after = search.cursor === undefined ? "" : readCursor(search.cursor);
    return this.#access.search(async (store) => {
      const ids = await searchIds(store.database, tenant, { idPrefix, after, limit: MAX_PAGE_SIZE });
      const entities: EntityState[] = [];
      let bytes = 0;
      for await (const { instance } of store.instances.loadEach(tenant, ids)) {
        if (!isEntity(instance) || !matches(instance, search)) continue;
        const last = entities.at(-1);
        if (last && (entities.length === pageSize || bytes > PAGE_BYTES)) {
          return { entities, cursor: writeCursor(last.entityId) };
        }
        entities.push(stateOf(instance));
        bytes += parsedSizeOf(instance.entity.state ?? "");
      }
      return ids.length < MAX_PAGE_SIZE ? { entities } : { entities, cursor: writeCursor(ids.at(-1) as string) };
    });
  }

  /** Deletes what is left of entities without a state, and gives their number. */
  async removeEmpty(): Promise<number> {
    return this.#access.purgeMatching({ statuses: ["EMPTY_ENTITY"] });
  }

  async removeAll(): Promise<void> {
    await this.#access.purgeMatching({ statuses: ["ENTITY", "EMPTY_ENTITY"] }, { force: true });
  }

  #keyOf(entityId: string): InstanceKey {
    return { tenant: this.#access.tenant, instanceId: storedIdOf(entityId) };
  }
}

function matches({ entity, updatedAt }: EntityInstance, search: EntitySearch): boolean {
  const { withStateless, updatedFrom = updatedAt, updatedTo = updatedAt } = search;
  return (withStateless || entity.state !== undefined) && updatedFrom <= updatedAt && updatedAt <= updatedTo;
}

function stateOf(instance: EntityInstance): EntityState {
  const { instanceId, updatedAt, entity } = instance;
  const lockedBy = entity.holder?.instanceId;
  return {
    entityId: withoutEntityPrefix(instanceId),
    updatedAt,
    backlog: backlogOf(instance),
    lockedBy,
    state: entity.state,
  };
}

function writeCursor(id: string): string {
  return Buffer.from(withoutEntityPrefix(id)).toString("base64url");
}

function readCursor(cursor: string): string {
  const entityId = Buffer.from(cursor, "base64url").toString();
  if (/^@\P{Cc}+$/u.test(entityId)) return ENTITY_PREFIX + entityId;
  throw new InvalidArgumentError(`The cursor ${quote(cursor)} did not come from a page of entities.`);
}
