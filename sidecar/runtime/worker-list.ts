import type { WorkerInfo } from "../../src/client/reports.js";
import { isOfEntity, withoutEntityPrefix } from "../engine/entity-keys.js";
import { parseQueue } from "../engine/work.js";
import type { WorkerConnection, WorkerProfile } from "./worker-connection.js";

/** A connected worker, as it is shown and as its sidecar's lease lists it. */
export interface ListedWorker extends Omit<WorkerInfo, "connectedAt"> {
  tenant: string;
  connectedAt: string;
  steps: WorkerProfile["steps"];
}

export function listingOf({ profile, connectedAt }: WorkerConnection, sidecarId: string): ListedWorker {
  const patterns = [...profile.patterns].map(parseQueue);
  const named = patterns.filter(({ name }) => withoutEntityPrefix(name) !== "");
  const turns = named.filter(({ kind, sdkRevision }) => kind === "turn" && !sdkRevision);
  const namesIn = (some: typeof patterns): string[] =>
    [...new Set(some.map(({ name }) => withoutEntityPrefix(name)))].sort();
  return {
    id: profile.id,
    tenant: profile.tenant,
    appId: profile.appId,
    sidecarId,
    connectedAt: new Date(connectedAt).toISOString(),
    steps: profile.steps,
    takesAny: patterns.some(({ name }) => name === ""),
    workflows: namesIn(turns.filter(({ name }) => !isOfEntity(name))).map((name) => ({
      name,
      versions: turns.flatMap((turn) => (turn.name === name && turn.version) || []),
    })),
    activities: namesIn(named.filter(({ kind }) => kind === "activity")),
    entities: namesIn(turns.filter(({ name }) => isOfEntity(name))),
  };
}
