import type { Middleware } from "../authoring/middleware.js";
import type { StartIdentity, StartOptions } from "../authoring/options.js";
import type { PayloadCodec } from "../authoring/payload-codec.js";
import type { Duration } from "../common/duration.js";
import type { ConnectionOptions } from "../wire/endpoint.js";
import type { WorkflowFilter } from "./filter.js";
import type { WorkflowState } from "./state.js";

/** Where a client connects, and what its calls pass through. */
export interface WorkflowClientOptions extends ConnectionOptions {
  /** How long calls are retried while no sidecar can serve them. Default: `"10s"`. */
  connectTimeout?: Duration;
  /** Runs around each call of the client. The first is the outermost. */
  middleware?: readonly Middleware[];
  /** Encodes payloads before they are sent, and decodes those that come back. Workers need the same codec. */
  codec?: PayloadCodec;
}

/** Lets the caller give up a call that waits or follows. */
export interface AbortOptions {
  /**
   * When it aborts, the call throws the signal's `reason`, and the sidecar stops waiting. The workflow goes on, and
   * what has been sent is not taken back.
   */
  signal?: AbortSignal | undefined;
}

/** The options of `getWorkflowResult`. */
export interface ResultOptions extends AbortOptions {
  /** How long to wait for the output. The workflow goes on regardless. Default: no limit. */
  timeout?: Duration;
}

/** The options of `runWorkflow`. */
export interface RunOptions extends StartOptions, StartIdentity, ResultOptions {}

/** Makes it safe to send an event or a signal again. */
export interface RaiseEventOptions {
  /** Raising an event again with the same request id, within a day, has no effect. */
  requestId?: string;
}

/** The options of `publishEvent`. */
export interface PublishOptions {
  /** Says which instances it is for. Without one it only starts workflows. */
  correlationId?: string;
  /** Publishing again with the same id and source, within a day, has no effect. Default: a new UUID. */
  id?: string;
  /** Who published it. Events from different sources may have the same id. */
  source?: string;
}

/** The options of `queryWorkflow`. `updateWorkflow` takes them too. */
export interface AskOptions extends AbortOptions {
  /** How long to wait for the answer. Default: `"60s"`. */
  timeout?: Duration;
}

/** The options of `updateWorkflow`. */
export interface UpdateOptions extends AskOptions {
  /** Sending an update again with the same request id, within a day, gives the first one's answer. */
  requestId?: string;
}

/** Says why an instance is cancelled, rewound or otherwise changed. */
export interface ReasonOptions {
  /** Kept in the history. */
  reason?: string;
}

/** The options of `forkWorkflow`. */
export interface ForkOptions {
  /** The id of the copy. Default: a new UUID. */
  instanceId?: string;
  /** Another input for the first attempt of the step that the copy goes on from. */
  input?: unknown;
}

/** The options of `getWorkflowStream`. */
export interface StreamOptions extends AbortOptions {
  /** The first offset to read: one more than the last that was seen. Default: the beginning. */
  from?: number;
  /**
   * Gives only what counted: of an activity, the items of the run whose result was stored. They are held back until
   * that is known, and so are all that come after them. Default: false.
   */
  finalOnly?: boolean;
}

/** One value that a workflow or one of its activities has emitted. */
export interface StreamItem<Value> {
  /** Its place in the instance's stream. Offsets go on through continue-as-new. */
  offset: number;
  /** What was given to `ctx.emit`, after a trip through JSON. */
  value: Value;
  /** The step of the activity that emitted it. Each attempt has its own. */
  taskId: number | undefined;
  /** The call of an activity that emitted it: its `ctx.idempotencyKey`, which all its attempts and runs share. */
  callId?: string;
  /** Which attempt of that call emitted it, counting from 1. */
  attempt?: number;
  /** New each time that the activity's code begins, also when an attempt runs again because its worker was lost. */
  runId?: string;
  /** How many rewinds lie between the stream's first item and this one. Absent if none. */
  rewinds?: number;
  /** Set if a rewind has since dropped the step that emitted it. */
  rewound?: boolean;
}

/** What `getWorkflowState` reads. */
export interface StateOptions {
  /** Also reads the input, the output and the custom status. Default: true. */
  fetchPayloads?: boolean;
}

/** The options of `waitForWorkflowStart` and `waitForWorkflowCompletion`. */
export interface StateWaitOptions extends StateOptions, AbortOptions {
  /** How long to wait. It may be `Infinity`. Default: `"60s"`. */
  timeout?: Duration;
}

/** The options of `terminateWorkflow` and `purgeWorkflow`. */
export interface RecursiveOptions {
  /** Also covers the instance's children, and theirs. Default: false. */
  recursive?: boolean;
}

/** Which instances `listWorkflows` gives, and how many at a time. */
export interface ListOptions extends WorkflowFilter {
  /** The most instances on a page, from 1 to 1,000. Default: 100. */
  pageSize?: number;
  /** The `cursor` of the page before. */
  cursor?: string | undefined;
  /** Also reads each instance's input, output and custom status. Default: false. */
  fetchPayloads?: boolean;
}

/** One page of `listWorkflows`. */
export interface WorkflowPage {
  /** The instances that match, newest first. */
  instances: WorkflowState[];
  /** Pass it to `listWorkflows` for the next page. The last page has none. */
  cursor: string | undefined;
}

/** The options of `getWorkflowHistory`. */
export interface HistoryOptions {
  /** Which execution to read, counting from 1. Default: the current one. */
  execution?: number;
}

/** Says which version an instance of a stored definition is to move to, and how. */
export interface MigrateOptions extends ReasonOptions {
  /** A published version of the instance's definition. */
  version: number;
  /**
   * By a step's old id, its new one, or `null` to drop what it has open. Default: a step matches the one with its id.
   */
  mapping?: Record<string, string | null>;
  /** The steps, by their old ids, whose open calls are cancelled and begun anew with the new version's settings. */
  restart?: string[];
  /** Changes nothing, and says what would happen. */
  dryRun?: boolean;
}

/** The options of `getStepCalls`. */
export interface StepCallOptions extends AbortOptions {
  /** Only the calls of the step with this id. */
  step?: string;
  /** From 1 to 1,000. Default: 100. */
  pageSize?: number;
  /** The `cursor` of the page before. */
  cursor?: string;
}
