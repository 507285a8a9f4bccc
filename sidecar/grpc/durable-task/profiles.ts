import type { GetWorkItemsRequest, NameFilter } from "../../../src/wire/gen/durabletask/task_hub.js";
import type { Principal } from "../../auth/principal.js";
import { ENTITY_PREFIX, storedNameOf } from "../../engine/entity-keys.js";
import { checkBoundedName, type Limits } from "../../engine/limits.js";
import { anyVersionPattern, type QueueName, queueOf, revisionsUpTo, wildcardPattern } from "../../engine/work.js";
import type { WorkerProfile } from "../../runtime/worker-connection.js";
import type { Sdk } from "./dialects.js";

/** It runs ten items at once and drops those past 110. With nine activities, a turn always finds a place. */
const DAPR_JS_SLOTS = { turn: 50, activity: 9 };
const DEFAULT_SLOTS = { turn: 100, activity: 100 };

/** What a Durable Task worker takes, and how much of it, from the little that it says. */
export function profileOf(
  request: GetWorkItemsRequest,
  { tenant, appId }: Principal,
  sdk: Sdk,
  limits: Limits,
): Omit<WorkerProfile, "id" | "isAdmin"> {
  const usual = sdk === "dapr-js" ? DAPR_JS_SLOTS : DEFAULT_SLOTS;
  const slots = {
    turn: request.maxTurns > 0 ? request.maxTurns : usual.turn,
    activity: request.maxActivities > 0 ? request.maxActivities : usual.activity,
  };
  const { workflows = [], activities = [], entities = [] } = request.filters ?? {};
  for (const { name, versions } of [...workflows, ...activities, ...entities]) {
    for (const text of [name, ...versions.filter(Boolean)]) checkBoundedName("A name in a filter", text, limits);
  }
  const patterns = [
    ...workflows.flatMap((filter) =>
      revisionsUpTo(request.sdkRevision).flatMap((revision) =>
        patternsOf({ tenant, appId, kind: "turn", sdkRevision: revision }, filter),
      ),
    ),
    ...activities.flatMap((filter) => patternsOf({ tenant, appId, kind: "activity" }, filter)),
    ...entities.map(({ name }) => queueOf({ tenant, kind: "turn", name: storedNameOf(name) })),
  ];
  if (patterns.length > 0) return { tenant, appId, slots, patterns: new Set(patterns) };
  const all = [
    wildcardPattern({ tenant, appId, kind: "turn", name: "" }),
    wildcardPattern({ tenant, appId, kind: "activity", name: "" }),
  ];
  return { tenant, appId, slots, patterns: new Set(sdk === "dapr-js" ? all : [...all, entityPattern(tenant)]) };
}

export function entityPattern(tenant: string): string {
  return wildcardPattern({ tenant, kind: "turn", name: ENTITY_PREFIX });
}

function patternsOf(queue: Omit<QueueName, "name">, { name, versions }: NameFilter): string[] {
  if (versions.length === 0) return [anyVersionPattern({ ...queue, name })];
  return versions.map((version) => queueOf({ ...queue, name, version }));
}
