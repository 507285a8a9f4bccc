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
import { checkOptions, checkWholeNumber } from "../common/checks.js";
import { type Duration, toMillis } from "../common/duration.js";
import { AlreadyExistsError, describe, InvalidArgumentError, InvalidStateError, quote } from "../common/errors.js";
import { createLogger } from "../common/logger.js";
import { Credentials } from "../wire/credentials.js";
import { CONNECTION_OPTIONS, type ConnectionOptions, resolveEndpoints } from "../wire/endpoint.js";
import type { EntityCode } from "./entity-batch.js";
import { Registry } from "./registry.js";
import type { WorkerSettings } from "./settings.js";
import { Worker } from "./worker.js";

export interface WorkflowRuntimeOptions extends ConnectionOptions {
  /** How many activities run at once. Default: 200. */
  maxConcurrentActivities?: number;
  /** How many workflows are being advanced or replayed at once. One that waits does not count. Default: 200. */
  maxConcurrentWorkflows?: number;
  /** How many waiting workflows stay in memory; the rest are replayed when they wake. Default: 10,000. */
  maxCachedWorkflows?: number;
  /** The first is the outermost. */
  middleware?: readonly Middleware[];
  codec?: PayloadCodec;
}

export interface StopOptions {
  /** How long running activities may take to finish. Those that take longer run again elsewhere. Default: `"30s"`. */
  timeout?: Duration;
}

const OWN_OPTIONS = [
  "maxConcurrentActivities",
  "maxConcurrentWorkflows",
  "maxCachedWorkflows",
  "middleware",
  "codec",
] as const;
const MAX_CACHE_SIZE = 10_000_000;

/** Runs the workflows and activities registered with it, for a sidecar. */
export class WorkflowRuntime {
  readonly #settings: WorkerSettings;
  #worker: Worker | undefined;
  #stopping: Promise<void> | undefined;

  constructor(options: WorkflowRuntimeOptions = {}) {
    checkOptions("WorkflowRuntime", options, [...CONNECTION_OPTIONS, ...OWN_OPTIONS]);
    resolveEndpoints(options);
    new Credentials(options);
    const workflows: WorkerSettings["workflows"] = new Registry("workflow");
    this.#settings = {
      workflows,
      program: {
        layers: layersOf(options.middleware, "workflow"),
        latest: (name) => workflows.latest(name),
        exactly: (name, version) => workflows.exactly(name, version),
      },
      entities: new Map(),
      activityLayers: layersOf(options.middleware, "activity"),
      encoder: new PayloadEncoder(options.codec),
      logger: createLogger(options.logger),
      activities: new Registry("activity"),
      activitySlots: checkWholeNumber("maxConcurrentActivities", options.maxConcurrentActivities ?? 200, 1),
      turnSlots: checkWholeNumber("maxConcurrentWorkflows", options.maxConcurrentWorkflows ?? 200, 1),
      cacheSize: checkWholeNumber("maxCachedWorkflows", options.maxCachedWorkflows ?? 10_000, 0, MAX_CACHE_SIZE),
      connection: options,
    };
  }

  /** Of several versions of one name, new instances begin on the one that is registered last. */
  registerWorkflow(workflow: WorkflowFunction<Unchecked, unknown> | WorkflowDefinition<never, unknown, unknown>): this {
    return this.#register("workflows", workflow, workflow);
  }

  /** The name may be a definition without a function, which the workflow is then checked against. */
  registerWorkflowWithName(name: string, workflow: WorkflowFunction<Unchecked, unknown>): this;
  registerWorkflowWithName<Input, Output>(
    definition: WorkflowDefinition<Input, Output, unknown>,
    workflow: NoInfer<WorkflowFunction<Input, WorkflowBody<Output>>>,
  ): this;
  registerWorkflowWithName(name: unknown, workflow: unknown): this {
    return this.#register("workflows", name, workflow);
  }

  registerActivity(activity: ActivityFunction<Unchecked, unknown> | ActivityDefinition<never, unknown, unknown>): this {
    return this.#register("activities", activity, activity);
  }

  /** The name may be a definition without a function, which the activity is then checked against. */
  registerActivityWithName(name: string, activity: ActivityFunction<Unchecked, unknown>): this;
  registerActivityWithName<Input, Output>(
    definition: ActivityDefinition<Input, Output, unknown>,
    activity: NoInfer<ActivityFunction<Input, Output | Promise<Output>>>,
  ): this;
  registerActivityWithName(name: unknown, activity: unknown): this {
    return this.#register("activities", name, activity);
  }

  registerEntity(entity: EntityDefinition<unknown, unknown>): this {
    this.#checkNotRunning();
    const { entities } = this.#settings;
    if (entity?.kind !== "entity" || !entity.implementation) {
      throw new InvalidArgumentError(
        `registerEntity takes a definition with its operations, but got ${describe(entity)}.`,
      );
    }
    if (entities.has(entity.name))
      throw new AlreadyExistsError(`The entity ${quote(entity.name)} is already registered with this runtime.`);
    entities.set(entity.name, entity.implementation as EntityCode);
    return this;
  }

  /** @internal */
  get settings(): WorkerSettings {
    return this.#settings;
  }

  /** Resolves once the first attempt to connect has ended. If that failed, it logs why and keeps trying. */
  async start(): Promise<void> {
    if (this.#worker) throw new InvalidStateError("This runtime is already running.");
    this.#worker = new Worker(this.#settings);
    await this.#worker.start();
  }

  /** Takes no more work, lets what is running finish and be recorded, then disconnects. */
  async stop(options: StopOptions = {}): Promise<void> {
    const timeout = toMillis("timeout", checkOptions("stop", options, ["timeout"]).timeout ?? "30s");
    this.#stopping ??= this.#worker?.stop(timeout).finally(() => {
      this.#worker = undefined;
      this.#stopping = undefined;
    });
    await this.#stopping;
  }

  #register(registry: "workflows" | "activities", named: unknown, implemented: unknown): this {
    this.#checkNotRunning();
    this.#settings[registry].add(named, implemented);
    return this;
  }

  #checkNotRunning(): void {
    if (this.#worker)
      throw new InvalidStateError("Register workflows, activities and entities before calling start().");
  }
}
