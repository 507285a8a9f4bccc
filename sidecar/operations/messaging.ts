import { checkWholeNumber } from "../../src/common/checks.js";
import { InvalidArgumentError, InvalidStateError, quote } from "../../src/common/errors.js";
import { CALLS_QUERY, MIGRATION_QUERY } from "../../src/common/reserved-names.js";
import type { Answer } from "../../src/wire/gen/perdure/v1/history.js";
import type { RaiseRequest, StreamPage, StreamRequest } from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { RequestIdentity, StartQuery } from "../engine/commands.js";
import { hasEnded, type InstanceKey, keyOf, statusOf, unknownInstance } from "../engine/instance.js";
import type { Cancellation } from "../runtime/waiters.js";
import { readStream } from "./stream-pages.js";
import type { TenantAccess } from "./tenant-access.js";

/** The calls that wait for a running workflow to say something. Each gives `undefined` if its caller has gone. */
export class MessageOperations {
  readonly #access: TenantAccess;

  constructor(access: TenantAccess) {
    this.#access = access;
  }

  async query({ instanceId, name, payload }: RaiseRequest, cancellation: Cancellation): Promise<Answer | undefined> {
    // Their inputs say what is hidden, and their answers hold all of a process's data.
    if (name === CALLS_QUERY || name === MIGRATION_QUERY)
      throw new InvalidArgumentError(`The query ${quote(name)} is for the sidecar's own use.`);
    return this.ownQuery({ instanceId, name, payload }, cancellation);
  }

  /** A query that the sidecar itself has made up. */
  async ownQuery(
    { instanceId, name, payload, trial, past }: RaiseRequest & Pick<StartQuery, "trial" | "past">,
    cancellation: Cancellation,
  ): Promise<Answer | undefined> {
    const key = this.#access.keyOf(instanceId);
    const { waiters, context } = this.#access.currentEpoch();
    waiters.checkRoom(this.#access.tenant);
    for (;;) {
      const id = context.newId();
      const { instance: asked } = await this.#access.submit(key, {
        type: "query",
        id,
        name,
        input: payload,
        trial,
        past,
      });
      // An ending or a rewind may have deleted the query's row along with other work.
      const mayBeLost = (now: Instance): boolean =>
        now.phase !== asked?.phase && (hasEnded(now) || hasEnded(asked ?? now));
      try {
        const { answer, instance } = await this.#awaitAnswer(key, id, mayBeLost, cancellation);
        if (answer || !instance) return answer;
      } finally {
        // If this fails, the rows go when a worker has answered and a day has passed.
        this.#endQuery(key, id).catch(() => {});
      }
    }
  }

  async update(
    { instanceId, name, payload }: RaiseRequest,
    request: RequestIdentity,
    cancellation: Cancellation,
  ): Promise<Answer | undefined> {
    const key = this.#access.keyOf(instanceId);
    this.#access.currentEpoch().waiters.checkRoom(this.#access.tenant);
    const { instance: told } = await this.#access.submit(
      key,
      { type: "raise", name, payload, updateId: request.id },
      request,
    );
    const isOver = (now: Instance): boolean => hasEnded(now) || now.firstExecution !== told?.firstExecution;
    const { answer, instance } = await this.#awaitAnswer(key, request.id, isOver, cancellation);
    if (answer || !instance) return answer;
    const state = hasEnded(instance) ? statusOf(instance).toLowerCase() : "over";
    throw new InvalidStateError(
      `Instance ${quote(instanceId)} is ${state}, and has not answered update ${quote(name)}.`,
    );
  }

  async stream(
    { instanceId, from: wanted, finalOnly = false }: StreamRequest,
    cancellation: Cancellation,
  ): Promise<StreamPage | undefined> {
    const key = this.#access.keyOf(instanceId);
    if (wanted !== undefined) checkWholeNumber("The offset", wanted, 0, Number.MAX_SAFE_INTEGER);
    let from = wanted;
    let hasNews = (now: Instance): boolean => hasEnded(now) || now.streamEnd > (wanted ?? now.streamStart);
    for (;;) {
      const instance = await this.#waitUntil(key, hasNews, cancellation);
      if (!instance) return undefined;
      const read = await readStream(this.#access, instance, from ?? instance.streamStart, finalOnly);
      const { items } = read;
      if (items.length > 0 || hasEnded(instance) || !finalOnly)
        return { items, firstOffset: items[0]?.offset ?? read.next, finalOnly };
      [from, hasNews] = [read.next, read.hasNews];
    }
  }

  /** If no answer can come any more, it gives the instance as it was at that moment. */
  async #awaitAnswer(
    key: InstanceKey,
    id: string,
    isOver: (instance: Instance) => boolean,
    cancellation: Cancellation,
  ): Promise<{ answer?: Answer | undefined; instance?: Instance }> {
    for (let seen = -1; ; ) {
      const instance = await this.#waitUntil(key, (now) => now.answers !== seen || isOver(now), cancellation);
      if (!instance) return {};
      const answer = await this.#access.read(({ context }) => context.store.events.answer(key, id));
      if (answer || isOver(instance)) return { answer, instance };
      seen = instance.answers;
    }
  }

  async #waitUntil(
    key: InstanceKey,
    isMet: (instance: Instance) => boolean,
    cancellation: Cancellation,
  ): Promise<Instance | undefined> {
    const { waiters } = this.#access.currentEpoch();
    waiters.checkRoom(this.#access.tenant);
    const waitResult = waiters.wait(key, isMet, cancellation);
    waiters.read(keyOf(key));
    const { instance } = await waitResult;
    if (!instance && !cancellation.isCancelled) throw unknownInstance(key.instanceId);
    return instance;
  }

  async #endQuery(key: InstanceKey, id: string): Promise<void> {
    await this.#access.submit(key, { type: "endQuery", id });
  }
}
