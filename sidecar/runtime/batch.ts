import { PerdureError } from "../../src/common/errors.js";
import type { Command, CommandBody, DecisionContext } from "../engine/commands.js";
import { decide } from "../engine/decide.js";
import { needsDeferredStarted } from "../engine/deferred-tasks.js";
import { Draft } from "../engine/draft.js";
import { type InstanceKey, keyOf } from "../engine/instance.js";
import { type Read, readFor } from "../engine/reads.js";
import { type InstanceStore, type RequestKey, requestKeyOf, storedRequestOf } from "../store/instance-store.js";
import type { PendingAuditEntry } from "./audit-log.js";
import type { Context } from "./context.js";
import { fetchFor } from "./decision-reads.js";
import { yieldToEventLoop } from "./environment.js";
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
  /** How many descendants it has been sent to. */
  reached?: number;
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

/** A command to a tree of instances has reached more than its `atMost`. Nothing of it is committed. */
export class TreeTooLargeError extends Error {}

/** After this many decisions, health checks and heartbeats get their turn. */
const DECISIONS_AT_ONCE = 2_000;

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
    let decided = 0;
    while (wave.length > 0) {
      await this.load(wave.filter((message) => !this.#isKnownToBeNew(message)));
      await this.#loadRequests(wave);
      const children = await this.#loadChildren(wave);
      for (const message of wave) {
        if (++decided % DECISIONS_AT_ONCE === 0) await yieldToEventLoop(this.#context.clock);
        const draft = message.to === "children" ? undefined : this.#drafts.get(keyOf(message));
        if (draft && needsDeferredStarted(draft, message.body)) await this.#startAllDeferred(draft, message);
        const read = draft && readFor(draft, message.body);
        if (read) draft.fetched = await fetchFor(draft, read, this.#store, this.#appliedRequests);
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

  async #startAllDeferred(draft: Draft, { tenant, instanceId, root }: Message): Promise<void> {
    const body = { type: "startDeferred", all: true } as const;
    draft.fetched = await fetchFor(draft, readFor(draft, body) as Read, this.#store, this.#appliedRequests);
    this.#handle({ tenant, instanceId, body, root, to: "instance" }, new Map());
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
    const children = new Set([...(stored.get(key) ?? []), ...(this.#childrenStarted.get(key) ?? [])]);
    root.reached = (root.reached ?? 0) + children.size;
    if (body.type === "purge" && root.reached > (body.atMost ?? Number.POSITIVE_INFINITY))
      throw new TreeTooLargeError();
    for (const instanceId of children) this.#nextWave.push({ tenant, instanceId, body, root, to: "child", parentId });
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
