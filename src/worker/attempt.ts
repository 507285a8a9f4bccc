import { randomUUID } from "node:crypto";
import type { ActivityFunction } from "../authoring/definitions.js";
import { fromTags, throughLayers } from "../authoring/middleware.js";
import { millisOf } from "../authoring/options.js";
import { registeredRetryDelay } from "../authoring/retry-policy.js";
import { validate } from "../authoring/schema.js";
import {
  attemptTimedOut,
  CancelledError,
  LimitExceededError,
  needsPerdure,
  quote,
  TimeoutError,
} from "../common/errors.js";
import { toFailure, toFinalFailure } from "../common/failure.js";
import { completed, failed, type Outcome, withFailureFields } from "../common/history-events.js";
import { warnOfMinifiedError } from "../common/mistakes/minified-names.js";
import { checkPayloadSize, deserialize, formatBytes, serialize } from "../common/payload.js";
import type { Semaphore } from "../common/semaphore.js";
import { clearTimeout, setLongTimeout, setTimeout } from "../common/timers.js";
import type { StreamItem } from "../wire/gen/perdure/v1/history.js";
import type { Activity } from "../wire/gen/perdure/v1/sidecar.js";
import type { Closure } from "../workflow/action-tracker.js";
import { type AttemptControls, type AttemptIdentity, WorkflowActivityContext } from "./activity-context.js";
import { BlockedError } from "./code-faults.js";
import type { IsolatedCall } from "./isolated-call.js";
import type { Registered } from "./registry.js";
import type { WorkerSettings } from "./settings.js";

/**
 * How a running attempt reaches the sidecar. The standard protocol has no such way.
 * @internal
 */
export interface AttemptChannel {
  readonly maxPayloadBytes: number;
  /** Asked just before the code would begin, which may be well after the attempt was handed out. */
  mayBegin?: (() => boolean) | undefined;
  heartbeat(details: string | undefined): void;
  /** Resolves once they are stored, or no longer wanted. */
  emit(writerId: string, skip: number, items: StreamItem[]): Promise<unknown>;
}

type AttemptRequest = Pick<Activity, "name" | "input" | "retry" | "annotations" | "heartbeat" | "wasLost"> & {
  /** A step that runs ahead of its commit has no owner. */
  inline?: Activity["inline"] | boolean;
};

/** Details are stored at most this often, and they are small, since each time is a write. */
const HEARTBEAT_PAUSE = 1_000;
const MAX_HEARTBEAT_BYTES = 64 * 1024;
const EMISSION_BYTES = 1024 * 1024;

/**
 * One run of an activity's code. Its constructor throws `UndecodablePayloadError` if this worker cannot decode what it was sent.
 * @internal
 */
export class Attempt implements AttemptControls {
  readonly lastDetails: string | undefined;
  /** Present if the attempt has failed, by a timeout or a stray error, while its code was running. It resolves when that returns. */
  overrun: Promise<unknown> | undefined;
  /** Of an inline step: it is run in place of the activity of that name. */
  closure: Closure | undefined;
  /** The code gave way to its worker's stop. Its outcome is not to be recorded, since it will run again elsewhere. */
  isInterrupted = false;
  readonly #settings: WorkerSettings;
  readonly #identity: AttemptIdentity;
  readonly #request: AttemptRequest;
  readonly #input: string | undefined;
  readonly #channel: AttemptChannel | undefined;
  readonly #isolated: IsolatedCall;
  /** Made on demand, since it costs more than the rest of a short attempt. */
  #controller: AbortController | undefined;
  #abortReason: Error | undefined;
  /** Each attempt has a signal of its own, so that the listeners which its code adds go with it. */
  #stopping: { signal: AbortSignal; stopListening: (() => void) | undefined } | undefined;
  /** The code, if it ran on after an error that nobody caught. */
  #afterStrayError: Promise<unknown> | undefined;
  #isOver = false;
  #details: string | undefined;
  #detailsTimer: NodeJS.Timeout | undefined;
  #awaitHeartbeat: (() => void) | undefined;
  #writer: { id: string; sent: number; queue: StreamItem[]; flushed: Promise<unknown> } | undefined;

  constructor(
    settings: WorkerSettings,
    identity: AttemptIdentity,
    request: AttemptRequest,
    channel: AttemptChannel | undefined,
  ) {
    this.#settings = settings;
    this.#identity = identity;
    this.#request = request;
    this.#channel = channel;
    this.#input = settings.encoder.decode(request.input);
    this.#details = settings.encoder.decode(request.heartbeat || request.retry?.heartbeat);
    this.lastDetails = this.#details;
    const { name, wasLost } = request;
    this.#isolated = settings.isolation.newCall({ kind: "activity", name, id: identity.instanceId, wasLost });
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#abortReason) this.#controller.abort(this.#abortReason);
    return this.#controller.signal;
  }

  get workerStopping(): AbortSignal {
    if (this.#stopping) return this.#stopping.signal;
    const controller = new AbortController();
    const abort = (reason: Error): void => this.#isolated.within(() => controller.abort(reason));
    const stopListening = this.#isOver ? undefined : this.#settings.stopNotice?.listen(abort);
    this.#stopping = { signal: controller.signal, stopListening };
    return controller.signal;
  }

  abort(reason: Error): void {
    this.#abortReason ??= reason;
    this.#isolated.within(() => this.#controller?.abort(this.#abortReason));
  }

  /** It is a promise only if the schema is asynchronous. */
  readInput(): unknown {
    const { name } = this.#request;
    const input = deserialize("The activity's input", this.#input);
    const { schema } = this.#code.options;
    return schema ? validate(`The input of activity ${quote(name)}`, schema, input) : input;
  }

  /** Never rejects: whatever goes wrong is the task's outcome. That is encoded, and comes after all that was emitted. */
  async run(): Promise<Outcome> {
    const outcome = await this.#withinTimeouts();
    this.#isOver = true;
    this.#stopping?.stopListening?.();
    if (this.isInterrupted && this.#detailsTimer) this.#sendDetails();
    clearTimeout(this.#detailsTimer);
    if (!this.#writer) return outcome;
    await this.#writer.flushed;
    if (outcome.$case === "taskCompleted") outcome.value.runId = this.#writer.id;
    return outcome;
  }

  /** Gives the outcome as soon as it is known, and keeps the slot until the code has returned. */
  runIn(slots: Semaphore): Promise<Outcome> {
    return new Promise((resolve) => {
      void slots.run(async () => {
        resolve(await this.run());
        await this.overrun;
      });
    });
  }

  refuse(error: unknown): Outcome {
    return this.#settings.encoder.encodeEvent(failed(this.#identity.taskId, toFinalFailure(error)));
  }

  heartbeat(value: unknown): void {
    if (value !== undefined && !this.#channel) throw needsPerdure("A heartbeat with details");
    if (this.#isOver) return;
    this.#awaitHeartbeat?.();
    const details = serialize("The heartbeat's details", value, this.#settings.mistakes.checkArgument);
    if (details === undefined || details === this.#details) return;
    const exactSize = Buffer.byteLength(details);
    if (exactSize > MAX_HEARTBEAT_BYTES) {
      throw new LimitExceededError(
        `A heartbeat's details have at most ${formatBytes(MAX_HEARTBEAT_BYTES)}, but these have ${exactSize} bytes.`,
      );
    }
    this.#checkSize("The heartbeat", this.#settings.encoder.encode(details));
    this.#details = details;
    if (!this.#detailsTimer) this.#sendDetails();
  }

  emit(value: unknown): Promise<void> {
    const channel = this.#channel;
    if (!channel) throw needsPerdure("ctx.emit");
    const item = {
      value: this.#settings.encoder.encode(serialize("An emitted value", value, this.#settings.mistakes.checkArgument)),
      taskId: this.#identity.taskId,
    };
    this.#checkSize("An emitted value", item.value);
    if (this.#isOver || this.#abortReason) return Promise.resolve();
    this.#writer ??= { id: randomUUID(), sent: 0, queue: [], flushed: Promise.resolve() };
    const writer = this.#writer;
    writer.queue.push(item);
    const flushing = writer.flushed.then(async () => {
      const items = takeSome(writer.queue);
      if (items.length > 0) await channel.emit(writer.id, writer.sent, items);
      writer.sent += items.length;
    });
    writer.flushed = flushing;
    return flushing;
  }

  get #code(): Pick<Registered<ActivityFunction<unknown, unknown>>, "implementation" | "options" | "checkResult"> {
    const { closure } = this;
    if (!closure) return this.#settings.activities.latest(this.#request.name);
    const { workflows, mistakes } = this.#settings;
    const { inline } = this.#request;
    const owner = typeof inline === "object" && inline.workflow;
    const checkResult = owner && workflows.has(owner) ? workflows.latest(owner).checkResult : mistakes.checkArgument;
    return { implementation: (step) => closure(step), options: {}, checkResult };
  }

  #sendDetails(): void {
    clearTimeout(this.#detailsTimer);
    const sent = this.#details;
    this.#channel?.heartbeat(this.#settings.encoder.encode(sent));
    this.#detailsTimer = setTimeout(() => {
      this.#detailsTimer = undefined;
      if (this.#details !== sent) this.#sendDetails();
    }, HEARTBEAT_PAUSE);
  }

  /** Code that ignores its signal runs on after a timeout. The workflow does not wait for it, but limits count it. */
  #withinTimeouts(): Promise<Outcome> {
    const { annotations } = this.#request;
    const { options } = this.#code;
    const timeout = annotations?.timeout ?? millisOf(options, "attemptTimeout");
    const silence = annotations?.heartbeatTimeout ?? millisOf(options, "heartbeatTimeout");
    if (timeout === undefined && silence === undefined) return this.#callIsolated();
    const cancel: Partial<Record<"timeout" | "silence", () => void>> = {};
    let running: Promise<Outcome> | undefined;
    return new Promise<Outcome>((resolve) => {
      const giveUp = (error: TimeoutError): void => {
        this.overrun ??= running?.then(() => this.#afterStrayError);
        resolve(this.#failure(error));
        this.abort(error);
      };
      if (timeout !== undefined) cancel.timeout = setLongTimeout(() => giveUp(attemptTimedOut(timeout)), timeout);
      this.#awaitHeartbeat = () => {
        if (silence === undefined) return;
        const message = `There was no heartbeat for ${silence / 1000} s (heartbeatTimeout).`;
        cancel.silence?.();
        cancel.silence = setLongTimeout(() => giveUp(new TimeoutError(message)), silence);
      };
      this.#awaitHeartbeat();
      running = this.#callIsolated();
      void running.then(resolve);
    }).finally(() => {
      this.#awaitHeartbeat = undefined;
      for (const timer of Object.values(cancel)) timer();
    });
  }

  #callIsolated(): Promise<Outcome> {
    let code: Promise<Outcome> | undefined;
    return this.#isolated
      .run(() => {
        code = this.#call();
        return code;
      })
      .catch((fault: Error) => {
        this.abort(fault);
        // Its code has been terminated, and a retry would block the next worker.
        if (fault instanceof BlockedError) return this.refuse(fault);
        this.#afterStrayError = code;
        this.overrun ??= code;
        return this.#failure(fault);
      });
  }

  async #call(): Promise<Outcome> {
    if (this.#channel?.mayBegin?.() === false) return this.refuse(new CancelledError("The activity was not begun."));
    const { activityLayers, encoder } = this.#settings;
    const { name, annotations } = this.#request;
    const { implementation, checkResult } = this.#code;
    const context = new WorkflowActivityContext(this.#identity, this);
    let [input, value]: unknown[] = [];
    try {
      input = this.readInput();
      if (input instanceof Promise) input = await input;
    } catch (error) {
      return this.refuse(error);
    }
    try {
      const call = activityLayers.length > 0 && { name, context, input, headers: fromTags(annotations?.headers) };
      value = await (call
        ? throughLayers(activityLayers, call, () => implementation(context, call.input))
        : implementation(context, input));
    } catch (error) {
      // An attempt that has timed out or been cancelled must end, and not run again.
      this.isInterrupted = !this.#abortReason && this.#settings.stopNotice?.isCauseOf(error) === true;
      return this.#failure(error);
    }
    try {
      const what = `The result of ${this.closure ? "inline step" : "activity"} ${quote(name)}`;
      const result = encoder.encode(serialize(what, value, checkResult));
      this.#checkSize(what, result);
      return completed(this.#identity.taskId, result);
    } catch (error) {
      return this.refuse(error);
    }
  }

  #failure(error: unknown): Outcome {
    const { encoder } = this.#settings;
    const { taskId, attempt } = this.#identity;
    const failure = toFailure(error);
    warnOfMinifiedError(this.#settings.logger, error, failure.type);
    const retryDelay = registeredRetryDelay(this.#code.options.retry, attempt, failure, Math.random);
    return encoder.encodeEvent(withFailureFields(failed(taskId, failure, this.#details), { retryDelay }));
  }

  #checkSize(what: string, payload: string | undefined): void {
    if (this.#channel) checkPayloadSize(what, payload, this.#channel.maxPayloadBytes);
  }
}

function takeSome(queue: StreamItem[]): StreamItem[] {
  let [count, bytes] = [0, 0];
  while (count < queue.length && bytes < EMISSION_BYTES) bytes += queue[count++]?.value?.length ?? 0;
  return queue.splice(0, count);
}
