import { hash } from "node:crypto";
import { applicationSiteIn, type CallStack } from "../../common/call-site.js";
import { processWide } from "../../common/copies.js";
import { quote } from "../../common/errors.js";
import { quietly } from "../../common/mistakes/mistake-log.js";
import { type ConnectionOptions, resolveEndpoints } from "../../wire/endpoint.js";
import type { WorkerSettings } from "../settings.js";

/** A runtime that has been started. The copies of this package read each other's, so it is plain data. */
interface Running {
  /** Runtimes with the same get the same work. */
  readonly queues: string;
  /** The source of all that it has registered, by a description such as `activity "charge"`. */
  readonly sources: ReadonlyMap<string, string>;
}

const MAX_NAMED = 3;

const running = processWide("runningRuntimes", () => new Set<Running>());

/**
 * Warns if another runtime in this process takes the same work with other code, as after a hot reload. Returns the
 * function to call when this one stops.
 * @internal
 */
export function announceRuntime(settings: WorkerSettings, start: CallStack): () => void {
  const own = { queues: queuesOf(settings.connection), sources: sourcesOf(settings) };
  const rivals = [...running].filter(({ queues }) => queues === own.queues);
  const changed = [...own.sources]
    .filter(([what, source]) => rivals.some(({ sources }) => sources.has(what) && sources.get(what) !== source))
    .map(([what]) => what);
  if (changed.length > 0) quietly(() => tell(settings, start, changed));
  running.add(own);
  return () => void running.delete(own);
}

function tell({ mistakes }: WorkerSettings, start: CallStack, changed: readonly string[]): void {
  const more = changed.length > MAX_NAMED ? ` and ${changed.length - MAX_NAMED} more` : "";
  mistakes.tell(
    "rival runtime",
    applicationSiteIn(start),
    `Another runtime in this process is still running, with other code for ${changed.slice(0, MAX_NAMED).join(", ")}` +
      `${more}. The two share the work, so either code may run. Stop the old runtime before you start a new one. To ` +
      "reach it after a hot reload, keep it on globalThis.",
  );
}

/** A key may stand for a tenant. */
function queuesOf(connection: ConnectionOptions): string {
  const { tenant, appId, apiKey, daprApiToken } = connection;
  return hash("sha256", JSON.stringify([resolveEndpoints(connection), tenant, appId, apiKey, daprApiToken]));
}

function sourcesOf({ workflows, activities, entities }: WorkerSettings): Map<string, string> {
  const sources = new Map<string, string>();
  for (const name of activities.names)
    sources.set(`activity ${quote(name)}`, String(activities.latest(name).implementation));
  for (const name of workflows.names) {
    for (const version of [undefined, ...workflows.versionsOf(name)]) {
      const found = workflows.find(name, version);
      const inVersion = version === undefined ? "" : ` in version ${quote(version)}`;
      if (found) sources.set(`workflow ${quote(name)}${inVersion}`, String(found.implementation));
    }
  }
  for (const [name, { operations }] of entities) sources.set(`entity ${quote(name)}`, Object.values(operations).join());
  return sources;
}
