import type { Event } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { WorkerSettings } from "../../src/worker/settings.js";
import { DEFAULT_TENANT } from "../auth/identity.js";
import { searchInstances } from "../store/instance-search.js";
import type { Store } from "../store/store.js";
import { checkDeterminism } from "./replay.js";

const ALL = 2 ** 31 - 1;

/** Checks each execution in a store for determinism, and again whenever its history has grown. */
export class DeterminismChecker {
  readonly #settings: WorkerSettings;
  /** By the instance's id. */
  readonly #checked = new Map<string, Pick<Instance, "execution" | "executionId" | "historyLength">>();
  #last: Promise<unknown> = Promise.resolve();

  constructor(settings: WorkerSettings) {
    this.#settings = settings;
  }

  /** One at a time, since each replaces globals. A fault is reported once. */
  verify(store: Store): Promise<void> {
    const verify = this.#last.then(() => this.#verifyAll(store));
    this.#last = verify.catch(() => {});
    return verify;
  }

  async #verifyAll(store: Store): Promise<void> {
    const places = await searchInstances(
      store.database,
      DEFAULT_TENANT,
      { statuses: [], oldestFirst: true },
      undefined,
      ALL,
    );
    const found = await store.instances.load(places.map(({ instanceId }) => ({ tenant: DEFAULT_TENANT, instanceId })));
    for (const instance of found.values()) {
      const { instanceId, execution, executionId, historyLength } = instance;
      const checked = this.#checked.get(instanceId);
      if (checked?.executionId === executionId && checked.historyLength === historyLength) continue;
      this.#checked.set(instanceId, { execution, executionId, historyLength });
      for (
        let number = checked && checked.execution <= execution ? checked.execution : 1;
        number <= execution;
        number++
      ) {
        const history = await readHistory(store, instance, number);
        await checkDeterminism(this.#settings, instanceId, this.#settings.encoder.decodeEvents(history));
      }
    }
  }
}

async function readHistory(store: Store, instance: Instance, execution: number): Promise<Event[]> {
  const history: Event[] = [];
  for (;;) {
    const page = await store.events.history(instance, execution, history.length);
    if (page.length === 0) return history;
    for (const event of page) history.push(event);
  }
}
