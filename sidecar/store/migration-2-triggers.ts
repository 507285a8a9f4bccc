import type { Kysely } from "kysely";
import { encode } from "../../src/common/protobuf.js";
import { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { DECLARATION_PREFIX, isTrigger, specOf, TRIGGER_PREFIX } from "../engine/trigger-keys.js";
import { lookupOf } from "../engine/triggers.js";
import type { Tables } from "./tables.js";

/** Release 0.1.0 did not store who made a trigger. One that was declared is a worker's, unless a definition declared it. */
export async function giveTriggersOwners(db: Kysely<Tables>): Promise<void> {
  const versions = await db.selectFrom("definitions").select(["tenant", "name", "id"]).execute();
  const versionKeys = new Set(versions.map(({ tenant, name, id }) => `${tenant}\t${name}\t${id}`));
  const declaredByDefinitions = new Set<string>();
  for (const instance of await rowsWith(db, DECLARATION_PREFIX)) {
    const { tenant, instanceId, declaration } = instance;
    const workflow = `${tenant}\t${instanceId.slice(DECLARATION_PREFIX.length)}`;
    // A version declares its triggers under its own id, where a worker has the worker's.
    if (!declaration || !versionKeys.has(`${workflow}\t${declaration.workerId}`)) continue;
    declaration.definition = "published";
    declaredByDefinitions.add(workflow);
    await save(db, instance);
  }

  for (const instance of (await rowsWith(db, TRIGGER_PREFIX)).filter(isTrigger)) {
    const { tenant, instanceId, trigger, execution } = instance;
    const isAdmins = !trigger.declared || declaredByDefinitions.has(`${tenant}\t${specOf(instance).workflow}`);
    trigger.owner = isAdmins ? "admin" : "worker";
    const lookup = lookupOf(instance);
    if (lookup) {
      const { kind, key, since, body } = lookup;
      const row = { tenant, instance_id: instanceId, kind };
      await db
        .deleteFrom("lookups")
        .where((is) => is.and(row))
        .execute();
      await db
        .insertInto("lookups")
        .values({ ...row, lookup_key: key, since, execution, body })
        .execute();
      instance.isListed = true;
    }
    await save(db, instance);
  }
}

async function rowsWith(db: Kysely<Tables>, prefix: string): Promise<Instance[]> {
  const rows = await db.selectFrom("instances").select("body").where("instance_id", "like", `${prefix}%`).execute();
  return rows.map(({ body }) => Instance.decode(body));
}

async function save(db: Kysely<Tables>, instance: Instance): Promise<void> {
  await db
    .updateTable("instances")
    .set({ body: encode(Instance, instance) })
    .where((is) => is.and({ tenant: instance.tenant, instance_id: instance.instanceId }))
    .execute();
}
