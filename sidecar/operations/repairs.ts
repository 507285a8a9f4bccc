import {
  errorFromCode,
  InvalidArgumentError,
  InvalidStateError,
  PerdureError,
  quote,
} from "../../src/common/errors.js";
import { boundText } from "../../src/common/failure.js";
import { completed } from "../../src/common/history-events.js";
import { defaultChildId } from "../../src/common/ids.js";
import type { Event, ExecutionStarted } from "../../src/wire/gen/perdure/v1/history.js";
import type { ForkRequest } from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { RequestIdentity, Reset } from "../engine/commands.js";
import { changedSinceFound, hasEnded, type InstanceKey, statusOf, unknownInstance } from "../engine/instance.js";
import { StalePlanError } from "../engine/reset.js";
import { type ResetPoint, resetPointAtTask, resetPointBeforeFailure } from "../engine/reset-points.js";
import type { Store } from "../store/store.js";
import type { TenantAccess } from "./tenant-access.js";

const MAX_PLANS = 5;

/** Rewinds and forks. Each is planned from histories, and then committed as one command. */
export class RepairOperations {
  readonly #access: TenantAccess;

  constructor(access: TenantAccess) {
    this.#access = access;
  }

  /** With `executionId`, it refuses to rewind any other execution. */
  async rewind(
    instanceId: string,
    reason: string | undefined,
    request?: RequestIdentity,
    executionId?: string,
  ): Promise<void> {
    const key = this.#access.keyOf(instanceId);
    for (let plans = 1; ; plans++) {
      try {
        const body = await this.#access.read(async ({ context: { store } }) => {
          // Read first, so that what another try of this request has done is never taken for a reason to refuse.
          const instance = await load(store, key);
          if (request && (await store.instances.appliedAmong([{ ...key, requestId: request.id }])).length > 0) return;
          if (executionId !== undefined && executionId !== instance.executionId) throw changedSinceFound(instanceId);
          return planRewind(store, instance, reason && boundText(reason), new Set([instanceId]));
        });
        return void (body && (await this.#access.submit(key, body, request)));
      } catch (error) {
        if (!(error instanceof StalePlanError) || plans === MAX_PLANS) throw error;
      }
    }
  }

  async fork(fork: ForkRequest, request?: RequestIdentity): Promise<void> {
    const [source, target] = [this.#access.keyOf(fork.instanceId), this.#access.keyOf(fork.newInstanceId)];
    // The source may have changed or gone since.
    if (request?.firstTry === false && (await this.#access.hasApplied(target, request.id))) return;
    const body = await this.#access.read(async ({ context: { store, newId } }) =>
      planFork(store, await load(store, source), fork, newId()),
    );
    await this.#access.submit(target, body, request);
  }
}

async function planRewind(
  store: Store,
  instance: Instance,
  reason: string | undefined,
  seen: Set<string>,
): Promise<Reset> {
  const { tenant, instanceId, executionId } = instance;
  if (instance.phase !== "FAILED") {
    throw new InvalidStateError(
      `Instance ${quote(instanceId)} is ${statusOf(instance).toLowerCase()}, which does not allow a rewind. ` +
        "Only a failed instance can be rewound.",
    );
  }
  const unread = await unreadOf(store, instance);
  const resetPoint = (history: Event[]): ResetPoint => resetPointBeforeFailure(history, unread);
  const { started, kept, inbox, open, alreadySent } = await findResetPoint(
    store,
    instance,
    "rewind",
    resetPoint,
    reason,
  );
  const reopened: Reset["reopened"] = [];
  for (const action of open) {
    const childId = action.$case === "childStarted" && !seen.has(action.value.instanceId) && action.value.instanceId;
    const child = childId ? await store.instances.loadOne({ tenant, instanceId: childId }) : undefined;
    if (childId) seen.add(childId);
    // A child that was purged, or whose id has gone to another, is started again. So is one that was stopped.
    if (child?.parent?.executionId !== executionId || child.phase === "TERMINATED" || child.phase === "CANCELLED") {
      reopened.push({ action });
    } else if (child.phase === "COMPLETED") {
      inbox.push(completed(action.value.taskId, (await store.events.outcome(child))?.output));
    } else if (hasEnded(child)) {
      reopened.push({ action, resume: await planRewind(store, child, reason, seen) });
    } else {
      reopened.push({ action, resume: { type: "redirect", formerExecutionId: executionId } });
    }
  }
  return { type: "reset", rewinds: executionId, started, kept, inbox, alreadySent, reopened };
}

async function planFork(store: Store, source: Instance, fork: ForkRequest, childPrefix: string): Promise<Reset> {
  const resetPoint = (history: Event[]): ResetPoint => resetPointAtTask(history, fork.taskId);
  const { started, kept, inbox, open } = await findResetPoint(store, source, "fork", resetPoint, undefined);
  const chosen = open.find(({ value }) => value.taskId === fork.taskId);
  const isChild = chosen?.$case === "childStarted";
  const takesInput = isChild || chosen?.$case === "activityScheduled";
  if (!chosen || (fork.replacement && !takesInput) || (fork.childId !== undefined && !isChild)) {
    const fault = !chosen
      ? "has no outcome to go on from"
      : fork.replacement && !takesInput
        ? "takes no input"
        : "is no child";
    throw new InvalidArgumentError(`Task ${fork.taskId} of instance ${quote(source.instanceId)} ${fault}.`);
  }
  if (fork.replacement) Object.assign(chosen.value, { input: fork.replacement.input });
  for (const action of open) {
    const { $case, value } = action;
    // The source keeps its own children.
    if ($case === "childStarted")
      value.instanceId = (action === chosen && fork.childId) || defaultChildId(childPrefix, value.taskId);
    if ($case === "activityScheduled" && value.annotations) value.annotations.taskExecutionId = undefined;
  }
  const reopened = open.map((action) => ({ action }));
  return { type: "reset", started, kept, inbox, alreadySent: [], reopened, wakes: source.isListed };
}

async function findResetPoint(
  store: Store,
  instance: Instance,
  verb: "rewind" | "fork",
  resetPoint: (history: Event[]) => ResetPoint,
  reason: string | undefined,
): Promise<ResetPoint & { started: ExecutionStarted }> {
  const { instanceId, execution, executionId } = instance;
  const history = await store.events.wholeHistory(instance);
  const first = history?.[0]?.kind;
  if (!history || first?.$case !== "executionStarted") throw new StalePlanError(instanceId);
  const source = { instanceId, execution, seed: first.value.source?.seed ?? executionId, reason };
  try {
    return { ...resetPoint(history), started: { ...first.value, source } };
  } catch (error) {
    if (!(error instanceof PerdureError)) throw error;
    throw errorFromCode(error.code, `Cannot ${verb} instance ${quote(instanceId)}: ${error.message}.`);
  }
}

/** What was waiting in its inbox when it failed. */
async function unreadOf(store: Store, instance: Instance): Promise<Event[]> {
  const unread: Event[] = [];
  for (let { inboxHead } = instance; inboxHead < instance.inboxTail; ) {
    const page = await store.events.inbox({ ...instance, inboxHead });
    if (page.length === 0) throw new StalePlanError(instance.instanceId);
    inboxHead += page.length;
    for (const { event, executionId = instance.executionId } of page) {
      if (event && executionId === instance.executionId) unread.push(event);
    }
  }
  return unread;
}

async function load(store: Store, key: InstanceKey): Promise<Instance> {
  const instance = await store.instances.loadOne(key);
  if (!instance) throw unknownInstance(key.instanceId);
  return instance;
}
