import { isUtf8 } from "node:buffer";
import { annotate } from "../../../src/common/history-events.js";
import { readTaskExecutionId } from "../../../src/common/ids.js";
import type { Codec } from "../../../src/common/protobuf.js";
import {
  type CreateChildAction,
  type CreateInstanceRequest,
  type GetWorkItemsRequest,
  type OrchestratorResponse,
  type ScheduleTaskAction,
  type TagEntry,
  TraceContext,
  WorkflowVersion,
} from "../../../src/wire/gen/durabletask/task_hub.js";
import type { Annotations, Trace, TurnNotes } from "../../../src/wire/gen/perdure/v1/history.js";
import type { Call } from "../calls.js";
import { hasOrigin } from "./timers.js";

// Microsoft and Dapr have given some field numbers different meanings. This is where the two are told apart.

/** Which of the fields that the dialects disagree on may be sent. Some decoders crash on the other's. */
export type Dialect = "shared" | "microsoft" | "dapr";

/** The JavaScript package of `@dapr/dapr`, one of the two that cannot be told apart, or any other. */
export type Sdk = "dapr-js" | "durabletask-js" | "other";

const TRACE_PARENT = /^[\da-f]{2}-[\da-f]{32}-[\da-f]{16}-[\da-f]{2}/;
/** The tag of a first field that is text. No id or patch begins with it, since it is a line feed. */
const FIRST_FIELD = 0x0a;
const [DAPR_KEEPS_HISTORIES, DAPR_TAKES_PINGS, MICROSOFT_FETCHES_HISTORIES] = [2, 3, 1];

export function sdkOf(call: Call): Sdk {
  const agent = agentOf(call);
  if (agent.startsWith("dapr-js-sdk/workflow")) return "dapr-js";
  return agent.startsWith("durabletask-js") ? "durabletask-js" : "other";
}

/** What a call's headers prove. gRPC's own user agent proves nothing, since both makers' SDKs leave it as it is. */
function dialectOf(call: Call): Dialect {
  if (call.metadata.get("taskhub").length > 0 || sdkOf(call) === "durabletask-js") return "microsoft";
  // Our own SDK speaks Dapr's.
  return /dapr|perdure/i.test(agentOf(call)) ? "dapr" : "shared";
}

/** What the worker on one stream can read. Its dialect stays "shared" until it has shown which it is. */
export class WorkerDialect {
  /** It keeps the history from one turn to the next. */
  readonly keepsHistories: boolean;
  /** It can be told to fetch the history by a call of its own, in pages. */
  readonly fetchesHistories: boolean;
  /** The work item that tells it that an idle stream is alive, if it knows one. */
  readonly ping: "microsoftPing" | "daprPing" | undefined;
  /** Only then can two attempts of a task go by one id. */
  echoesTokens: boolean;
  /** Whether its answers have all come on its stream's connection. Before the first, only a proxy's header tells. */
  answersOnItsConnection: boolean | undefined;
  #known: Dialect;

  constructor(stream: Call, request: GetWorkItemsRequest) {
    const { maxTurns, maxActivities, maxEntities, microsoftCapabilities, filters, daprCapabilities } = request;
    const hasMicrosoftsFields = Boolean(
      maxTurns || maxActivities || maxEntities || filters || microsoftCapabilities.length,
    );
    const stated = dialectOf(stream);
    if (daprCapabilities.length > 0) this.#known = "dapr";
    // The schema of Dapr's JavaScript SDK is older than any difference.
    else if (stated !== "shared") this.#known = sdkOf(stream) === "dapr-js" ? "shared" : stated;
    else if (hasMicrosoftsFields) this.#known = "microsoft";
    // Microsoft's Python worker has stated its limits since 0.3, and until then its schema had no field that collides.
    else this.#known = /\bgrpc-python\b/.test(agentOf(stream)) ? "dapr" : "shared";
    if (stream.metadata.get("x-forwarded-for").length > 0) this.answersOnItsConnection = false;
    this.keepsHistories = daprCapabilities.includes(DAPR_KEEPS_HISTORIES);
    this.fetchesHistories = microsoftCapabilities.includes(MICROSOFT_FETCHES_HISTORIES);
    this.echoesTokens = hasMicrosoftsFields || daprCapabilities.length > 0;
    if (daprCapabilities.includes(DAPR_TAKES_PINGS)) this.ping = "daprPing";
    else if (hasMicrosoftsFields && this.#known === "microsoft") this.ping = "microsoftPing";
  }

  get known(): Dialect {
    return this.#known;
  }

  /** Whether a late answer of its own could pass for that to another turn of the instance. */
  get isAnonymous(): boolean {
    return !this.echoesTokens && !this.answersOnItsConnection;
  }

  noteDaprsAnswer(): void {
    if (this.#known === "shared") this.#known = "dapr";
  }
}

/** Whether it holds something that only Dapr's workers send. */
export function hasDaprsShape({ actions, spanOrVersion }: OrchestratorResponse): boolean {
  const { patches, version } = readSpanOrVersion(spanOrVersion);
  if (patches.length > 0 || version !== undefined) return true;
  return actions.some(({ kind, router }) => {
    if (kind?.$case === "scheduleTask" && isText(kind.value.traceOrExecutionId)) return true;
    if (kind?.$case === "createTimer" && hasOrigin(kind.value)) return true;
    // Without an action beside it, it is Microsoft's rewind.
    return kind !== undefined && router !== undefined;
  });
}

/** Whose reuse policy a start has. Dapr's "refuse these statuses" has the same bytes as Microsoft's "replace" them. */
export function reuseDialectOf({ version, tags }: CreateInstanceRequest, call: Call): Dialect {
  const [dialect, agent] = [dialectOf(call), agentOf(call)];
  if (dialect !== "shared") return dialect;
  // Only Dapr's Python SDK sends an empty version. In Go, Microsoft's SDK has that policy too, so the maker is no matter.
  if (version === "" || /\bgrpc-go\//.test(agent)) return "dapr";
  // Dapr's client for asyncio leaves the version out, as Microsoft's does.
  const isInDoubt = /\bgrpc-python-asyncio\//.test(agent) && version === undefined && tags.length === 0;
  return isInDoubt ? "shared" : "microsoft";
}

export function toAnnotations(
  { version, tags = [], trace }: { version?: string | undefined; tags?: TagEntry[]; trace?: TraceContext | undefined },
  taskExecutionId?: string,
): Annotations | undefined {
  const idempotencyKey = taskExecutionId && readTaskExecutionId(taskExecutionId).idempotencyKey;
  return annotate({ version: version || undefined, tags, trace: toTrace(trace), taskExecutionId, idempotencyKey });
}

/** What its workflow's worker chose, unless the call has since taken over the key of one that a rewind dropped. */
export function taskExecutionIdOf({ taskExecutionId, idempotencyKey }: Partial<Annotations> = {}): string | undefined {
  if (taskExecutionId === undefined || idempotencyKey === undefined) return taskExecutionId ?? idempotencyKey;
  return idempotencyKey + taskExecutionId.slice(readTaskExecutionId(taskExecutionId).idempotencyKey.length);
}

/** As the W3C asks, a context that is malformed is dropped. So is Dapr's router, which has the same field number. */
export function toTrace(trace: TraceContext | undefined): Trace | undefined {
  return trace && TRACE_PARENT.test(trace.parent) ? trace : undefined;
}

export function annotationsOfTask(action: ScheduleTaskAction, isRouted: boolean): Annotations | undefined {
  const { version, tagsOrRouter, traceOrExecutionId: bytes } = action;
  if (!isText(bytes)) {
    return toAnnotations({ version, tags: isRouted ? [] : tagsOrRouter, trace: tryDecode(TraceContext, bytes) });
  }
  return toAnnotations({ version }, isUtf8(bytes) ? Buffer.from(bytes).toString() : undefined);
}

export function annotationsOfChild({ version, tags, traceOrRouter }: CreateChildAction): Annotations | undefined {
  return toAnnotations({ version, tags, trace: tryDecode(TraceContext, traceOrRouter) });
}

/** Microsoft's span holds messages where Dapr's version holds text, so read as text it has control characters. */
export function readSpanOrVersion(bytes: Uint8Array | undefined): TurnNotes {
  const { patches = [], name } = tryDecode(WorkflowVersion, bytes) ?? {};
  const isSpan = [...patches, name ?? ""].some((text) => /^\p{Cc}/u.test(text));
  return isSpan ? { patches: [], span: bytes } : { patches, version: name || undefined };
}

function isText(bytes: Uint8Array | undefined): bytes is Uint8Array {
  return bytes !== undefined && bytes.length > 0 && bytes[0] !== FIRST_FIELD;
}

export function tryDecode<T>(codec: Codec<T>, bytes: Uint8Array | undefined): T | undefined {
  try {
    return bytes && codec.decode(bytes);
  } catch {
    return undefined;
  }
}

export function agentOf({ metadata }: Pick<Call, "metadata">): string {
  return metadata.get("user-agent").join(" ");
}
