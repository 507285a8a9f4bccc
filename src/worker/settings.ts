import type { ActivityFunction, WorkflowFunction } from "../authoring/definitions.js";
import type { Middleware } from "../authoring/middleware.js";
import type { PayloadEncoder } from "../authoring/payload-codec.js";
import type { Logger } from "../common/logger.js";
import type { MistakeLog } from "../common/mistakes/mistake-log.js";
import type { ConnectionOptions } from "../wire/endpoint.js";
import type { Program } from "../workflow/program.js";
import type { EntityCode } from "./entity-batch.js";
import type { Isolation } from "./isolation.js";
import type { Inspections } from "./mistakes/inspection.js";
import type { Registry } from "./registry.js";
import type { StopNotice } from "./stop-notice.js";
import type { WorkflowMemory } from "./workflow-memory.js";

/**
 * All that a runtime was given.
 * @internal
 */
export interface WorkerSettings {
  readonly workflows: Registry<WorkflowFunction<unknown, unknown>>;
  readonly activities: Registry<ActivityFunction<unknown, unknown>>;
  readonly entities: Map<string, EntityCode>;
  readonly program: Program;
  readonly activityLayers: readonly NonNullable<Middleware["activity"]>[];
  readonly encoder: PayloadEncoder;
  readonly logger: Logger;
  readonly mistakes: MistakeLog;
  readonly inspections: Inspections;
  readonly isolation: Isolation;
  readonly turnSlots: number;
  readonly activitySlots: number;
  readonly cacheSize: number;
  readonly memory: WorkflowMemory | undefined;
  readonly connection: ConnectionOptions;
  /** Present in a started worker. Each start has its own. */
  readonly stopNotice?: StopNotice;
}
