import {
  type InputAnd,
  type OutputOf,
  resolveCallee,
  type StartArguments,
  type WorkflowDefinition,
  type WorkflowFunction,
} from "../authoring/definitions.js";
import {
  type EntityRef,
  idOfEntity,
  type OperationArguments,
  type SignalOptions,
  timingOf,
} from "../authoring/entities.js";
import {
  type EventDefinition,
  type QueryDefinition,
  resolveMessage,
  type UpdateDefinition,
} from "../authoring/messages.js";
import { OPTIONS, type StartOptions } from "../authoring/options.js";
import { type Start, startRequest } from "../authoring/starts.js";
import { checkName, checkOptions, checkWholeNumber } from "../common/checks.js";
import { type Duration, toMillis } from "../common/duration.js";
import { toEncodedPayload } from "../common/encoded-value.js";
import { quote, UnsupportedError } from "../common/errors.js";
import { timeOrderedUuid } from "../common/ids.js";
import type { Sendable, Serialized } from "../common/json-types.js";
import { createLogger, type Logger } from "../common/logger.js";
import { hasOnlyOptions, warnOfOptionsAsPayload } from "../common/misplaced-options.js";
import { MistakeLog } from "../common/mistakes/mistake-log.js";
import { deserialize, serialize } from "../common/payload.js";
import { REVISIONS } from "../common/revisions.js";
import { CONNECTION_OPTIONS } from "../wire/endpoint.js";
import type { ReplyOf } from "../wire/request-kinds.js";
import { FILTER_OPTIONS, toApiFilter, toInstanceFilter, type WorkflowFilter } from "./filter.js";
import { type HistoryEvent, toHistoryEvent } from "./history.js";
import { MissingWorkers } from "./missing-workers.js";
import type {
  AbortOptions,
  AskOptions,
  ForkOptions,
  HistoryOptions,
  ListOptions,
  MigrateOptions,
  PublishOptions,
  RaiseEventOptions,
  ReasonOptions,
  RecursiveOptions,
  ResultOptions,
  RunOptions,
  StateOptions,
  StateWaitOptions,
  StepCallOptions,
  StreamItem,
  StreamOptions,
  UpdateOptions,
  WorkflowClientOptions,
  WorkflowPage,
} from "./options.js";
import { type Payload, RequestPipeline, withInputAndHeaders } from "./pipeline.js";
import { endingIn, outputIn, resultIn, timeLimit, toState } from "./replies.js";
import type { MigrationReport, UnreadEvent } from "./reports.js";
import {
  type Awaiting,
  type BulkAction,
  type BulkResult,
  type Published,
  type WorkerInfo,
  withDates,
} from "./reports.js";
import { ResumeLinks } from "./resume-links.js";
import { ENDED, type WorkflowState } from "./state.js";
import type { StepCallPage } from "./step-calls.js";
import { toStreamItem } from "./stream.js";
import { Triggers } from "./triggers.js";
import { UserTasks } from "./user-tasks.js";

const MIGRATE_OPTIONS = ["version", "mapping", "restart", "reason", "dryRun"] as const;

/** The workflow to start if none is live, with what it would be started with. */
export type RaiseOrStartOptions<Workflow, Given> = { workflow: Workflow } & StartOptions &
  RaiseEventOptions &
  (undefined extends Given ? { input?: NoInfer<Given> } : { input: NoInfer<Given> });

type EventOrName<Given> = string | EventDefinition<unknown, Given>;

/**
 * Starts, reads and manages workflow instances.
 *
 * When a call that changes something resolves, the change is on disk. Changes are applied in the order in which they
 * were made. After a broken connection the open calls are sent again, and each is applied once. If no sidecar can serve
 * for `connectTimeout`, they fail with `UnavailableError`.
 *
 * @example
 * ```ts
 * const client = new WorkflowClient({ address: "127.0.0.1:50001" });
 * const receipt = await client.runWorkflow(checkout, order);
 * await client.stop();
 * ```
 */
export class WorkflowClient {
  /** Manages the routes, schedules, events and forms that start workflows. */
  readonly triggers: Triggers;
  /** Lists, claims and completes the tasks that workflows give to people. */
  readonly userTasks: UserTasks;
  /** Uses and revokes the links that `ctx.createResumeLink` makes. */
  readonly resumeLinks: ResumeLinks;
  readonly #pipeline: RequestPipeline;
  readonly #logger: Logger;
  readonly #mistakes: MistakeLog;
  readonly #missingWorkers: MissingWorkers;

  /** It connects with the first call, and hangs up when idle, so it does not keep a program alive. */
  constructor(options: WorkflowClientOptions = {}) {
    checkOptions("WorkflowClient", options, [...CONNECTION_OPTIONS, "connectTimeout", "middleware", "codec"]);
    this.#pipeline = new RequestPipeline(options, toMillis("connectTimeout", options.connectTimeout ?? "10s"));
    this.#logger = createLogger(options.logger);
    this.#mistakes = new MistakeLog(this.#logger);
    this.#missingWorkers = new MissingWorkers(this.#mistakes);
    this.triggers = new Triggers(this.#pipeline);
    this.userTasks = new UserTasks(this.#pipeline);
    this.resumeLinks = new ResumeLinks(this.#pipeline);
  }

  /**
   * Starts a workflow from its definition, now or at `startAt`. It resolves with the instance id once the start is
   * stored, whether or not a worker is connected. Throws `AlreadyExistsError` if an instance with this id has not
   * ended. The id of one that has ended can be used again, so give `requestId` or `ifExists` to make a retry safe.
   *
   * @example
   * ```ts
   * const id = await client.scheduleNewWorkflow(checkout, order, { instanceId: "order-81", ifExists: "join" });
   * const state = await client.waitForWorkflowCompletion(id);
   * ```
   */
  scheduleNewWorkflow<Given>(
    workflow: WorkflowDefinition<never, unknown, Given>,
    ...rest: InputAnd<Given, StartArguments>
  ): Promise<string>;
  /**
   * Starts the workflow that has this function's name, now or at `startAt`. It resolves with the instance id once the
   * start is stored, whether or not a worker is connected. Throws `AlreadyExistsError` if an instance with this id has
   * not ended. The id of one that has ended can be used again, so give `requestId` or `ifExists` to make a retry safe.
   *
   * @example
   * ```ts
   * const id = await client.scheduleNewWorkflow(checkout, order);
   * ```
   */
  scheduleNewWorkflow<Input>(
    workflow: WorkflowFunction<Input, unknown>,
    ...rest: InputAnd<Sendable<Input>, StartArguments>
  ): Promise<string>;
  /**
   * Starts a workflow by its name, now or at `startAt`. The compiler does not check the input. It resolves with the
   * instance id once the start is stored, whether or not a worker is connected. Throws `AlreadyExistsError` if an
   * instance with this id has not ended. The id of one that has ended can be used again, so give `requestId` or
   * `ifExists` to make a retry safe.
   *
   * @example
   * ```ts
   * const id = await client.scheduleNewWorkflow("checkout", { cents: 1299 });
   * ```
   */
  scheduleNewWorkflow(
    workflow: string | WorkflowFunction<unknown, unknown>,
    input?: unknown,
    ...rest: StartArguments
  ): Promise<string>;
  async scheduleNewWorkflow(workflow: unknown, input?: unknown, ...rest: StartArguments): Promise<string> {
    const planned = startRequest(workflow, input, rest, this.#mistakes.checkArgument);
    return this.#start("scheduleNewWorkflow", planned, () => planned.start.instanceId);
  }

  /**
   * Starts a workflow from its definition, waits for its end, and gives its output. Throws `WorkflowFailedError`,
   * `WorkflowTerminatedError` or `CancelledError` if it does not complete. After a `timeout` it throws `TimeoutError`,
   * and the workflow goes on.
   *
   * @example
   * ```ts
   * const receipt = await client.runWorkflow(checkout, order, { instanceId: "order-81", timeout: "30s" });
   * ```
   */
  runWorkflow<Given, Output>(
    workflow: WorkflowDefinition<never, Output, Given>,
    ...rest: InputAnd<Given, [options?: RunOptions]>
  ): Promise<Serialized<Output>>;
  /**
   * Starts the workflow that has this function's name, waits for its end, and gives its output. Throws
   * `WorkflowFailedError`, `WorkflowTerminatedError` or `CancelledError` if it does not complete. After a `timeout` it
   * throws `TimeoutError`, and the workflow goes on.
   *
   * @example
   * ```ts
   * const receipt = await client.runWorkflow(checkout, order);
   * ```
   */
  runWorkflow<Input, Returned>(
    workflow: WorkflowFunction<Input, Returned>,
    ...rest: InputAnd<Sendable<Input>, [options?: RunOptions]>
  ): Promise<Serialized<OutputOf<Returned>>>;
  /**
   * Starts a workflow by its name, waits for its end, and gives its output. Nothing checks the types that you give.
   * Throws `WorkflowFailedError`, `WorkflowTerminatedError` or `CancelledError` if it does not complete. After a
   * `timeout` it throws `TimeoutError`, and the workflow goes on.
   *
   * @example
   * ```ts
   * const receipt = await client.runWorkflow<Order, Receipt>("checkout", order);
   * ```
   */
  runWorkflow<Input = unknown, Output = unknown>(name: string, input?: Input, options?: RunOptions): Promise<Output>;
  async runWorkflow(workflow: unknown, input?: unknown, options?: RunOptions): Promise<unknown> {
    const { timeout, signal, ...rest } = checkOptions("runWorkflow", options ?? {}, [
      "timeout",
      "signal",
      ...OPTIONS.identity,
      ...OPTIONS.start,
    ]);
    const planned = startRequest(workflow, input, options ? [rest] : [], this.#mistakes.checkArgument);
    planned.start.awaitEnd = true;
    return this.#start(
      "runWorkflow",
      planned,
      (ended) => outputIn(ended, planned.start.instanceId, this.#pipeline.encoder),
      { timeout, signal },
    );
  }

  /**
   * Waits for the end of an instance that has been started, and gives its output. It throws what `runWorkflow` would if
   * the instance does not complete, `NotFoundError` for an unknown id, and `InvalidArgumentError` if the instance is of
   * another workflow.
   *
   * @example
   * ```ts
   * const id = await client.scheduleNewWorkflow(checkout, order);
   * const receipt = await client.getWorkflowResult(checkout, id, { timeout: "30s" });
   * ```
   */
  getWorkflowResult<Output>(
    workflow: WorkflowDefinition<never, Output, unknown>,
    instanceId: string,
    options?: ResultOptions,
  ): Promise<Serialized<Output>>;
  /**
   * Waits for the end of an instance of the workflow that has this function's name, and gives its output. It throws
   * what `runWorkflow` would if the instance does not complete, and `NotFoundError` for an unknown id.
   */
  getWorkflowResult<Returned>(
    workflow: WorkflowFunction<never, Returned>,
    instanceId: string,
    options?: ResultOptions,
  ): Promise<Serialized<OutputOf<Returned>>>;
  /**
   * Waits for the end of an instance of the workflow with this name, and gives its output. Nothing checks the type that
   * you give. It throws what `runWorkflow` would if the instance does not complete, and `NotFoundError` for an unknown id.
   */
  getWorkflowResult<Output = unknown>(name: string, instanceId: string, options?: ResultOptions): Promise<Output>;
  async getWorkflowResult(workflow: unknown, instanceId: string, options: ResultOptions = {}): Promise<unknown> {
    const { name } = resolveCallee("workflow", workflow);
    const value = { instanceId: checkId(instanceId), payloads: true, forEnd: true };
    const { timeout, signal } = checkOptions("getWorkflowResult", options, ["timeout", "signal"]);
    return this.#pipeline.send("getWorkflowResult", instanceId, {
      timeout: timeLimit(timeout, instanceId, "end"),
      signal,
      workerCheck: this.#missingWorkers.checkOf(name, instanceId),
      kind: "wait",
      request: () => value,
      read: (state) => outputIn(endingIn(state, name, instanceId), instanceId, this.#pipeline.encoder),
    });
  }

  /**
   * Reads an instance as it is now. Gives `undefined` for an unknown id. Without `getInputsAndOutputs`, its input,
   * output and custom status are left out.
   *
   * @example
   * ```ts
   * const state = await client.getWorkflowState("order-81");
   * if (state?.runtimeStatus === WorkflowRuntimeStatus.COMPLETED) console.log(state.serializedOutput);
   * ```
   */
  async getWorkflowState(
    instanceId: string,
    getInputsAndOutputs: boolean | StateOptions = true,
  ): Promise<WorkflowState | undefined> {
    const { fetchPayloads = true } = stateOptionsIn("getWorkflowState", getInputsAndOutputs, ["fetchPayloads"]);
    return this.#getState(instanceId, Boolean(fetchPayloads));
  }

  /**
   * Lists what the instance is waiting for now, up to a hundred of each kind. The list is empty once it has ended.
   * Throws `NotFoundError` for an unknown id.
   */
  async getWaitingFor(instanceId: string): Promise<Awaiting[]> {
    const parameters = { instanceId: checkId(instanceId), payloads: false };
    const { waitingFor } = await this.#pipeline.call("getWaitingFor", "getInstance", parameters);
    return waitingFor.map((wait) => withDates(wait, ["at", "due"]));
  }

  /**
   * Gives the state now and after each change, until the instance has ended. Changes in quick succession come as one.
   * Throws `NotFoundError` for an unknown id.
   *
   * @example
   * ```ts
   * for await (const state of client.watchWorkflow(id)) console.log(state.customStatus);
   * ```
   */
  async *watchWorkflow(instanceId: string, options: AbortOptions = {}): AsyncGenerator<WorkflowState, void> {
    const { signal } = checkOptions("watchWorkflow", options, ["signal"]);
    const parameters = { instanceId: checkId(instanceId), payloads: false };
    for await (const _ of this.#pipeline.follow("watchWorkflow", "watchInstance", parameters, signal)) {
      const state = await this.#getState(instanceId, true, signal);
      if (state) yield state;
      if (!state || ENDED.has(state.runtimeStatus)) return;
    }
  }

  /**
   * Waits until the instance has taken its first step or has ended, and gives its state. Gives `undefined` for an
   * unknown id. After `timeout`, which is 60 seconds by default and may be `Infinity`, it throws `TimeoutError` and the
   * workflow goes on.
   */
  waitForWorkflowStart(
    instanceId: string,
    fetchPayloads: boolean | StateWaitOptions = true,
    timeout: Duration = 60,
  ): Promise<WorkflowState | undefined> {
    return this.#waitFor("start", instanceId, fetchPayloads, timeout);
  }

  /**
   * Waits until the instance has ended, and gives its state. A workflow that failed is no error here, so check
   * `runtimeStatus`. Gives `undefined` for an unknown id. After `timeout`, which is 60 seconds by default and may be
   * `Infinity`, it throws `TimeoutError` and the workflow goes on.
   *
   * @example
   * ```ts
   * const state = await client.waitForWorkflowCompletion(id, true, "5m");
   * ```
   */
  waitForWorkflowCompletion(
    instanceId: string,
    fetchPayloads: boolean | StateWaitOptions = true,
    timeout: Duration = 60,
  ): Promise<WorkflowState | undefined> {
    return this.#waitFor("end", instanceId, fetchPayloads, timeout);
  }

  /**
   * Sends an event to an instance, with a payload that fits the event's definition. The event is stored when this
   * resolves, and is kept until the workflow waits for it. An instance that has ended keeps it as unread. Throws
   * `NotFoundError` for an unknown id.
   *
   * @example
   * ```ts
   * await client.raiseEvent("order-81", approval, { by: "finance" });
   * ```
   */
  raiseEvent<Given>(
    instanceId: string,
    event: EventDefinition<unknown, Given>,
    ...rest: InputAnd<Given, [options?: RaiseEventOptions]>
  ): Promise<void>;
  /**
   * Sends an event to an instance by the event's name. The event is stored when this resolves, and is kept until the
   * workflow waits for it. An instance that has ended keeps it as unread. Throws `NotFoundError` for an unknown id.
   *
   * @example
   * ```ts
   * await client.raiseEvent("order-81", "approval", { by: "finance" });
   * ```
   */
  raiseEvent(instanceId: string, eventName: string, eventPayload?: unknown, options?: RaiseEventOptions): Promise<void>;
  async raiseEvent(
    instanceId: string,
    event: unknown,
    payload: unknown = null,
    given?: RaiseEventOptions,
  ): Promise<void> {
    const options = this.#optionsAfter("raiseEvent", payload, given, ["requestId"]);
    const { name, schema } = resolveMessage("event", event);
    checkId(instanceId);
    await this.#pipeline.send("raiseEvent", instanceId, {
      requestId: requestIdIn(options),
      payloads: [this.#payloadOf("The event's payload", payload, schema)],
      kind: "raise",
      request: ([encoded]) => ({ instanceId, name, payload: encoded }),
    });
  }

  /**
   * Raises an event, and first starts the workflow from its definition unless an instance with this id is live. Both
   * happen in one commit, so callers that race start just one instance. If the workflow completes before it has read
   * the event, it is started again with it.
   *
   * @example
   * ```ts
   * await client.raiseOrStart("cart-7", itemAdded, item, { workflow: cart });
   * ```
   */
  raiseOrStart<Payload, Given>(
    instanceId: string,
    event: EventOrName<Payload>,
    payload: NoInfer<Payload>,
    start: RaiseOrStartOptions<WorkflowDefinition<never, unknown, Given>, Given>,
  ): Promise<void>;
  /**
   * Raises an event, and first starts the workflow with this name or function unless an instance with this id is live.
   * Both happen in one commit, so callers that race start just one instance. If the workflow completes before it has read
   * the event, it is started again with it.
   */
  raiseOrStart<Payload, Input>(
    instanceId: string,
    event: EventOrName<Payload>,
    payload: NoInfer<Payload>,
    start: RaiseOrStartOptions<string | WorkflowFunction<Input, unknown>, Sendable<Input>>,
  ): Promise<void>;
  async raiseOrStart(
    instanceId: string,
    event: unknown,
    payload: unknown,
    options: RaiseOrStartOptions<unknown, unknown>,
  ): Promise<void> {
    const {
      workflow,
      input,
      requestId: _,
      ...rest
    } = checkOptions("raiseOrStart", options, ["workflow", "input", "requestId", ...OPTIONS.start]);
    const { name, schema } = resolveMessage("event", event);
    const planned = startRequest(workflow, input, [checkId(instanceId), rest], this.#mistakes.checkArgument);
    await this.#pipeline.send("raiseOrStart", instanceId, {
      requestId: requestIdIn(options),
      nativeOnly: "raiseOrStart",
      workerCheck: this.#missingWorkers.checkOf(planned.start.name, undefined),
      payloads: [this.#payloadOf("The event's payload", payload ?? null, schema), inputOf(planned)],
      kind: "raise",
      request: ([encoded, encodedInput], headers) => ({
        instanceId,
        name,
        payload: encoded,
        orStart: withInputAndHeaders(planned.start, encodedInput, headers),
      }),
    });
  }

  /**
   * Publishes an event without naming an instance, with a payload that fits the event's definition. In one commit, it
   * starts the workflows that have a trigger for it, and is raised in the live instances that have its correlation id.
   * An event that is for nobody is not kept.
   *
   * @example
   * ```ts
   * const { delivered } = await client.publishEvent(paid, 1299, { correlationId: order.id });
   * ```
   */
  publishEvent<Given>(
    event: EventDefinition<unknown, Given>,
    ...rest: InputAnd<Given, [options?: PublishOptions]>
  ): Promise<Published>;
  /**
   * Publishes an event by its name, without naming an instance. In one commit, it starts the workflows that have a
   * trigger for it, and is raised in the live instances that have its correlation id. An event that is for nobody is
   * not kept.
   */
  publishEvent(name: string, payload?: unknown, options?: PublishOptions): Promise<Published>;
  async publishEvent(target: unknown, payload: unknown = null, options?: PublishOptions): Promise<Published> {
    const { name, schema } = resolveMessage("event", target);
    const {
      id = timeOrderedUuid(),
      source,
      correlationId,
    } = this.#optionsAfter("publishEvent", payload, options, ["id", "source", "correlationId"]);
    for (const [what, text] of Object.entries({ id, source, correlationId }))
      if (text !== undefined) checkName(what, text);
    const event = { name, id, source: source ?? "", correlationId };
    return this.#pipeline.send("publishEvent", undefined, {
      payloads: [this.#payloadOf("The event's payload", payload, schema)],
      kind: "publish",
      request: ([encoded]) => ({ event, payload: encoded }),
      read: (published) => published,
    });
  }

  /**
   * Has the workflow answer a query, and gives the answer. The answer reflects every event that was accepted before,
   * unless the instance is suspended. An instance that has ended answers too. It needs a worker, and leaves nothing in
   * the history.
   *
   * @example
   * ```ts
   * const sum = await client.queryWorkflow("cart-7", total);
   * ```
   */
  queryWorkflow<Given, Output>(
    instanceId: string,
    query: QueryDefinition<unknown, Output, Given>,
    ...rest: InputAnd<Given, [options?: AskOptions]>
  ): Promise<Serialized<Output>>;
  /**
   * Has the workflow answer the query with this name. Nothing checks the type that you give. The answer reflects every
   * event that was accepted before, unless the instance is suspended. An instance that has ended answers too. It needs
   * a worker, and leaves nothing in the history.
   */
  queryWorkflow<Output = unknown>(
    instanceId: string,
    name: string,
    input?: unknown,
    options?: AskOptions,
  ): Promise<Output>;
  async queryWorkflow(instanceId: string, query: unknown, input?: unknown, options?: AskOptions): Promise<unknown> {
    return this.#ask(
      "query",
      instanceId,
      query,
      input,
      this.#optionsAfter("queryWorkflow", input, options, ["timeout", "signal"]),
    );
  }

  /**
   * Sends an update to a running workflow, and gives its answer. The workflow handles it exactly once. What its handler
   * throws arrives as a `TaskFailedError`. After a timeout the update is still handled: send it again with the same
   * `requestId` to get its answer.
   *
   * @example
   * ```ts
   * const sum = await client.updateWorkflow("cart-7", applyCoupon, "SPRING");
   * ```
   */
  updateWorkflow<Given, Output>(
    instanceId: string,
    update: UpdateDefinition<unknown, Output, Given>,
    ...rest: InputAnd<Given, [options?: UpdateOptions]>
  ): Promise<Serialized<Output>>;
  /**
   * Sends the update with this name to a running workflow, and gives its answer. Nothing checks the type that you give.
   * The workflow handles it exactly once. What its handler throws arrives as a `TaskFailedError`. After a timeout the
   * update is still handled: send it again with the same `requestId` to get its answer.
   */
  updateWorkflow<Output = unknown>(
    instanceId: string,
    name: string,
    input?: unknown,
    options?: UpdateOptions,
  ): Promise<Output>;
  async updateWorkflow(
    instanceId: string,
    update: unknown,
    input?: unknown,
    options?: UpdateOptions,
  ): Promise<unknown> {
    return this.#ask(
      "update",
      instanceId,
      update,
      input,
      this.#optionsAfter("updateWorkflow", input, options, ["timeout", "signal", "requestId"]),
    );
  }

  /**
   * Gives each value that the workflow and its activities emit, once it is stored. It outlasts broken connections, and
   * ends when the instance has. An activity that runs again emits again: tell its runs apart by `runId`, or read with
   * `finalOnly`.
   *
   * @example
   * ```ts
   * for await (const { value } of client.getWorkflowStream<string>(id)) process.stdout.write(value);
   * ```
   */
  async *getWorkflowStream<Value = unknown>(
    instanceId: string,
    options: StreamOptions = {},
  ): AsyncGenerator<StreamItem<Value>, void> {
    let {
      from,
      finalOnly = false,
      signal,
    } = checkOptions("getWorkflowStream", options, ["from", "finalOnly", "signal"]);
    if (from !== undefined) checkWholeNumber("from", from, 0, Number.MAX_SAFE_INTEGER);
    for (;;) {
      const value = { instanceId: checkId(instanceId), from, finalOnly: Boolean(finalOnly) };
      const page = await this.#pipeline.send("getWorkflowStream", instanceId, {
        signal,
        kind: "stream",
        request: () => value,
        read: (page) => page,
      });
      if (!page?.items.length) return;
      if (finalOnly && !page.finalOnly)
        throw new UnsupportedError("finalOnly needs a sidecar of a later release. Upgrade it to that of the client.");
      for (const [index, item] of page.items.entries()) {
        signal?.throwIfAborted();
        const offset: number = item.offset ?? page.firstOffset + index;
        const text = this.#pipeline.encoder.decode(item.value);
        yield toStreamItem(item, offset, deserialize("An emitted value", text) as Value);
        from = offset + 1;
      }
    }
  }

  /**
   * Has the workflow take no step until it is resumed. Its activities and timers go on, and their outcomes wait with
   * its events. The reason is also the state's `suspendReason`. Throws `NotFoundError` for an unknown id.
   */
  async suspendWorkflow(instanceId: string, options: ReasonOptions | string = {}): Promise<void> {
    await this.#manage("suspend", instanceId, reasonIn(options));
  }

  /** Undoes any number of suspends. Throws `NotFoundError` for an unknown id. */
  async resumeWorkflow(instanceId: string, options: ReasonOptions | string = {}): Promise<void> {
    await this.#manage("resume", instanceId, reasonIn(options));
  }

  /**
   * Has the workflow clean up and end: its tasks are cancelled, and a `CancelledError` is thrown at its current yield.
   * It resolves once the request is stored, without waiting for the end. Throws `NotFoundError` for an unknown id.
   *
   * @example
   * ```ts
   * await client.cancelWorkflow("order-81", { reason: "out of stock" });
   * ```
   */
  async cancelWorkflow(instanceId: string, options: ReasonOptions = {}): Promise<void> {
    await this.#manage("cancel", instanceId, options);
  }

  /**
   * Has a failed instance go on from just before its failure, as its next execution. The call that failed has all its
   * attempts again, timeouts have their whole time again, and the failed history is kept. Throws `InvalidStateError` if
   * it would fail again at once. The message then names the step to fork from.
   */
  async rewindWorkflow(instanceId: string, options: ReasonOptions = {}): Promise<void> {
    await this.#manage("rewind", instanceId, options);
  }

  /**
   * Moves a live or failed instance of a stored definition to another version. It keeps its variables, queued values,
   * step states, open tasks, links and timers, and repeats no finished step. A call that has failed is made again.
   * Throws `InvalidStateError` with each reason if the instance does not fit that version, and then changes nothing.
   *
   * @example
   * ```ts
   * const { problems } = await client.migrateWorkflow("refund-7", { version: 2, dryRun: true });
   * if (problems.length === 0) await client.migrateWorkflow("refund-7", { version: 2 });
   * ```
   */
  async migrateWorkflow(instanceId: string, options: MigrateOptions): Promise<MigrationReport> {
    checkOptions("migrateWorkflow", options, MIGRATE_OPTIONS);
    return this.#pipeline.call("migrateWorkflow", "migrateInstance", { instanceId: checkId(instanceId) }, options);
  }

  /**
   * Gives a page of the calls of a process's steps, with their input, output and attempts, and its variables. A page may
   * be short: only a missing cursor marks the end. A process in code needs its worker for this.
   */
  async getStepCalls(instanceId: string, options: StepCallOptions = {}): Promise<StepCallPage> {
    const { signal, ...query } = checkOptions("getStepCalls", options, ["step", "pageSize", "cursor", "signal"]);
    const parameters = { instanceId: checkId(instanceId), ...query };
    const { encoded, ...page } = await this.#pipeline.wait("getStepCalls", "listStepCalls", parameters, signal);
    return encoded === undefined ? page : JSON.parse(this.#pipeline.encoder.decode(toEncodedPayload(encoded)));
  }

  /**
   * Starts a copy of any instance, which runs the step with this `taskId` again and goes on from there. Gives the
   * copy's id. The original stays as it is.
   */
  async forkWorkflow(instanceId: string, taskId: number, options: ForkOptions = {}): Promise<string> {
    const { instanceId: chosenId, input } = checkOptions("forkWorkflow", options, ["instanceId", "input"]);
    const fork = {
      instanceId: checkId(instanceId),
      taskId: checkWholeNumber("taskId", taskId, 0),
      newInstanceId: checkId(chosenId ?? timeOrderedUuid()),
    };
    return this.#pipeline.send("forkWorkflow", instanceId, {
      payloads: [this.#payloadOf("The step's input", input)],
      kind: "fork",
      request: ([encoded]) => ({ ...fork, replacement: input === undefined ? undefined : { input: encoded } }),
      read: () => fork.newInstanceId,
    });
  }

  /**
   * Ends the instance at once, with this output, even if no worker is connected. None of its code runs again, `finally`
   * blocks included. It does nothing to an instance that has ended, and throws `NotFoundError` for an unknown id.
   *
   * The options may also come second, as `{ recursive }` or `{ recursive, output }`. To give such an object as the
   * output, pass options after it.
   */
  terminateWorkflow(instanceId: string, output?: unknown, options?: RecursiveOptions): Promise<void>;
  async terminateWorkflow(instanceId: string, second: unknown = null, third?: RecursiveOptions): Promise<void> {
    const areOptions = !third && hasOnlyOptions(second, ["recursive", "output"]) && "recursive" in second;
    const output = areOptions ? (second.output ?? null) : second;
    const options = areOptions ? { recursive: Boolean(second.recursive) } : (third ?? {});
    const target = { instanceId: checkId(instanceId), recursive: isRecursive("terminateWorkflow", options) };
    await this.#pipeline.send("terminateWorkflow", instanceId, {
      payloads: [this.#payloadOf("The output", output)],
      kind: "terminate",
      request: ([encoded]) => ({ ...target, output: encoded }),
    });
  }

  /**
   * Deletes an ended instance with all its executions. Gives false for an unknown id, and throws `InvalidStateError`
   * for an instance that has not ended.
   */
  async purgeWorkflow(instanceId: string, options: RecursiveOptions = {}): Promise<boolean> {
    const value = { instanceId: checkId(instanceId), recursive: isRecursive("purgeWorkflow", options) };
    return this.#pipeline.send("purgeWorkflow", instanceId, {
      kind: "purge",
      request: () => value,
      read: (count) => count > 0,
    });
  }

  /**
   * Purges the ended instances that match, in small batches, and gives their number. Children are judged on their own.
   * Instances that end after the call has begun are kept.
   */
  async purgeWorkflows(filter: WorkflowFilter): Promise<number> {
    const value = toInstanceFilter(checkOptions("purgeWorkflows", filter, FILTER_OPTIONS));
    return this.#pipeline.send("purgeWorkflows", undefined, {
      kind: "purgeMatching",
      request: () => value,
      read: (count) => count,
    });
  }

  /**
   * Does the same to every instance that matches, a batch at a time. One that refuses holds up no other. A filter
   * without a status matches the instances that the action is for, such as the failed ones for a rewind.
   *
   * @example
   * ```ts
   * const { matched, refused } = await client.applyToWorkflows("rewind", { name: "checkout" });
   * ```
   */
  applyToWorkflows(action: BulkAction, filter: WorkflowFilter, options?: ReasonOptions): Promise<BulkResult>;
  /**
   * Migrates every live or failed instance that matches, as `migrateWorkflow` does. The filter must have the definition's
   * name. With `dryRun`, it counts those that would refuse.
   */
  applyToWorkflows(action: "migrate", filter: WorkflowFilter, options: MigrateOptions): Promise<BulkResult>;
  async applyToWorkflows(
    action: BulkAction | "migrate",
    filter: WorkflowFilter,
    options: Partial<MigrateOptions> = {},
  ): Promise<BulkResult> {
    const given = checkOptions("applyToWorkflows", options, action === "migrate" ? MIGRATE_OPTIONS : ["reason"]);
    const body = { action, filter: toApiFilter(filter), ...given };
    return this.#pipeline.call("applyToWorkflows", "applyToInstances", {}, body);
  }

  /** Lists the workers that are connected to any sidecar, with what they have registered. */
  async listWorkers(): Promise<WorkerInfo[]> {
    const { workers } = await this.#pipeline.call("listWorkers", "listWorkers", {});
    return workers.map((worker) => withDates(worker, ["connectedAt"]));
  }

  /**
   * Gives a page of the instances that match, newest first. A page may be short: only a missing cursor marks the end.
   *
   * @example
   * ```ts
   * const { instances, cursor } = await client.listWorkflows({ status: WorkflowRuntimeStatus.FAILED });
   * ```
   */
  async listWorkflows(options: ListOptions = {}): Promise<WorkflowPage> {
    checkOptions("listWorkflows", options, [...FILTER_OPTIONS, "pageSize", "cursor", "fetchPayloads"]);
    const value = {
      filter: toInstanceFilter(options),
      pageSize: checkWholeNumber("pageSize", options.pageSize ?? 100, 1, 1000),
      cursor: options.cursor,
      payloads: Boolean(options.fetchPayloads),
    };
    return this.#pipeline.send("listWorkflows", undefined, {
      kind: "list",
      request: () => value,
      read: ({ instances, cursor }) => ({
        instances: instances.map((state) => toState(state, this.#pipeline.encoder)),
        cursor,
      }),
    });
  }

  /**
   * Gives the events that an execution accepted and never read, oldest first: those that no wait took, and those that
   * were raised after the instance had ended. An execution that is still running has none. They are kept with its history.
   *
   * @example
   * ```ts
   * for await (const { name, serializedPayload } of client.getUnreadEvents("order-81")) console.log(name, serializedPayload);
   * ```
   */
  async *getUnreadEvents(instanceId: string, options: HistoryOptions = {}): AsyncGenerator<UnreadEvent, void> {
    const { encoder } = this.#pipeline;
    let { execution } = checkOptions("getUnreadEvents", options, ["execution"]);
    let cursor: string | undefined;
    do {
      const page = await this.#pipeline.call("getUnreadEvents", "listUnreadEvents", {
        instanceId: checkId(instanceId),
        execution,
        cursor,
      });
      ({ execution, cursor } = page);
      for (const { name, time, serializedPayload: text, correlationId, actor } of page.events)
        yield {
          name,
          time: new Date(time),
          serializedPayload: encoder.hasCodec ? encoder.decode(text) : text,
          correlationId,
          actor,
        };
    } while (cursor !== undefined);
  }

  /**
   * Reads an execution's history in order, a page at a time, so that a long one need not fit in memory. Throws
   * `NotFoundError` for an unknown instance or execution.
   *
   * @example
   * ```ts
   * for await (const event of client.getWorkflowHistory(id)) console.log(event.position, event.type);
   * ```
   */
  async *getWorkflowHistory(instanceId: string, options: HistoryOptions = {}): AsyncGenerator<HistoryEvent, void> {
    const { encoder } = this.#pipeline;
    let { execution } = checkOptions("getWorkflowHistory", options, ["execution"]);
    if (execution !== undefined) checkWholeNumber("execution", execution, 1);
    for (let from = 0; ; ) {
      const value = { instanceId: checkId(instanceId), execution, from };
      const page = await this.#pipeline.send("getWorkflowHistory", instanceId, {
        kind: "history",
        request: () => value,
        read: (page) => page,
      });
      if (!page?.events.length) return;
      execution = page.execution;
      for (const stored of encoder.hasCodec ? encoder.decodeEvents(page.events) : page.events) {
        const event = toHistoryEvent(stored, from++, instanceId);
        if (event) yield event;
      }
    }
  }

  /**
   * Sends an operation to an entity, exactly once. It resolves once the signal is stored, without waiting for the
   * operation to run.
   */
  signalEntity<Operations, Name extends keyof Operations & string>(
    entity: EntityRef<unknown, Operations>,
    operation: Name,
    ...rest: OperationArguments<Operations[Name], [options?: SignalOptions & RaiseEventOptions]>
  ): Promise<void>;
  async signalEntity(
    entity: unknown,
    operation: string,
    input?: unknown,
    given?: SignalOptions & RaiseEventOptions,
  ): Promise<void> {
    const options = this.#optionsAfter("signalEntity", input, given, ["at", "requestId"]);
    const signal = {
      entityId: idOfEntity(entity),
      operation: checkName("The operation's name", operation),
      ...timingOf(options.at),
    };
    await this.#pipeline.send("signalEntity", signal.entityId, {
      requestId: requestIdIn(options),
      payloads: [this.#payloadOf("The operation's input", input)],
      kind: "signalEntity",
      request: ([encoded]) => ({ ...signal, input: encoded }),
    });
  }

  /**
   * Reads an entity's state as it is stored now, before any signals that still wait. Gives `undefined` if it has none.
   */
  async getEntityState<State>(entity: EntityRef<State, unknown>): Promise<State | undefined> {
    const value = idOfEntity(entity);
    return this.#pipeline.send("getEntityState", value, {
      kind: "getEntity",
      request: () => value,
      read: (state) => deserialize("The entity's state", this.#pipeline.encoder.decode(state)) as State | undefined,
    });
  }

  /** Disconnects at once. Calls that still wait, and all later ones, fail with `InvalidStateError`. */
  async stop(): Promise<void> {
    this.#pipeline.stop();
  }

  #start<T>(
    method: string,
    planned: Start,
    read: (ended: ReplyOf<"start">) => T,
    { timeout, signal }: ResultOptions = {},
  ): Promise<T> {
    const { start, given, requestId } = planned;
    const nativeOnlyOption =
      start.annotations?.timeout === undefined
        ? given && ([...OPTIONS.start, "ifExists"] as const).find((name) => given[name] !== undefined)
        : "workflowTimeout";
    return this.#pipeline.send(method, start.instanceId, {
      requestId,
      needsRevision: start.ifExists ? { feature: "The option ifExists", revision: REVISIONS.second } : undefined,
      payloads: [inputOf(planned)],
      timeout: timeLimit(timeout, start.instanceId, "end"),
      signal,
      nativeOnly: nativeOnlyOption ? `The option ${nativeOnlyOption}` : undefined,
      workerCheck: this.#missingWorkers.checkOf(start.name, start.awaitEnd ? start.instanceId : undefined),
      kind: "start",
      request: ([input], headers) => withInputAndHeaders(start, input, headers),
      read,
    });
  }

  #getState(instanceId: string, payloads: boolean, signal?: AbortSignal): Promise<WorkflowState | undefined> {
    const value = { instanceId: checkId(instanceId), payloads };
    return this.#pipeline.send("getWorkflowState", instanceId, {
      signal,
      kind: "get",
      request: () => value,
      read: this.#stateIn,
    });
  }

  async #waitFor(
    until: "start" | "end",
    instanceId: string,
    second: boolean | StateWaitOptions,
    third: Duration,
  ): Promise<WorkflowState | undefined> {
    const method = until === "end" ? "waitForWorkflowCompletion" : "waitForWorkflowStart";
    const {
      fetchPayloads = true,
      timeout = third,
      signal,
    } = stateOptionsIn(method, second, ["fetchPayloads", "timeout", "signal"]);
    const value = { instanceId: checkId(instanceId), payloads: Boolean(fetchPayloads), forEnd: until === "end" };
    return this.#pipeline.send(method, instanceId, {
      timeout: timeLimit(timeout, instanceId, until),
      signal,
      workerCheck: this.#missingWorkers.checkOf(method, instanceId),
      kind: "wait",
      request: () => value,
      read: this.#stateIn,
    });
  }

  #ask(
    kind: "query" | "update",
    instanceId: string,
    target: unknown,
    input: unknown,
    options: UpdateOptions,
  ): Promise<unknown> {
    const { name, schema } = resolveMessage(kind, target);
    const what = `${kind} ${quote(name)}`;
    return this.#pipeline.send(`${kind}Workflow`, checkId(instanceId), {
      requestId: requestIdIn(options),
      timeout: timeLimit(options.timeout ?? 60, instanceId, `answer ${what}`),
      signal: options.signal,
      payloads: [this.#payloadOf(`The input of ${what}`, input, schema)],
      kind,
      request: ([payload]) => ({ instanceId, name, payload }),
      read: (answer) => resultIn(answer, what, this.#pipeline.encoder),
    });
  }

  #payloadOf(what: string, value: unknown, schema?: Payload["schema"]): Payload {
    return { what, text: serialize(what, value, this.#mistakes.checkArgument), schema };
  }

  #optionsAfter<Options extends object>(
    method: string,
    payload: unknown,
    options: Options | undefined,
    known: (keyof Options & string)[],
  ): Partial<Options> {
    if (options !== undefined) return checkOptions(method, options, known);
    warnOfOptionsAsPayload(this.#logger, method, payload, known);
    return {};
  }

  #manage(kind: "suspend" | "resume" | "cancel" | "rewind", instanceId: string, options: ReasonOptions): Promise<void> {
    const { reason } = checkOptions(`${kind}Workflow`, options, ["reason"]);
    const value = { instanceId: checkId(instanceId), reason: reason === undefined ? undefined : String(reason) };
    return this.#pipeline.send(`${kind}Workflow`, instanceId, { kind, request: () => value });
  }

  readonly #stateIn = (state: ReplyOf<"get" | "wait">): WorkflowState | undefined =>
    state && toState(state, this.#pipeline.encoder);
}

function checkId(instanceId: unknown): string {
  return checkName("The instance id", instanceId);
}

function requestIdIn({ requestId }: RaiseEventOptions): string | undefined {
  return requestId === undefined ? undefined : checkName("requestId", requestId);
}

/** Durable Task's clients take the reason alone. Anything else was ignored once, such as the index that `map` passes. */
function reasonIn(given: ReasonOptions | string): ReasonOptions {
  if (typeof given === "string") return { reason: given };
  return typeof given === "object" && given ? given : {};
}

function stateOptionsIn(
  method: string,
  given: boolean | StateWaitOptions,
  known: (keyof StateWaitOptions)[],
): StateWaitOptions {
  return typeof given === "object" && given ? checkOptions(method, given, known) : { fetchPayloads: Boolean(given) };
}

function isRecursive(method: string, options: RecursiveOptions): boolean {
  return Boolean(checkOptions(method, options, ["recursive"]).recursive);
}

function inputOf({ start, schema }: Start): Payload {
  return { what: "The workflow's input", text: start.input, schema };
}
