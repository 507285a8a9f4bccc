import { quote } from "../../src/common/errors.js";
import { isSidecarActivity } from "../../src/common/reserved-names.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { parseQueue, type QueueName, type WorkKey } from "../engine/work.js";
import type { Context } from "./context.js";
import type { DefinitionNames } from "./definition-names.js";
import type { WorkerConnection } from "./worker-connection.js";

// A stored definition takes its graph from its history, so no worker may write any of that but its own results.

export function mayTake({ profile }: WorkerConnection, queue: QueueName, definitions: DefinitionNames): boolean {
  if (queue.isInline) return !profile.isHost && !definitions.has(queue.tenant, queue.name);
  if (profile.isHost) return true;
  if (queue.kind !== "activity") return !definitions.has(queue.tenant, queue.name);
  return !isSidecarActivity(queue.name) || (profile.isAdmin && !definitions.hasAny(queue.tenant));
}

/** Why a host must not replay this instance, if so. */
export function refusalToHost({ profile }: WorkerConnection, { name, runByWorker }: Instance): string | undefined {
  if (!profile.isHost || !runByWorker) return undefined;
  return `A worker began this instance, and ${quote(name)} is now a stored definition. Terminate it and start it anew.`;
}

/** Whether this answer needs `isWorkersTask`. Work that a worker has only said that it runs has no name. */
export function isUnsolicited(worker: WorkerConnection, task: WorkKey): boolean {
  return !worker.profile.isAdmin && !worker.find(task)?.work.name;
}

/** Of a stored definition's tasks, a worker may answer only the activities that workers run. */
export async function isWorkersTask({ store }: Context, task: WorkKey): Promise<boolean> {
  const instance = await store.instances.loadOne(task);
  if (!instance || instance.runByWorker) return true;
  const queue = await store.work.queueOfRow(task);
  if (queue === undefined) return false;
  const { kind, name } = parseQueue(queue);
  return kind === "cancelled" || (kind === "activity" && !isSidecarActivity(name));
}

/** A worker emits for steps that run ahead of their commit too, and those have no row. */
export async function mayEmit(context: Context, task: WorkKey): Promise<boolean> {
  const instance = await context.store.instances.loadOne(task);
  return !instance || !context.definitionNames.has(task.tenant, instance.name) || isWorkersTask(context, task);
}
