import { checkKind, type TriggerSpec } from "../../src/authoring/triggers.js";
import { checkName } from "../../src/common/checks.js";
import { AlreadyExistsError, quote } from "../../src/common/errors.js";
import { annotate } from "../../src/common/history-events.js";
import { covers, matchPattern, rankOf, shapeOf } from "../../src/triggers/routes.js";
import { checkUnambiguous } from "../../src/triggers/schedules.js";
import type { Trace } from "../../src/wire/gen/perdure/v1/history.js";
import { describeMissingSecret, signingKeysOf } from "../auth/signatures.js";
import type { RequestIdentity } from "../engine/commands.js";
import type { ExternalCommandBody } from "../engine/external-commands.js";
import { type InstanceKey, keyOf, newInstance } from "../engine/instance.js";
import { KEYS } from "../engine/lookups.js";
import { firstQueueOf, hasStartedEnough, MAX_UNSERVED_RUNS, scheduleFaultOf } from "../engine/schedules.js";
import { KEEP_EXISTING, reusePolicyOf } from "../engine/starts.js";
import {
  isTrigger,
  type ListedTrigger,
  specOf,
  startBy,
  TRIGGER_PREFIX,
  type TriggerInstance,
  type TriggerOwner,
  triggerIdOf,
  unknownTrigger,
} from "../engine/trigger-keys.js";
import { describeWork, queueOf } from "../engine/work.js";
import type { Committed } from "../runtime/committer.js";
import { searchIds } from "../store/instance-search.js";
import type { Store } from "../store/store.js";
import type { TenantAccess } from "./tenant-access.js";

export interface FoundTrigger {
  readonly id: string;
  readonly spec: TriggerSpec;
}

/** A trigger as a request or an event finds it. */
export interface Candidate extends FoundTrigger {
  readonly owner: TriggerOwner;
  readonly paused: boolean;
}

export interface Route extends FoundTrigger {
  readonly http: NonNullable<TriggerSpec["http"]>;
  readonly params: Record<string, string>;
}

const PAGE_SIZE = 100;
/** For one event, and in all for HTTP. */
const MAX_TRIGGERS = 10_000;

/** What a client can do with triggers. */
export class TriggerOperations {
  readonly #access: TenantAccess;

  constructor(access: TenantAccess) {
    this.#access = access;
  }

  async put(id: string, given: TriggerSpec, request: RequestIdentity): Promise<TriggerInstance> {
    const spec = toSpec({ ...given, appId: given.appId ?? this.#access.principal.appId });
    checkUnambiguous(spec.schedule);
    const shape = spec.http && shapeOf(spec.http);
    const all = shape === undefined ? [] : await this.#httpTriggers();
    const routes = all.filter(({ owner, paused }) => owner !== "worker" && !paused);
    const rival = routes.find((other) => other.id !== id && other.spec.http && shapeOf(other.spec.http) === shape);
    if (rival && !(await this.#access.hasApplied(this.#keyOf(id), request.id))) {
      throw new AlreadyExistsError(`The trigger ${quote(rival.id)} already has this method and path.`);
    }
    const { instance } = await this.change(id, { type: "putTrigger", spec, declared: false, owner: "admin" }, request);
    if (isTrigger(instance)) return instance;
    // It was stored, and has been deleted since.
    const trigger = { spec: JSON.stringify(spec), paused: false, declared: false, running: [], queued: [] };
    return { ...newInstance(this.#keyOf(id), "", this.#access.currentEpoch().context.clock.now()), trigger };
  }

  /** Why it starts nothing, or why what it starts does not run. */
  blockedReasonOf(instance: TriggerInstance): string | undefined {
    const { signature } = specOf(instance).http ?? {};
    if (
      signature &&
      signingKeysOf(this.#access.currentEpoch().context.settings, instance.tenant, signature).length === 0
    )
      return describeMissingSecret(instance.tenant, signature);
    const queue = firstQueueOf(instance);
    if (this.#access.currentEpoch().context.isServed(queueOf(queue))) return scheduleFaultOf(instance);
    const unserved = `No connected worker has registered ${describeWork(queue)}.`;
    if (!hasStartedEnough(instance)) return [unserved, scheduleFaultOf(instance) ?? []].flat().join(" ");
    return `${unserved} The schedule has started ${MAX_UNSERVED_RUNS} runs meanwhile, and starts no more until one has.`;
  }

  change(id: string, body: ExternalCommandBody, request?: RequestIdentity): Promise<Committed> {
    return this.#access.submit(this.#keyOf(id), body, request);
  }

  async get(id: string): Promise<TriggerInstance> {
    const key = this.#keyOf(id);
    const instance = await this.#access.read(({ context }) => context.store.instances.loadOne(key));
    if (isTrigger(instance)) return instance;
    throw unknownTrigger(id);
  }

  /** In the order of their ids. The cursor is the last id. */
  list(cursor: string | undefined): Promise<{ triggers: TriggerInstance[]; cursor: string | undefined }> {
    const { tenant } = this.#access;
    const after = cursor === undefined ? "" : TRIGGER_PREFIX + checkName("The cursor", cursor);
    return this.#access.read(async ({ context: { store } }) => {
      const ids = await searchIds(store.database, tenant, { idPrefix: TRIGGER_PREFIX, after, limit: PAGE_SIZE });
      const keys = ids.map((instanceId) => ({ tenant, instanceId }));
      const found = await store.instances.load(keys);
      const last = keys[PAGE_SIZE - 1];
      return {
        triggers: keys.map((key) => found.get(keyOf(key))).filter(isTrigger),
        cursor: last && triggerIdOf(last),
      };
    });
  }

  /** Those of any method that fit the path: the most exact first, and of two alike the newer. */
  async routesFor(parts: readonly string[]): Promise<Route[]> {
    const all = await this.#httpTriggers();
    const isAdminsPath = adminsRouteFor(all, parts) !== undefined;
    const eligible = all.filter(({ owner, paused }) => !paused && !(isAdminsPath && owner === "worker"));
    const routes = eligible.reverse().flatMap(({ id, spec }) => {
      const params = spec.http && matchPattern(spec.http.path, parts);
      return spec.http && params ? { id, spec, http: spec.http, params } : [];
    });
    return routes.sort((a, b) => rankOf(a.http.path).localeCompare(rankOf(b.http.path)));
  }

  /** Starts its workflow, with the request's id as the instance's. */
  async fire(
    { id, spec }: FoundTrigger,
    input: string | undefined,
    request: RequestIdentity,
    { trace, receivedAt, user }: { trace?: Trace | undefined; receivedAt?: number; user?: string | undefined } = {},
  ): Promise<Committed> {
    const usual = startBy(spec, { id, reportsEnd: false, receivedAt }, input);
    // On the native stream the caller chooses the request's id, and must not replace an instance that has ended with it.
    const reuse =
      request.deliveryKeptFor === undefined
        ? { randomId: true, ifExists: reusePolicyOf("fail") }
        : { ifExists: KEEP_EXISTING };
    const start = {
      ...usual,
      annotations: annotate({ ...usual.annotations, trace }),
      ...reuse,
      user,
      isSigned: spec.http?.signature !== undefined,
    };
    return this.#access.submit(this.#access.keyOf(request.id), start, request);
  }

  #httpTriggers(): Promise<Candidate[]> {
    return this.#access.read(({ context }) => findTriggers(context.store, KEYS.httpTriggers(this.#access.tenant)));
  }

  #keyOf(id: string): InstanceKey {
    return { tenant: this.#access.tenant, instanceId: TRIGGER_PREFIX + checkName("The trigger's id", id) };
  }
}

export async function findTriggers(store: Store, key: string): Promise<Candidate[]> {
  const rows = await store.lookups.find(key, MAX_TRIGGERS);
  return rows.map((row) => {
    const { owner, paused, ...spec }: ListedTrigger = JSON.parse(Buffer.from(row.body ?? "").toString());
    return { id: triggerIdOf(row), spec, owner, paused: paused ?? false };
  });
}

/** A path that an admin's route fits is the admin's, for every method and in any letter case. */
export function adminsRouteFor(routes: readonly Candidate[], parts: readonly string[]): Candidate | undefined {
  return routes.find(({ owner, spec }) => owner === "admin" && spec.http && covers(spec.http.path, parts));
}

export function toSpec({ workflow, appId, version, priority, ...kind }: TriggerSpec): TriggerSpec {
  return { workflow, appId, version, priority, ...checkKind(kind) };
}
