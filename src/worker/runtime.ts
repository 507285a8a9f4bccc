import type {
  ActivityDefinition,
  ActivityFunction,
  Unchecked,
  WorkflowBody,
  WorkflowDefinition,
  WorkflowFunction,
} from "../authoring/definitions.js";
import type { EntityDefinition } from "../authoring/entities.js";
import { layersOf, type Middleware } from "../authoring/middleware.js";
import { type PayloadCodec, PayloadEncoder } from "../authoring/payload-codec.js";
import { captureStack } from "../common/call-site.js";
import { checkOptions, checkWholeNumber } from "../common/checks.js";
import { type Duration, toMillis } from "../common/duration.js";
import { AlreadyExistsError, describe, InvalidArgumentError, InvalidStateError, quote } from "../common/errors.js";
import { createLogger } from "../common/logger.js";
import { warnOfMinifiedFunction } from "../common/mistakes/minified-names.js";
import { MistakeLog, STACK_DEPTH } from "../common/mistakes/mistake-log.js";
import { Credentials } from "../wire/credentials.js";
import { CONNECTION_OPTIONS, type ConnectionOptions, resolveEndpoints } from "../wire/endpoint.js";
import { IN_PROCESS } from "../wire/transport.js";
import { toBlockingLimit } from "./blocking-limits.js";
import type { EntityCode } from "./entity-batch.js";
import { Isolation } from "./isolation.js";
import { Inspections } from "./mistakes/inspection.js";
import { announceRuntime } from "./mistakes/rival-runtimes.js";
import { programOf } from "./program.js";
import { Registry } from "./registry.js";
import type { WorkerSettings } from "./settings.js";
import { Worker } from "./worker.js";
import { WORKFLOW_MEMORY, type WorkflowMemory } from "./workflow-memory.js";

/** Where a runtime connects, and how much work it takes at once. */
export interface WorkflowRuntimeOptions extends ConnectionOptions {
  /** How many activities run at once. Default: 200. */
  maxConcurrentActivities?: number;
  /** How many workflows are being advanced or replayed at once. One that waits does not count. Default: 200. */
  maxConcurrentWorkflows?: number;
  /** How many waiting workflows stay in memory; the rest are replayed when they wake. Default: 10,000. */
  maxCachedWorkflows?: number;
  /**
   * How long one step of a workflow, an activity or an entity's operation may hold the thread before it is interrupted.
   * Default: two thirds of the sidecar's `workers.lease`, so 10 s. An activity that has lost no worker has 20 leases.
   */
  maxBlockingTime?: Duration;
  /**
   * Wraps every workflow and activity that this runtime runs. The first in the list is the outermost. Default: none.
   */
  middleware?: readonly Middleware[];
  /**
   * Encodes payloads before they leave this process, for example to encrypt them. Clients need the same. Default: none.
   */
  codec?: PayloadCodec;
}

/** The options of `runtime.stop`. */
export interface StopOptions {
  /** How long running activities may take to finish. Those that take longer run again elsewhere. Default: `"30s"`. */
  timeout?: Duration;
}

const OWN_OPTIONS = [
  "maxConcurrentActivities",
  "maxConcurrentWorkflows",
  "maxCachedWorkflows",
  "maxBlockingTime",
  "middleware",
  "codec",
] as const;
const MAX_CACHE_SIZE = 10_000_000;
const CRASH_TIMEOUT = "5s";

/**
 * A worker: it connects to a sidecar, and runs the workflows, activities and entities that are registered with it. It
 * gets only work that it has registered, and reconnects by itself. Register everything before `start()`.
 *
 * @example
 * ```ts
 * const runtime = new WorkflowRuntime().registerWorkflow(checkout).registerActivity(charge);
 * await runtime.start();
 * process.once("SIGTERM", () => runtime.stop());
 * ```
 */
export class WorkflowRuntime {
  readonly #settings: WorkerSettings;
  #worker: Worker | undefined;
  #stopping: Promise<void> | undefined;
  #withdraw: (() => void) | undefined;

  /** Checks the options, and throws an `InvalidArgumentError` for a bad one. It does not connect until `start()`. */
  constructor(options: WorkflowRuntimeOptions = {}) {
    checkOptions("WorkflowRuntime", options, [...CONNECTION_OPTIONS, ...OWN_OPTIONS]);
    resolveEndpoints(options);
    new Credentials(options);
    const logger = createLogger(options.logger);
    const mistakes = new MistakeLog(logger);
    const workflows: WorkerSettings["workflows"] = new Registry("workflow", mistakes);
    const activities: WorkerSettings["activities"] = new Registry("activity", mistakes);
    this.#settings = {
      workflows,
      program: programOf({ workflows, activities, logger }, options.middleware),
      entities: new Map(),
      activityLayers: layersOf(options.middleware, "activity"),
      encoder: new PayloadEncoder(options.codec),
      logger,
      mistakes,
      inspections: new Inspections({ workflows, activities }, mistakes),
      isolation: new Isolation(logger, toBlockingLimit(options.maxBlockingTime)),
      activities,
      activitySlots: checkWholeNumber("maxConcurrentActivities", options.maxConcurrentActivities ?? 200, 1),
      turnSlots: checkWholeNumber("maxConcurrentWorkflows", options.maxConcurrentWorkflows ?? 200, 1),
      cacheSize: checkWholeNumber("maxCachedWorkflows", options.maxCachedWorkflows ?? 10_000, 0, MAX_CACHE_SIZE),
      memory: (options as { [WORKFLOW_MEMORY]?: WorkflowMemory })[WORKFLOW_MEMORY],
      connection: options,
    };
  }

  /**
   * Registers a workflow under the name of its definition or function. If a name has several versions, new instances
   * begin on the one that is registered last.
   */
  registerWorkflow(workflow: WorkflowFunction<Unchecked, unknown> | WorkflowDefinition<never, unknown, unknown>): this {
    return this.#register("workflows", workflow, workflow);
  }

  /** Registers a workflow under this name, whatever its function is called. */
  registerWorkflowWithName(name: string, workflow: WorkflowFunction<Unchecked, unknown>): this;
  /**
   * Registers the function for a definition that was declared without one. The compiler checks it against the
   * definition's types.
   */
  registerWorkflowWithName<Input, Output>(
    definition: WorkflowDefinition<Input, Output, unknown>,
    workflow: NoInfer<WorkflowFunction<Input, WorkflowBody<Output>>>,
  ): this;
  registerWorkflowWithName(name: unknown, workflow: unknown): this {
    return this.#register("workflows", name, workflow);
  }

  /** Registers an activity under the name of its definition or function. A name can be registered only once. */
  registerActivity(activity: ActivityFunction<Unchecked, unknown> | ActivityDefinition<never, unknown, unknown>): this {
    return this.#register("activities", activity, activity);
  }

  /** Registers an activity under this name, whatever its function is called. */
  registerActivityWithName(name: string, activity: ActivityFunction<Unchecked, unknown>): this;
  /**
   * Registers the function for a definition that was declared without one. The compiler checks it against the
   * definition's types.
   */
  registerActivityWithName<Input, Output>(
    definition: ActivityDefinition<Input, Output, unknown>,
    activity: NoInfer<ActivityFunction<Input, Output | Promise<Output>>>,
  ): this;
  registerActivityWithName(name: unknown, activity: unknown): this {
    return this.#register("activities", name, activity);
  }

  /** Registers an entity's operations, for all of its keys. A name can be registered only once. */
  registerEntity(entity: EntityDefinition<unknown, unknown>): this {
    this.#checkNotRunning();
    const { entities, mistakes } = this.#settings;
    if (entity?.kind !== "entity" || !entity.implementation) {
      throw new InvalidArgumentError(
        `registerEntity takes a definition with its operations, but got ${describe(entity)}.`,
      );
    }
    if (entities.has(entity.name))
      throw new AlreadyExistsError(`The entity ${quote(entity.name)} is already registered with this runtime.`);
    const checkResult = mistakes.checkResultOf(captureStack(this.registerEntity, STACK_DEPTH));
    entities.set(entity.name, { ...(entity.implementation as Omit<EntityCode, "checkResult">), checkResult });
    return this;
  }

  /** @internal */
  get settings(): WorkerSettings {
    return this.#settings;
  }

  /**
   * Connects and begins to take work. It resolves once the first attempt to connect has ended. If the sidecar is away,
   * it logs why and keeps trying.
   */
  async start(): Promise<void> {
    if (this.#worker) throw new InvalidStateError("This runtime is already running.");
    this.#worker = new Worker(this.#settings);
    // With the sidecar in this process there is no fleet to spare, and a test should see its code's errors as they are.
    if (!(IN_PROCESS in this.#settings.connection)) {
      this.#settings.isolation.start((fault) => this.#crash(fault));
      this.#withdraw = announceRuntime(this.#settings, captureStack(this.start, STACK_DEPTH));
    }
    await this.#worker.start();
  }

  /** Takes no more work, lets what is running finish and be recorded, then disconnects. */
  async stop(options: StopOptions = {}): Promise<void> {
    const timeout = toMillis("timeout", checkOptions("stop", options, ["timeout"]).timeout ?? "30s");
    this.#withdraw?.();
    this.#stopping ??= this.#worker?.stop(timeout).finally(() => {
      this.#worker = undefined;
      this.#stopping = undefined;
    });
    await this.#stopping;
  }

  /** Records the culprit's failure and hands back the other work. Then the process must end, as it cannot be trusted. */
  #crash(cause: Error): void {
    const message = `${cause.message} Other code in this process may have been cut off with it, so the runtime has stopped.`;
    void this.stop({ timeout: CRASH_TIMEOUT }).finally(() =>
      process.nextTick(() => {
        throw new InvalidStateError(message, { cause });
      }),
    );
  }

  #register(registry: "workflows" | "activities", named: unknown, implemented: unknown): this {
    this.#checkNotRunning();
    this.#settings[registry].add(named, implemented);
    warnOfMinifiedFunction(this.#settings.logger, registry === "workflows" ? "workflow" : "activity", named);
    return this;
  }

  #checkNotRunning(): void {
    if (this.#worker)
      throw new InvalidStateError("Register workflows, activities and entities before calling start().");
  }
}
