import { STATUSES } from "../../src/common/statuses.js";
import type { Operation } from "../../src/wire/gen/perdure/v1/history.js";
import type { StartRequest } from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { CommitEntityBatch, ReusePolicy } from "../engine/commands.js";
import { ENTITY_PREFIX, storedIdOf } from "../engine/entity-keys.js";
import { reusePolicyOf } from "../engine/starts.js";

type Effect = CommitEntityBatch["effects"][number];

/** An entity has no way to hear of a clash. */
const KEEP_LIVE = { PENDING: "ignore", RUNNING: "ignore", SUSPENDED: "ignore", STALLED: "ignore" } as const;

export function signalEffect(entityId: string, operation: Operation, at: number | undefined): Effect {
  return {
    instanceId: storedIdOrAsGiven(entityId),
    body: { type: "operate", operation, deliverAt: timeOf(at), refusable: false },
  };
}

export function startEffect({
  instanceId,
  name,
  input,
  startAt,
  annotations,
  ifExists,
}: Omit<StartRequest, "randomId" | "awaitEnd">): Effect {
  return {
    instanceId,
    body: {
      type: "start",
      name,
      input,
      startAt: timeOf(startAt),
      annotations,
      randomId: false,
      ifExists: policyOf(ifExists),
    },
  };
}

function policyOf(ifExists: string | undefined): ReusePolicy | undefined {
  if (ifExists === undefined) return KEEP_LIVE;
  return ifExists === "replace"
    ? reusePolicyOf(ifExists)
    : Object.fromEntries(STATUSES.map((status) => [status, "ignore"]));
}

function timeOf(millis: number | undefined): number | undefined {
  return Number.isSafeInteger(millis) ? millis : undefined;
}

/** The engine refuses a malformed id, and fails only the operation that sent the signal. */
function storedIdOrAsGiven(entityId: string): string {
  try {
    return storedIdOf(entityId);
  } catch {
    return ENTITY_PREFIX + entityId;
  }
}
