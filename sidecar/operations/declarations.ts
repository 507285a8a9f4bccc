import type { TriggerSpec } from "../../src/authoring/triggers.js";
import { ForbiddenError, InvalidArgumentError, messageOf, quote } from "../../src/common/errors.js";
import { deserialize } from "../../src/common/payload.js";
import { partsOf } from "../../src/triggers/routes.js";
import type { Hello } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { may, type Principal } from "../auth/principal.js";
import type { Limits } from "../engine/limits.js";
import { KEYS } from "../engine/lookups.js";
import { DECLARATION_PREFIX } from "../engine/trigger-keys.js";
import { checkTrigger } from "../engine/triggers.js";
import { checkParseable } from "../heap-limits.js";
import type { Epoch } from "../runtime/epoch.js";
import { adminsRouteFor, type Candidate, findTriggers, toSpec } from "./triggers.js";

// The triggers that a worker declares when it connects.

/** By workflow, and then by id. */
type Declarations = Map<string, Map<string, TriggerSpec>>;

/** Throws for a trigger that cannot be stored. It is called before the worker is given any work. */
export function declarationsIn(hello: Hello, appId: string | undefined, limits: Limits): Declarations {
  const declarations = new Map(hello.workflows.map((name) => [name, new Map<string, TriggerSpec>()]));
  for (const { key: workflow, value } of hello.triggers) {
    checkParseable("A trigger", value);
    for (const { id: givenId, ...given } of deserialize("A trigger", value) as (TriggerSpec & { id: string })[]) {
      // Two apps may have a workflow of one name, and a trigger's id is made from that.
      const id = appId === undefined ? givenId : `${appId}.${givenId}`;
      const spec = toSpec({ ...given, workflow, appId });
      try {
        checkTrigger(id, spec, limits);
      } catch (cause) {
        throw new InvalidArgumentError(`The trigger ${quote(id)} cannot be stored. ${messageOf(cause)}`, { cause });
      }
      declarations.get(workflow)?.set(id, spec);
    }
  }
  return declarations;
}

/** What is an admin's is left out, and the worker goes on with the rest. The log and the audit log say so. */
export async function declare(
  epoch: Epoch,
  principal: Principal,
  { workerId, uptime }: Hello,
  declarations: Declarations,
): Promise<void> {
  const { committer, context } = epoch;
  const { tenant, appId, actor: author } = principal;
  const startedAt = context.clock.now() - (uptime > 0 ? uptime : 0);
  const owner = may(principal, "writeTrigger") ? "adminWorker" : "worker";
  const refuse = (action: string, target: string, reason: string): void => {
    context.log.warn({ workerId, reason }, "a worker has declared what is an admin's");
    principal.refuse({ action, target }, new ForbiddenError(reason));
  };

  const routes = owner === "worker" ? await routesInTheWayOf(declarations, epoch, tenant) : [];
  const commits = [...declarations].map(([workflow, declared]) => {
    if (context.definitionNames.has(tenant, workflow))
      return refuse("work", workflow, `The workflow ${quote(workflow)} is a stored definition, which no worker runs.`);
    const triggers = new Map(declared);
    for (const [id, { http }] of declared) {
      // Some requests to a path that ends in "*" may still be the worker's.
      const rival = http && !http.path.endsWith("*") && adminsRouteFor(routes, partsOf(http.path));
      if (!rival) continue;
      refuse("putTrigger", id, `The path of the trigger ${quote(id)} belongs to the trigger ${quote(rival.id)}.`);
      triggers.delete(id);
    }
    const body = { type: "declare", workflow, triggers, workerId, startedAt, owner, author } as const;
    const instanceId = DECLARATION_PREFIX + (appId === undefined ? workflow : `${workflow}\x1e${appId}`);
    return committer.submit({ tenant, instanceId, body });
  });
  await Promise.all(commits);
}

async function routesInTheWayOf(
  declarations: Declarations,
  { reads, context }: Epoch,
  tenant: string,
): Promise<Candidate[]> {
  const hasRoutes = [...declarations.values()].some((triggers) => [...triggers.values()].some(({ http }) => http));
  return hasRoutes ? reads.run(() => findTriggers(context.store, KEYS.httpTriggers(tenant))) : [];
}
