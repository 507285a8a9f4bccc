import { isUtf8 } from "node:buffer";
import { annotate } from "../../../src/common/history-events.js";
import type { Codec } from "../../../src/common/protobuf.js";
import {
  type CreateChildAction,
  type ScheduleTaskAction,
  type TagEntry,
  TraceContext,
  WorkflowVersion,
} from "../../../src/wire/gen/durabletask/task_hub.js";
import type { Annotations, Trace, TurnNotes } from "../../../src/wire/gen/perdure/v1/history.js";
import type { Call } from "../calls.js";

// Microsoft and Dapr have given some field numbers different meanings. This is where the two are told apart.

/** The JavaScript package of `@dapr/dapr`, one of the two that cannot be told apart, or any other. */
export type Sdk = "dapr-js" | "durabletask-js" | "other";

const TRACE_PARENT = /^[\da-f]{2}-[\da-f]{32}-[\da-f]{16}-[\da-f]{2}/;
/** The tag of a first field that is text. No id or patch begins with it, since it is a line feed. */
const FIRST_FIELD = 0x0a;

export function sdkOf(call: Call): Sdk {
  const agent = agentOf(call);
  if (agent.startsWith("dapr-js-sdk/workflow")) return "dapr-js";
  return agent.startsWith("durabletask-js") ? "durabletask-js" : "other";
}

/** Microsoft's SDKs name a task hub, apart from the bare JavaScript one. Dapr's never do. */
function speaksMicrosoft(call: Call): boolean {
  return call.metadata.get("taskhub").length > 0 || sdkOf(call) === "durabletask-js";
}

/** Ours speaks that dialect too. */
export function isDaprSdk(call: Call): boolean {
  return !speaksMicrosoft(call) && /dapr|perdure|grpc-(go|python|java|dotnet)/i.test(agentOf(call));
}

export function toAnnotations(
  { version, tags = [], trace }: { version?: string | undefined; tags?: TagEntry[]; trace?: TraceContext | undefined },
  taskExecutionId?: string,
): Annotations | undefined {
  return annotate({ version: version || undefined, tags, trace: toTrace(trace), taskExecutionId });
}

/** As the W3C asks, a context that is malformed is dropped. So is Dapr's router, which has the same field number. */
export function toTrace(trace: TraceContext | undefined): Trace | undefined {
  return trace && TRACE_PARENT.test(trace.parent) ? trace : undefined;
}

export function annotationsOfTask(action: ScheduleTaskAction, isRouted: boolean): Annotations | undefined {
  const { version, tagsOrRouter, traceOrExecutionId: bytes } = action;
  if (!bytes?.length || bytes[0] === FIRST_FIELD) {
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

function tryDecode<T>(codec: Codec<T>, bytes: Uint8Array | undefined): T | undefined {
  try {
    return bytes && codec.decode(bytes);
  } catch {
    return undefined;
  }
}

function agentOf({ metadata }: Call): string {
  return String(metadata.get("user-agent")[0] ?? "");
}
