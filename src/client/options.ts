import type { Middleware } from "../authoring/middleware.js";
import type { StartOptions } from "../authoring/options.js";
import type { PayloadCodec } from "../authoring/payload-codec.js";
import type { Duration } from "../common/duration.js";
import type { ConnectionOptions } from "../wire/endpoint.js";
import type { WorkflowFilter } from "./filter.js";
import type { WorkflowState } from "./state.js";

export interface WorkflowClientOptions extends ConnectionOptions {
  /** How long calls are retried while no sidecar can serve them. Default: `"10s"`. */
  connectTimeout?: Duration;
  /** The first is the outermost. */
  middleware?: readonly Middleware[];
  codec?: PayloadCodec;
}

export interface RunOptions extends StartOptions {
  instanceId?: string;
  /** How long to wait for the output. The workflow goes on regardless. Default: no limit. */
  timeout?: Duration;
}

export interface RaiseEventOptions {
  /** Raising an event again with the same request id, within a day, has no effect. */
  requestId?: string;
}

export interface PublishOptions {
  /** Says which instances it is for. Without one it only starts workflows. */
  correlationId?: string;
  /** Publishing again with the same id and source, within a day, has no effect. */
  id?: string;
  source?: string;
}

export interface AskOptions {
  /** How long to wait for the answer. Default: `"60s"`. */
  timeout?: Duration;
}

export interface UpdateOptions extends AskOptions {
  /** Sending an update again with the same request id, within a day, gives the first one's answer. */
  requestId?: string;
}

export interface ReasonOptions {
  /** Kept in the history. */
  reason?: string;
}

export interface ForkOptions {
  /** Of the copy. */
  instanceId?: string;
  /** Another input for the step that it goes on from. */
  input?: unknown;
}

export interface StreamOptions {
  /** The first offset to read: one more than the last that was seen. Default: the beginning. */
  from?: number;
}

export interface StreamItem<Value> {
  offset: number;
  value: Value;
  /** The step of the activity that emitted it. Each attempt has its own. */
  taskId: number | undefined;
}

export interface RecursiveOptions {
  /** Also covers the instance's children, and theirs. Default: false. */
  recursive?: boolean;
}

export interface ListOptions extends WorkflowFilter {
  /** From 1 to 1,000. Default: 100. */
  pageSize?: number;
  /** The `cursor` of the page before. */
  cursor?: string | undefined;
  fetchPayloads?: boolean;
}

export interface WorkflowPage {
  /** Newest first. */
  instances: WorkflowState[];
  /** Absent on the last page. */
  cursor: string | undefined;
}

export interface HistoryOptions {
  /** Which execution to read, counting from 1. Default: the current one. */
  execution?: number;
}
