import type { Awaiting } from "../../src/client/reports.js";
import { LimitExceededError, UnavailableError } from "../../src/common/errors.js";
import type { HttpResponse } from "../../src/triggers/http.js";
import type { Event } from "../../src/wire/gen/perdure/v1/history.js";
import type { InstanceState } from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { keyOf, unknownInstance } from "../engine/instance.js";
import { RESPONSE_ID } from "../engine/outputs.js";
import type { List } from "../runtime/change-notifier.js";
import type { Epoch } from "../runtime/epoch.js";
import type { Cancellation } from "../runtime/waiters.js";
import type { ListedWorker } from "../runtime/worker-list.js";
import type { Store } from "../store/store.js";
import { blockedReasonOf } from "./blocked-reason.js";
import { stateOf } from "./states.js";
import { readStream, type StreamRead } from "./stream-pages.js";
import type { TenantAccess } from "./tenant-access.js";
import { waitingFor } from "./waiting-for.js";

export interface Details extends InstanceState {
  waitingFor: Awaiting[];
  response: HttpResponse | undefined;
}

/** Reading what goes on, and waiting for it to change. */
export class WatchOperations {
  readonly #access: TenantAccess;

  constructor(access: TenantAccess) {
    this.#access = access;
  }

  /** Without its custom status, which may be large, and would be held for as long as the caller waits. */
  async load(instanceId: string): Promise<Instance> {
    return this.#access.readPayloads(async (store) => withoutStatus(await this.#find(store, instanceId)));
  }

  /** `instance` is as `load` gives it. */
  inspect(instanceId: string, payloads: boolean): Promise<{ instance: Instance; details: Details }> {
    return this.#access.readPayloads(async (store, epoch) => {
      const instance = await this.#find(store, instanceId);
      return { instance: withoutStatus(instance), details: await detailsOf(epoch, store, instance, payloads) };
    });
  }

  details(instance: Instance, payloads: boolean): Promise<Details> {
    return this.#access.readPayloads((store, epoch) => detailsOf(epoch, store, instance, payloads));
  }

  history(instance: Instance, execution: number, from: number): Promise<Event[]> {
    return this.#access.readPayloads(({ events }) => events.history(instance, execution, from));
  }

  stream(instance: Instance, from: number, finalOnly: boolean): Promise<StreamRead> {
    return readStream(this.#access, instance, from, finalOnly);
  }

  /** Gives the instance once it meets the condition, and `undefined` if it is purged or the wait is cancelled. */
  async until(
    instance: Instance,
    isMet: (now: Instance) => boolean,
    cancellation: Cancellation,
  ): Promise<Instance | undefined> {
    if (isMet(instance)) return instance;
    const { waiters } = this.#access.currentEpoch();
    waiters.checkRoom(this.#access.tenant);
    const waitResult = waiters.wait(instance, isMet, cancellation);
    waiters.read(keyOf(instance));
    return (await waitResult).instance;
  }

  /** Waits after a change that has been committed. A failure of the wait must not look like a failure of the change. */
  async within(
    millis: number,
    instance: Instance,
    isMet: (now: Instance) => boolean,
    cancellation: Cancellation,
  ): Promise<Instance | undefined> {
    try {
      return await this.bounded(millis, cancellation, (limited) => this.until(instance, isMet, limited));
    } catch (error) {
      if (error instanceof UnavailableError || error instanceof LimitExceededError) return undefined;
      throw error;
    }
  }

  /** Cancels the wait after this long. */
  bounded<T>(millis: number, cancellation: Cancellation, wait: (limited: Cancellation) => Promise<T>): Promise<T> {
    const limited = cancellation.branch();
    const cancelTimer = this.#access.currentEpoch().context.lifetime.after(millis, () => limited.cancel(), true);
    return wait(limited).finally(cancelTimer);
  }

  mark(list: List): (cancellation: Cancellation) => Promise<void> {
    return this.#access.currentEpoch().changes.mark(this.#access.tenant, list);
  }

  workers(): Promise<Omit<ListedWorker, "tenant">[]> {
    return this.#access.read(async ({ workers, context: { store, sidecarId } }) => {
      const elsewhere = (await store.leases.workersBeside(sidecarId)).flatMap((list): ListedWorker[] =>
        JSON.parse(list),
      );
      return [...workers.list(), ...elsewhere].flatMap(({ tenant, ...worker }) =>
        tenant === this.#access.tenant ? worker : [],
      );
    });
  }

  async #find(store: Store, instanceId: string): Promise<Instance> {
    const instance = await store.instances.loadOne(this.#access.keyOf(instanceId));
    if (instance) return instance;
    throw unknownInstance(instanceId);
  }
}

function withoutStatus(instance: Instance): Instance {
  return { ...instance, customStatus: undefined };
}

async function detailsOf(epoch: Epoch, store: Store, instance: Instance, payloads: boolean): Promise<Details> {
  const answer = payloads && instance.hasResponded ? await store.events.answer(instance, RESPONSE_ID) : undefined;
  return {
    ...(await stateOf(store, instance, payloads)),
    blockedReason: await blockedReasonOf(epoch, instance),
    waitingFor: await waitingFor(epoch.context, instance),
    response: answer && (answer.result ? JSON.parse(answer.result) : { status: 500, body: answer.failure?.message }),
  };
}
