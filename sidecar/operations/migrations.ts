import type { MigratedStep, MigrationReport } from "../../src/client/reports.js";
import { InvalidArgumentError, InvalidStateError, quote, UnavailableError } from "../../src/common/errors.js";
import { boundText } from "../../src/common/failure.js";
import { MIGRATION_QUERY } from "../../src/common/reserved-names.js";
import type { MigrationRequest } from "../../src/process/migration/plan.js";
import { listFaults } from "../../src/process/shape.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Published } from "../definitions/host.js";
import { toCheck, violationsWithin } from "../definitions/json-schemas.js";
import type { MigrationAnswer } from "../definitions/migration-query.js";
import { loadPublished } from "../definitions/published.js";
import type { Migrate, RequestIdentity, Reset } from "../engine/commands.js";
import { changedSinceFound, hasEnded, statusOf, unknownInstance } from "../engine/instance.js";
import { StalePlanError } from "../engine/reset.js";
import { Cancellation } from "../runtime/waiters.js";
import { MessageOperations } from "./messaging.js";
import { planMigrationCommand } from "./migration-plans.js";
import { inboxOf } from "./reset-plans.js";
import type { TenantAccess } from "./tenant-access.js";

export interface MigrationOrder {
  readonly version: number;
  readonly mapping?: Record<string, string | null> | undefined;
  readonly restart?: readonly string[] | undefined;
  readonly reason?: string | undefined;
  readonly dryRun: boolean;
}

interface Plan {
  readonly report: MigrationReport;
  /** Absent if there is a problem, or nothing to do. */
  readonly command?: Migrate | Reset;
}

const MAX_PLANS = 20;
const ANSWER_TIMEOUT = 60_000;
const MAX_INPUT_FAULTS = 10;
/** How many executions back a repeated request looks for what it has done. */
const MAX_EXECUTIONS_BACK = 20;

/** Moves instances of stored definitions to other versions. Each is planned by the instance, and committed as one command. */
export class MigrationOperations {
  readonly #access: TenantAccess;

  constructor(access: TenantAccess) {
    this.#access = access;
  }

  async migrate(instanceId: string, order: MigrationOrder, request?: RequestIdentity): Promise<MigrationReport> {
    const key = this.#access.keyOf(instanceId);
    for (let plans = 1; ; plans++) {
      const instance = await this.#access.read(({ context }) => context.store.instances.loadOne(key));
      if (!instance) throw unknownInstance(instanceId);
      if (request && !order.dryRun && (await this.#access.hasApplied(key, request.id)))
        return this.#recorded(instance, order);
      if ((request?.targetCreatedAt ?? instance.createdAt) !== instance.createdAt) throw changedSinceFound(instanceId);
      try {
        const { report, command } = await this.#plan(instance, order);
        if (order.dryRun) return report;
        if (report.problems.length > 0) throw refusalOf(instanceId, report);
        if (command) await this.#access.submit(key, command, request);
        return report;
      } catch (error) {
        if (!(error instanceof StalePlanError)) throw error;
        if (plans === MAX_PLANS)
          throw new InvalidStateError(
            `Instance ${quote(instanceId)} keeps taking steps. Suspend it, migrate it, and resume it.`,
          );
      }
    }
  }

  async #plan(instance: Instance, order: MigrationOrder): Promise<Plan> {
    const { tenant, name, runByWorker, instanceId } = instance;
    const isStored = !runByWorker && this.#access.currentEpoch().context.definitionNames.has(tenant, name);
    const published = await this.#access
      .read(({ context }) => loadPublished(context, tenant, name, order.version))
      .catch((error) => (isStored ? Promise.reject(error) : undefined));
    if (!published || runByWorker)
      throw new InvalidArgumentError(
        `Instance ${quote(instanceId)} runs ${quote(name)}, which is no stored definition.`,
      );
    const refused = (...problems: string[]): Plan => ({ report: { toVersion: order.version, steps: [], problems } });
    const obstacle = await this.#obstacleTo(instance);
    if (obstacle) return refused(obstacle);

    const answer = await this.#ask(instance, published, order);
    // A turn in between would make the answer that of another state.
    const now = await this.#access.read(({ context }) => context.store.instances.loadOne(instance));
    if (now?.executionId !== instance.executionId || now.historyLength !== instance.historyLength)
      throw new StalePlanError(instanceId);
    const { fromVersion, steps } = answer;
    const problems = [...answer.problems, ...(await this.#inputProblems(published, answer))];
    const report = { fromVersion, toVersion: order.version, steps, problems };
    const isIdle =
      fromVersion === order.version &&
      !hasEnded(instance) &&
      steps.every(({ step, to, action }) => action === "kept" && step === to);
    if (problems.length > 0 || isIdle) return { report };
    const migration = { fromVersion, toVersion: order.version, steps, reason: order.reason && boundText(order.reason) };
    try {
      return {
        report,
        command: await this.#access.readPayloads((store) => planMigrationCommand(store, instance, answer, migration)),
      };
    } catch (error) {
      // Such as a failed child that cannot be rewound.
      if (!(error instanceof InvalidStateError) || error instanceof StalePlanError) throw error;
      return { report: { ...report, problems: [error.message] } };
    }
  }

  async #obstacleTo(instance: Instance): Promise<string | undefined> {
    if (hasEnded(instance) && instance.phase !== "FAILED") return `It is ${statusOf(instance).toLowerCase()}.`;
    if (instance.cancel !== undefined) return "It has been cancelled.";
    if (instance.clock !== undefined) return undefined;
    const started = await this.#access.read(({ context }) =>
      context.store.events.beginningOf(instance, instance.execution),
    );
    if (started?.inheritance) return undefined;
    return hasEnded(instance) ? "It failed before its first step. Rewind it first." : "It has not begun its steps yet.";
  }

  async #ask(
    instance: Instance,
    published: Published,
    { mapping = {}, restart = [] }: MigrationOrder,
  ): Promise<MigrationAnswer> {
    const { instanceId } = instance;
    const { clock, lifetime } = this.#access.currentEpoch().context;
    const { events } = await this.#access.read(({ context }) => inboxOf(context.store, instance));
    const finished = events.flatMap(({ kind }) => (kind?.$case === "taskCompleted" ? kind.value.taskId : []));
    const request: MigrationRequest = {
      finished,
      ...published,
      mapping,
      restart,
      hasFailed: hasEnded(instance),
      now: clock.now(),
    };
    const cancellation = new Cancellation();
    const stopTimer = lifetime.after(ANSWER_TIMEOUT, () => cancellation.cancel(), true);
    const answer = await new MessageOperations(this.#access)
      .ownQuery({ instanceId, name: MIGRATION_QUERY, payload: JSON.stringify(request) }, cancellation)
      .finally(stopTimer);
    if (!answer) throw new UnavailableError(`Instance ${quote(instanceId)} has not said where it stands. Try again.`);
    if (answer.failure)
      throw new InvalidStateError(`Cannot migrate instance ${quote(instanceId)}: ${answer.failure.message}`);
    return JSON.parse(answer.result ?? "");
  }

  async #inputProblems(
    { version, definition: { inputs } }: Published,
    { processInput }: MigrationAnswer,
  ): Promise<string[]> {
    if (!inputs || !processInput) return [];
    if (processInput.isEncoded)
      return [`Its input is encoded, so it cannot be checked against the schema of version ${version}.`];
    const faults = await violationsWithin(toCheck(inputs, processInput.value ?? null), this.#access.checkBounds());
    return faults.length > 0
      ? [`Its input does not fit the schema of version ${version}. ${listFaults(faults.slice(0, MAX_INPUT_FAULTS))}`]
      : [];
  }

  /** What an earlier try of the request has done. */
  async #recorded(instance: Instance, { version }: MigrationOrder): Promise<MigrationReport> {
    const earliest = Math.max(1, instance.execution - MAX_EXECUTIONS_BACK);
    for (let execution = instance.execution; execution >= earliest; execution--) {
      const started = await this.#access.read(({ context }) => context.store.events.beginningOf(instance, execution));
      const migration = started?.inheritance?.migration;
      if (migration?.toVersion === version)
        return {
          fromVersion: migration.fromVersion,
          toVersion: version,
          steps: migration.steps as MigratedStep[],
          problems: [],
        };
    }
    return { toVersion: version, steps: [], problems: [] };
  }
}

export function refusalOf(instanceId: string, { toVersion, problems }: MigrationReport): InvalidStateError {
  return new InvalidStateError(
    `Cannot migrate instance ${quote(instanceId)} to version ${toVersion}. ${problems.join(" ")}`,
  );
}
