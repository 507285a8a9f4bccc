import { describeAction } from "../../src/common/describe-action.js";
import { ForbiddenError, InvalidStateError, quote } from "../../src/common/errors.js";
import { boundText } from "../../src/common/failure.js";
import { REVISIONS } from "../../src/common/revisions.js";
import type { ForkRequest } from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { may } from "../auth/principal.js";
import { appIdOf } from "../engine/apps.js";
import type { RequestIdentity } from "../engine/commands.js";
import { changedSinceFound, type InstanceKey, unknownInstance, versionOf } from "../engine/instance.js";
import { StalePlanError } from "../engine/reset.js";
import { queueOf } from "../engine/work.js";
import { Cancellation } from "../runtime/waiters.js";
import { DRAFT } from "../store/definition-store.js";
import type { Store } from "../store/store.js";
import { MessageOperations } from "./messaging.js";
import type { Doubt } from "./reset-plans.js";
import { planFork, planRewind } from "./reset-plans.js";
import type { TenantAccess } from "./tenant-access.js";

const MAX_PLANS = 10;
const TRIAL_TIMEOUT = 60_000;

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
        // Read first, so that what another try of this request has done is never taken for a reason to refuse.
        const found = await this.#access.read(({ context }) => load(context.store, key));
        if (request && (await this.#access.hasApplied(key, request.id))) return;
        if (executionId !== undefined && executionId !== found.executionId) throw changedSinceFound(instanceId);
        const plan = await this.#access.readPayloads((store) => planRewind(store, found, reason && boundText(reason)));
        if (plans === 1) for (const doubt of plan.doubts) await this.#checkHelps(doubt);
        const { instance } = await this.#access.submit(key, plan.command, request);
        // The engine passes over a request whose id has gone to another instance, which must not count as a rewind.
        const target = request?.targetCreatedAt;
        if (target !== undefined && instance?.createdAt !== target) throw changedSinceFound(instanceId);
        return;
      } catch (error) {
        if (!(error instanceof StalePlanError) || plans === MAX_PLANS) throw error;
      }
    }
  }

  async fork(fork: ForkRequest, request?: RequestIdentity): Promise<void> {
    const [source, target] = [this.#access.keyOf(fork.instanceId), this.#access.keyOf(fork.newInstanceId)];
    // The source may have changed or gone since.
    if (request?.firstTry === false && (await this.#access.hasApplied(target, request.id))) return;
    this.#access.checkNothingHidden(fork.replacement?.input);
    const body = await this.#access.readPayloads(async (store, { context: { newId } }) => {
      const instance = await load(store, source);
      if (fork.replacement) await this.#checkMayChangeInput(store, instance);
      return planFork(store, instance, fork, newId());
    });
    await this.#access.submit(target, body, request);
  }

  /** What the steps of a stored definition are given is its author's to say. */
  async #checkMayChangeInput(store: Store, { tenant, instanceId, name, runByWorker }: Instance): Promise<void> {
    const { principal } = this.#access;
    if (runByWorker || may(principal, "writeDefinition")) return;
    if ((await store.definitions.versions(tenant, name)).every(({ version }) => version === DRAFT)) return;
    const refusal = new ForbiddenError(
      `Only an admin may give another input to a step of the stored definition ${quote(name)}. Fork it without one.`,
    );
    principal.refuse({ action: "fork", instanceId }, refusal);
    throw refusal;
  }

  /** Only the code can tell whether it has been mended, so a worker runs the first turn without committing it. */
  async #checkHelps({ instance, trial, forkFrom }: Doubt): Promise<void> {
    const { tenant, instanceId, name, sdkRevision = REVISIONS.second } = instance;
    const { context } = this.#access.currentEpoch();
    const [appId, version] = [appIdOf(instance), versionOf(instance)];
    if (!context.isServed(queueOf({ tenant, appId, kind: "query", name, version, sdkRevision }))) return;
    const cancellation = new Cancellation();
    const stopTimer = context.lifetime.after(TRIAL_TIMEOUT, () => cancellation.cancel(), true);
    const answer = await new MessageOperations(this.#access)
      .ownQuery({ instanceId, name: "rewind", trial }, cancellation)
      .finally(stopTimer);
    // To go ahead would let a try that its caller has given up on do what a later try was refused.
    if (!answer)
      throw new InvalidStateError(
        `Cannot rewind instance ${quote(instanceId)} now: its worker has not said within a minute whether that would help. Try again.`,
      );
    if (answer.result !== "true") return;
    const remedy = remedyFor(context.definitionNames.has(tenant, name), forkFrom);
    throw new InvalidStateError(
      `Cannot rewind instance ${quote(instanceId)}: it would fail again at once, on what its history already holds. ${remedy}`,
    );
  }
}

function remedyFor(isDefinition: boolean, forkFrom: Doubt["forkFrom"]): string {
  if (isDefinition) return "Publish a mended version of its definition and migrate it there, or start it anew.";
  if (!forkFrom) return "Mend its code first, or start it anew with another input.";
  return `Mend its code first, or fork it from step ${forkFrom.value.taskId} (${describeAction(forkFrom)}) to run that step again.`;
}

async function load(store: Store, key: InstanceKey): Promise<Instance> {
  const instance = await store.instances.loadOne(key);
  if (!instance) throw unknownInstance(key.instanceId);
  return instance;
}
