import type { WorkflowClient } from "../client/client.js";
import { WorkflowRuntimeStatus, type WorkflowState } from "../client/state.js";
import { CancelledError, WorkflowFailedError } from "../common/errors.js";
import type { LoggerOptions } from "../common/logger.js";
import { deserialize } from "../common/payload.js";
import type { WorkflowRuntime } from "../worker/runtime.js";
import { isRecord } from "./definition.js";
import type { ProcessEvent } from "./events.js";

/**
 * The real engine, in memory and without a port.
 * @internal
 */
export interface Embedded {
  readonly runtime: WorkflowRuntime;
  readonly client: WorkflowClient;
  stop(): Promise<void>;
}

/** @internal */
export interface EmbeddedRun {
  readonly name: string;
  readonly input: unknown;
  readonly logger: LoggerOptions | undefined;
  readonly signal: AbortSignal | undefined;
  register(runtime: WorkflowRuntime): void;
  onEvent(event: ProcessEvent): unknown;
}

/** Loaded only when it is needed, and by the package's name, since the SDK never imports the sidecar. */
const ENGINE = "perdure/embedded";
const INSTANCE = "run";

/** @internal */
export function runEmbedded(
  run: EmbeddedRun,
): Promise<unknown> & { send(event: string, data?: unknown): Promise<void> } {
  const starting = start(run);
  const send = async (event: string, data?: unknown): Promise<void> =>
    (await starting).client.raiseEvent(INSTANCE, event, data);
  return Object.assign(
    starting.then((engine) => finish(engine, run)),
    { send },
  );
}

async function start({ name, input, logger, signal, register }: EmbeddedRun): Promise<Embedded> {
  signal?.throwIfAborted();
  const { startEmbedded }: { startEmbedded(logger: LoggerOptions | undefined): Promise<Embedded> } = await import(
    /* webpackIgnore: true */ /* @vite-ignore */ ENGINE
  );
  const engine = await startEmbedded(logger);
  try {
    register(engine.runtime);
    await engine.runtime.start();
    await engine.client.scheduleNewWorkflow(name, input, INSTANCE);
    return engine;
  } catch (error) {
    await engine.stop();
    throw error;
  }
}

async function finish({ client, stop }: Embedded, { signal, onEvent }: EmbeddedRun): Promise<unknown> {
  // It is refused only if the instance has just ended, which is what was wanted.
  const cancel = (): void => void client.cancelWorkflow(INSTANCE).catch(() => {});
  signal?.addEventListener("abort", cancel);
  if (signal?.aborted) cancel();
  try {
    for await (const { value } of client.getWorkflowStream(INSTANCE)) {
      if (isRecord(value) && value.specversion === "1.0") await onEvent(value as unknown as ProcessEvent);
    }
    return outputOf(await client.waitForWorkflowCompletion(INSTANCE));
  } finally {
    signal?.removeEventListener("abort", cancel);
    await stop();
  }
}

function outputOf(state: WorkflowState | undefined): unknown {
  if (state?.runtimeStatus === WorkflowRuntimeStatus.COMPLETED)
    return deserialize("The output", state.serializedOutput);
  const failure = state?.runtimeStatus === WorkflowRuntimeStatus.FAILED ? state.workflowFailureDetails : undefined;
  if (!failure) throw new CancelledError("The process was cancelled.");
  throw new WorkflowFailedError(INSTANCE, failure.toJSON());
}
