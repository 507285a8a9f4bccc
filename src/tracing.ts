import { hash } from "node:crypto";
import {
  type Attributes,
  type Context,
  context,
  createTraceState,
  isSpanContextValid,
  ROOT_CONTEXT,
  type SpanContext,
  SpanKind,
  SpanStatusCode,
  TraceFlags,
  type Tracer,
  type TracerProvider,
  trace,
} from "@opentelemetry/api";
import type { Headers, Invocation, Middleware } from "./authoring/middleware.js";
import { checkOptions } from "./common/checks.js";
import type { WorkflowContext } from "./workflow/context.js";

/** The options of `tracing`. */
export interface TracingOptions {
  /** Makes the spans. Default: the one that is registered globally with OpenTelemetry. */
  tracerProvider?: TracerProvider;
}

/**
 * Middleware that makes OpenTelemetry spans for client calls, workflows and activities. Give it to both clients and
 * runtimes. The spans hold no payloads and no error messages.
 *
 * @example
 * ```ts
 * const client = new WorkflowClient({ middleware: [tracing()] });
 * const runtime = new WorkflowRuntime({ middleware: [tracing()] });
 * ```
 */
export function tracing(options: TracingOptions = {}): Middleware {
  const { tracerProvider = trace } = checkOptions("tracing", options, ["tracerProvider"]);
  const tracer = tracerProvider.getTracer("perdure");
  return {
    client({ method, instanceId, headers }, next) {
      const attributes = { "perdure.instance.id": instanceId };
      return inSpan(tracer, method, { kind: SpanKind.CLIENT, attributes }, context.active(), (own) => {
        inject(own, headers);
        return next();
      });
    },
    *workflow(call, next) {
      traceExecution(tracer, call);
      return yield* next();
    },
    activity({ name, context: activity, headers }, next) {
      const attributes = {
        "perdure.instance.id": activity.getWorkflowInstanceId(),
        "perdure.task.id": activity.getWorkflowActivityId(),
        "perdure.attempt": activity.attempt,
      };
      return inSpan(tracer, `activity ${name}`, { kind: SpanKind.CONSUMER, attributes }, below(extract(headers)), next);
    },
  };
}

async function inSpan(
  tracer: Tracer,
  name: string,
  options: { kind: SpanKind; attributes: Attributes },
  parent: Context,
  body: (own: SpanContext) => Promise<unknown>,
): Promise<unknown> {
  const span = tracer.startSpan(name, options, parent);
  try {
    return await context.with(trace.setSpan(parent, span), () => body(span.spanContext()));
  } catch (error) {
    span.setAttribute("error.type", error instanceof Error ? error.name : typeof error);
    span.setStatus({ code: SpanStatusCode.ERROR });
    throw error;
  } finally {
    span.end();
  }
}

/**
 * An execution may pass through many workers, so its span's id comes from its own id. Each of them hands that on to
 * activities and children, and the one whose last turn is committed makes the span.
 */
function traceExecution(
  tracer: Tracer,
  { name, context: { runState: run }, headers }: Invocation<WorkflowContext>,
): void {
  const { parent: traceparent = "", state: tracestate = "" } = run.annotations?.trace ?? {};
  const caller = extract(headers) ?? extract({ traceparent, tracestate });
  const digest = hash("sha256", run.executionId);
  const ids = { traceId: caller?.traceId ?? digest.slice(0, 32), spanId: digest.slice(32, 48) };
  const own = { traceFlags: TraceFlags.SAMPLED, isRemote: true, ...caller, ...ids };
  inject(own, headers);

  const startTime = new Date(run.now);
  run.onEnded = ({ status, failure }) => {
    const attributes = { "perdure.instance.id": run.instanceId, "perdure.status": status, "error.type": failure?.type };
    const span = tracer.startSpan(`workflow ${name}`, { startTime, attributes }, below(caller ?? own));
    if (!span.isRecording()) return;
    // The API has no way to choose a span's id, or the sampling of a root.
    Object.assign(span.spanContext(), ids);
    if (!caller) Object.assign(span, { parentSpanContext: undefined, parentSpanId: undefined });
    if (status === "FAILED") span.setStatus({ code: SpanStatusCode.ERROR });
    span.end(new Date(run.now));
  };
}

function below(parent: SpanContext | undefined): Context {
  return parent ? trace.setSpanContext(ROOT_CONTEXT, parent) : ROOT_CONTEXT;
}

// The format is always W3C's, whichever propagator a process has set, since it is stored and read by other processes.

function inject(span: SpanContext, headers: Headers): void {
  if (!isSpanContextValid(span)) return;
  headers.traceparent = `00-${span.traceId}-${span.spanId}-${span.traceFlags.toString(16).padStart(2, "0")}`;
  const state = span.traceState?.serialize();
  if (state) headers.tracestate = state;
}

function extract({ traceparent = "", tracestate }: Headers): SpanContext | undefined {
  const [, traceId = "", spanId = "", flags = "0"] =
    /^[\da-f]{2}-(\w{32})-(\w{16})-([\da-f]{2})/.exec(traceparent) ?? [];
  const traceState = tracestate ? createTraceState(tracestate) : undefined;
  const span = { traceId, spanId, traceFlags: Number.parseInt(flags, 16), traceState, isRemote: true };
  return isSpanContextValid(span) ? span : undefined;
}
