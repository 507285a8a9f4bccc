import { PerdureError } from "../../src/common/errors.js";
import { isPlainEvent } from "../../src/common/history-events.js";
import type { EventRaised } from "../../src/wire/gen/perdure/v1/history.js";
import type { InboxEntry } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Command, CommandBody, DecisionContext } from "../engine/commands.js";
import { decide } from "../engine/decide.js";
import type { Fetched } from "../engine/draft.js";
import { Draft } from "../engine/draft.js";
import { hasEnded, type InstanceKey, keyOf } from "../engine/instance.js";
import { type Read, readFor } from "../engine/reads.js";
import { type InstanceStore, type RequestKey, requestKeyOf, storedRequestOf } from "../store/instance-store.js";
import type { PendingAuditEntry } from "./audit-log.js";
import type { Context } from "./context.js";
import type { InstanceCache } from "./instance-cache.js";
import { newLink } from "./link-tokens.js";
import type { Grants, Quotas } from "./quotas.js";

/** What came of one command, and of all that it set off. */
export interface CommandResult {
  readonly command: Command;
  draft?: Draft;
  applied: boolean;
  /** Its request had been applied before, so it was not decided again. */
  isRepeat: boolean;
  /** How many instances it took effect on: more than one if it was recursive. */
  affected: number;
  refusal?: PerdureError;
  /** The instances whose children have been sent it. A reused id can close a cycle of ancestors. */
  visited?: Set<string>;
  /** What its decisions have for the audit log. */
  auditEntries?: PendingAuditEntry[];
}

/** A command failed after it had changed drafts, so the batch must be decided again without it. */
export class PoisonCommandError extends Error {
  constructor(
    readonly command: Command,
    cause: unknown,
  ) {
    super("A command failed after it had changed its batch.", { cause });
  }
}

interface Message extends Command {
  readonly root: CommandResult;
  /** `children` stands for one message to each child of the instance. `child` is such a message. */
  readonly to: "root" | "instance" | "children" | "child";
  readonly parentId?: string;
}

/** Decides the commands of one commit, in waves: each wave's instances are read together, and it sends the next. */
export class Batch {
  readonly grants: Grants = new Map();
  readonly #context: Context;
  readonly #store: InstanceStore;
  /** Absent when the batch is decided again under row locks. It then reads everything from the store. */
  readonly #cache: InstanceCache | undefined;
  readonly #drafts = new Map<string, Draft>();
  readonly #fromCache: Draft[] = [];
  readonly #appliedRequests = new Set<string>();
  readonly #childrenStarted = new Map<string, string[]>();
  readonly #decisionContext: DecisionContext;
  #current: Message | undefined;
  #nextWave: Message[] = [];

  constructor(context: Context, store: InstanceStore, quotas: Quotas, cache: InstanceCache | undefined) {
    this.#context = context;
    this.#store = store;
    this.#cache = cache;
    this.#decisionContext = {
      now: context.clock.now(),
      limits: context.settings.limits,
      keptExecutions: context.settings.retention.executions,
      keptStreamItems: context.settings.retention.streamItems,
      sidecarId: context.sidecarId,
      newExecutionId: context.newId,
      newLink: () => newLink(context),
      isServed: context.isServed,
      takeQuota: (starts, options) => quotas.take((this.#current as Message).tenant, starts, this.grants, options),
      send: (instanceId, body) => this.#send("instance", instanceId, body),
      sendToChildren: (instanceId, body) => this.#send("children", instanceId, body),
      audit: (author, action, target, reason) => {
        const { tenant, root } = this.#current as Message;
        root.auditEntries ??= [];
        root.auditEntries.push({ ...author, tenant, action, target, outcome: reason ? "refused" : "done", reason });
      },
    };
  }

  get drafts(): Draft[] {
    return [...this.#drafts.values()];
  }

  async decide(commands: readonly Command[]): Promise<CommandResult[]> {
    const results = commands.map(
      (command): CommandResult => ({ command, applied: false, isRepeat: false, affected: 0 }),
    );
    let wave = results.map((root): Message => {
      const { tenant, instanceId, body, request } = root.command;
      return { tenant, instanceId, body, request, root, to: "root" };
    });
    while (wave.length > 0) {
      await this.load(wave.filter((message) => !this.#isKnownToBeNew(message)));
      await this.#loadRequests(wave);
      const children = await this.#loadChildren(wave);
      for (const message of wave) {
        const draft = message.to === "children" ? undefined : this.#drafts.get(keyOf(message));
        const read = draft && readFor(draft, message.body);
        if (read) draft.fetched = await this.#fetch(draft, read);
        this.#handle(message, children);
      }
      [wave, this.#nextWave] = [this.#nextWave, []];
    }
    this.#finalize();
    return results;
  }

  async load(keys: readonly InstanceKey[]): Promise<void> {
    const missing = new Map<string, InstanceKey>();
    for (const wanted of keys) {
      const key = keyOf(wanted);
      if (this.#drafts.has(key)) continue;
      const cached = this.#cache?.get(key);
      if (cached) this.#fromCache.push(this.#add(key, new Draft(wanted, cached.instance)));
      else missing.set(key, wanted);
    }
    if (missing.size === 0) return;
    const found = await this.#store.load([...missing.values()]);
    for (const [key, wanted] of missing) this.#add(key, new Draft(wanted, found.get(key)));
  }

  /** If the guess is wrong, the insert conflicts and the batch is decided again under row locks. */
  #isKnownToBeNew({ body, request }: Message): boolean {
    return this.#cache !== undefined && body.type === "start" && body.randomId && request?.firstTry !== false;
  }

  async #loadRequests(wave: readonly Message[]): Promise<void> {
    const doubtful: RequestKey[] = [];
    for (const message of wave) {
      const { request } = message;
      if (request && !(request.firstTry && this.#cache)) doubtful.push(storedRequestOf(message, request.id));
    }
    if (doubtful.length === 0) return;
    for (const key of await this.#store.appliedAmong(doubtful)) this.#appliedRequests.add(key);
  }

  /** A cancel is for the live ones only, and an endless workflow may have had any number of others. */
  #loadChildren(wave: readonly Message[]): Promise<Map<string, string[]>> {
    const parents = wave.filter((message) => message.to === "children");
    return this.#store.childrenOf(parents, parents.every(({ body }) => body.type === "cancel") ? "live" : "all");
  }

  async #fetch(draft: Draft, read: Read): Promise<Fetched> {
    const { tenant, instanceId, instance, endings } = draft;
    const { events } = this.#store;
    if (read.of === "request") {
      const request = { tenant, instanceId, requestId: read.id };
      const wasApplied =
        this.#appliedRequests.has(requestKeyOf(request)) || (await this.#store.appliedAmong([request])).length > 0;
      // It may also have asked to join.
      return { wasApplied, ...(instance && hasEnded(instance) && (await this.#fetch(draft, { of: "outcome" }))) };
    }
    if (read.of === "outcome")
      return { outcome: endings.at(-1)?.outcome ?? (instance && (await events.outcome(instance))) };
    if (read.of === "lockWaits") return { lockWaits: await this.#store.lockWaits.nextPage(draft) };
    const { startsFrom, raisedAt } = read;
    return {
      startingEvent: startsFrom === undefined ? undefined : await this.#findStartingEvent(draft, startsFrom),
      raised: instance && raisedAt && (await events.raisedEvents(instance, raisedAt)),
    };
  }

  async #findStartingEvent({ before, inboxAdded }: Draft, from: number): Promise<EventRaised | undefined> {
    const startIn = ({ event }: InboxEntry) =>
      isPlainEvent(event?.kind) && event.kind.value.orStart ? event.kind.value : undefined;
    for await (const entry of before ? this.#store.events.inboxFrom(before, from) : []) {
      if (startIn(entry)) return startIn(entry);
    }
    const added = inboxAdded.find(({ position, entry }) => position >= from && startIn(entry));
    return added && startIn(added.entry);
  }

  #handle(message: Message, storedChildren: Map<string, string[]>): void {
    this.#current = message;
    try {
      if (message.to === "children") this.#sendToEachChild(message, storedChildren);
      else this.#apply(message);
    } catch (error) {
      if (message.to !== "root" || !(error instanceof PerdureError))
        throw new PoisonCommandError(message.root.command, error);
      message.root.refusal = error;
    }
  }

  #apply(message: Message): void {
    const { tenant, instanceId, body, request, root, to } = message;
    const key = keyOf(message);
    const draft = this.#drafts.get(key) ?? this.#add(key, new Draft(message, undefined));
    if (to === "root") root.draft = draft;
    if (to === "child" && draft.instance?.ancestorId !== message.parentId) return;
    if (request && this.#appliedRequests.has(requestKeyOf(storedRequestOf(message, request.id)))) {
      root.isRepeat = true;
      return;
    }

    const known = draft.requestsApplied.length;
    const applied = decide(draft, message, this.#decisionContext);
    for (const { id } of draft.requestsApplied.slice(known)) {
      this.#appliedRequests.add(requestKeyOf(storedRequestOf(message, id)));
    }
    if (to === "root") root.applied = applied;
    // The request of a start is kept in its instance's row.
    if (request && !applied && draft.instance?.startRequestId === request.id) root.isRepeat ||= body.type === "start";
    if (applied && body === root.command.body) root.affected++;
    if (applied && body.type === "start" && body.parent) this.#noteChild(tenant, body.parent.instanceId, instanceId);
  }

  #noteChild(tenant: string, parentId: string, childId: string): void {
    const key = keyOf({ tenant, instanceId: parentId });
    const siblings = this.#childrenStarted.get(key);
    if (siblings) siblings.push(childId);
    else this.#childrenStarted.set(key, [childId]);
  }

  #sendToEachChild({ tenant, instanceId: parentId, body, root }: Message, stored: Map<string, string[]>): void {
    const key = keyOf({ tenant, instanceId: parentId });
    root.visited ??= new Set();
    // One turn may cancel the children of earlier executions, and then all.
    const visit = body.type === "cancel" ? `${key}\t${body.byParent?.sparesExecutionId}` : key;
    if (root.visited.has(visit)) return;
    root.visited.add(visit);
    for (const instanceId of new Set([...(stored.get(key) ?? []), ...(this.#childrenStarted.get(key) ?? [])])) {
      this.#nextWave.push({ tenant, instanceId, body, root, to: "child", parentId });
    }
  }

  #send(to: "instance" | "children", instanceId: string, body: CommandBody): void {
    const { tenant, root } = this.#current as Message;
    this.#nextWave.push({ tenant, instanceId, body, root, to });
  }

  #add(key: string, draft: Draft): Draft {
    this.#drafts.set(key, draft);
    return draft;
  }

  #finalize(): void {
    // "Nothing to do" may have been decided on a stale copy. Writing it back puts that decision through the fence.
    if (this.#context.shared) for (const draft of this.#fromCache) draft.changed = true;
    for (const draft of this.#drafts.values()) draft.finalize(this.#decisionContext.now);
  }
}
