// For the client's warning that no worker can take an instance's work.

import { hint } from "../../src/process/hint.js";
import type { StartRequest } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { may } from "../auth/principal.js";
import { appIdOf } from "../engine/apps.js";
import { describeWork, type QueueName, queueOf } from "../engine/work.js";
import type { ListedWorker } from "../runtime/worker-list.js";
import { unservedQueuesOf } from "./blocked-reason.js";
import type { TenantAccess } from "./tenant-access.js";
import type { WatchOperations } from "./watching.js";

type Worker = Omit<ListedWorker, "tenant">;

/** Says which work no connected worker has registered, and what they have that is near. */
export class MissingWorkerOperations {
  readonly #access: TenantAccess;
  readonly #watching: WatchOperations;

  constructor(access: TenantAccess, watching: WatchOperations) {
    this.#access = access;
    this.#watching = watching;
  }

  /** Says nothing while the app has no worker at all, since to start first and connect workers later is ordinary. */
  async ofStart(start: StartRequest): Promise<string | undefined> {
    const { tenant, principal } = this.#access;
    const { isServed, definitionNames } = this.#access.currentEpoch().context;
    const { name, annotations } = start;
    const appId = appIdOf(start) ?? principal.appId;
    const queue: QueueName = { tenant, appId, kind: "turn", name, version: annotations?.version };
    if (isServed(queueOf(queue)) || definitionNames.has(tenant, name)) return undefined;
    const workers = await this.#workersOf(queue);
    return workers.length > 0 ? explain(queue, workers) : undefined;
  }

  async ofInstance(instanceId: string): Promise<string | undefined> {
    const key = this.#access.keyOf(instanceId);
    const [queue] = await this.#access.read(async ({ context }) => {
      const instance = await context.store.instances.loadOne(key);
      return instance ? unservedQueuesOf(context, instance) : [];
    });
    return queue && explain(queue, await this.#workersOf(queue));
  }

  async #workersOf({ appId }: QueueName): Promise<Worker[]> {
    if (!may(this.#access.principal, "read")) return [];
    return (await this.#watching.workers()).filter((worker) => worker.appId === appId);
  }
}

function explain(queue: QueueName, workers: readonly Worker[]): string {
  const namesOf = ({ activities, workflows }: Worker): string[] =>
    queue.kind === "activity" ? activities : workflows.map(({ name }) => name);
  const names = [...new Set(workers.flatMap(namesOf))].sort();
  // It may have the name, and lack only the version.
  const nearest = names.includes(queue.name) ? "" : hint(queue.name, names);
  return `No connected worker has registered ${describeWork(queue)}.${nearest}`;
}
