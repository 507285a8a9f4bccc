import type {
  ActivityDefinition,
  ActivityFunction,
  InputAnd,
  OutputOf,
  Unchecked,
  WorkflowDefinition,
  WorkflowFunction,
} from "../authoring/definitions.js";
import {
  type EntityRef,
  idOfEntity,
  type OperationArguments,
  type OperationResult,
  type SignalOptions,
} from "../authoring/entities.js";
import {
  type EventDefinition,
  type QueryDefinition,
  resolveMessage,
  type UpdateDefinition,
} from "../authoring/messages.js";
import type { ActivityOptions, ChildWorkflowOptions, InlineStepOptions } from "../authoring/options.js";
import type { TriggerInfo } from "../authoring/triggers.js";
import { type Actor, copyActor } from "../common/actor.js";
import { checkName, checkOptions, checkWholeNumber } from "../common/checks.js";
import { type Duration, dateOf, toDeadline } from "../common/duration.js";
import { describe, InvalidArgumentError, MisuseError, needsPerdure } from "../common/errors.js";
import type { Sendable, Serialized } from "../common/json-types.js";
import { filterLogger, type Logger } from "../common/logger.js";
import type { FormSchema, UserTaskOptions } from "../triggers/forms.js";
import { type HttpResponse, writeResponse } from "../triggers/http.js";
import type { WorkflowActivityContext } from "../worker/activity-context.js";
import { callActivity, callChild, callEntity, runInline, sendEvent, signalEntity } from "./calls.js";
import { continueAsNew } from "./continuation.js";
import { EventWait } from "./event-wait.js";
import { group, type SettledResult } from "./groups.js";
import { createResumeLink, type ResumeLinkOptions, revokeResumeLink, userTask } from "./human-tasks.js";
import type { TaskMaker } from "./inspector.js";
import { seededFraction, seededUuid } from "./random.js";
import type { RunState } from "./run-state.js";
import { saga } from "./saga.js";
import { criticalSection, forEach } from "./structures.js";
import { addTags } from "./tags.js";
import type { Task } from "./task.js";
import { startTimer, waitUntil } from "./waits.js";

/** How `ctx.forEach` runs its items. */
export interface ForEachOptions {
  /** How many items are under way at once. Default: all. */
  concurrency?: number;
  /** Whether an item's failure cancels the others and fails the loop, or becomes its result. Default: `"cancel"`. */
  onFailure?: "cancel" | "collect";
}

/** Code for a branch: a generator, or just the task to wait for. */
type Code = Generator<unknown, unknown, never> | AsyncGenerator<unknown, unknown, never> | Task<unknown>;

/** Bounds a wait inside a workflow. */
export interface WaitOptions {
  /**
   * How long to wait, or until when. After that, a wait for an event gives `undefined`, and `waitUntil` gives false.
   * Default: no limit.
   */
  timeout?: Duration | Date;
}

/** The options of `ctx.waitForExternalEvent`. */
export interface EventWaitOptions extends WaitOptions {
  /**
   * Also receives the events that `publishEvent` sends with this correlation id. Events that are published with the
   * instance's own correlation id arrive without it.
   */
  correlationId?: string;
}

type Tasks = readonly Task<unknown>[] | [];
type ResultOf<T> = T extends Task<infer Result> ? Result : never;
type Results<T extends Tasks> = { -readonly [K in keyof T]: ResultOf<T[K]> };
type SettledResults<T extends Tasks> = { -readonly [K in keyof T]: SettledResult<ResultOf<T[K]>> };
type ChildArguments = [instanceId?: string, options?: ChildWorkflowOptions] | [options?: ChildWorkflowOptions];

/**
 * A workflow's only way to reach the outside. Everything that it returns is the same on every replay. Use it in the
 * workflow's own code: a step taken from a callback, a query's handler or an activity throws a `MisuseError`.
 */
export class WorkflowContext {
  readonly #run: RunState;
  #logger: Logger | undefined;
  #guids = 0;
  #randoms = 0;

  /** @internal */
  constructor(run: RunState) {
    this.#run = run;
  }

  /** @internal */
  get runState(): RunState {
    return this.#run;
  }

  /** The id of this instance. It stays the same through continue-as-new. */
  getWorkflowInstanceId(): string {
    return this.#run.instanceId;
  }

  /**
   * The id of the instance that started this one as a child. It is `undefined` unless this execution began as a child.
   */
  getParentInstanceId(): string | undefined {
    return this.#readNative("getParentInstanceId").parentInstanceId;
  }

  /**
   * Who started the instance. It stays the same through continue-as-new, a rewind and a fork. It is `undefined` if no
   * authenticated caller did, as for a child or for a run of a schedule.
   */
  getStartedBy(): Actor | undefined {
    return copyActor(this.#readNative("getStartedBy").startedBy);
  }

  /**
   * Who sent the update that is being handled, or `undefined` if that caller was not authenticated. Outside an update's
   * handler and its branches, it throws a `MisuseError`.
   */
  getUpdatedBy(): Actor | undefined {
    const update = this.#native("getUpdatedBy").scheduler.current?.update;
    if (!update) throw new MisuseError("ctx.getUpdatedBy was called outside the handler of an update.");
    return copyActor(update.updatedBy);
  }

  /**
   * Whether this execution was begun by `continueAsNew`. If so, its input comes from the workflow and not from a
   * caller.
   */
  isContinuation(): boolean {
    return this.#readNative("isContinuation").isContinuation;
  }

  /**
   * Whether a fork or a rewind has copied its history from another execution.
   * @internal
   */
  isCopy(): boolean {
    return this.#readNative("isCopy").isCopy;
  }

  /**
   * The workflow's clock, to use in place of `new Date()`. It is the time at which the workflow was last woken, so it
   * stands still between two waits. It never goes back.
   */
  getCurrentUtcDateTime(): Date {
    return new Date(this.#run.now);
  }

  /**
   * True while the code is running through steps that the history already has. Use it to avoid repeating a log line or
   * a metric, and never to choose a step.
   */
  isReplaying(): boolean {
    return this.#run.replaying;
  }

  /** The runtime's logger. It is silent during replay, so a replay does not repeat what was logged. */
  get logger(): Logger {
    this.#logger ??= filterLogger(this.#run.logger, () => !this.#run.replaying);
    return this.#logger;
  }

  /**
   * A new UUID that is the same on every replay. It is derived from the execution's id, so do not use it as a secret.
   */
  newGuid(): string {
    return seededUuid(this.#active("newGuid").seed, this.#guids++);
  }

  /** Use it in place of `Math.random()`. It gives the same numbers on every replay, so do not use them as secrets. */
  random(): number {
    return seededFraction(this.#active("random").seed, "random", this.#randoms++);
  }

  /**
   * Schedules an activity, and gives a task for its result. The activity runs at least once and its outcome is recorded
   * once, so a replay does not run it again. If it fails and no retry is left, the task throws a `TaskFailedError`. The
   * call's options override those of the definition.
   *
   * @example
   * ```ts
   * const receipt = yield* ctx.callActivity(charge, order, { retry: { maxAttempts: 5 }, timeout: "10m" });
   * ```
   */
  callActivity<Given, Output>(
    activity: ActivityDefinition<never, Output, Given>,
    ...rest: InputAnd<Given, [options?: ActivityOptions]>
  ): Task<Serialized<Output>>;
  /**
   * Schedules an activity, and gives a task for its result. The activity runs at least once and its outcome is recorded
   * once, so a replay does not run it again. If it fails and no retry is left, the task throws a `TaskFailedError`. The
   * activity is known by its function's name.
   *
   * @example
   * ```ts
   * const receipt = yield* ctx.callActivity(chargeCard, order, { retry: { maxAttempts: 5 } });
   * ```
   */
  callActivity<Input, Returned>(
    activity: ActivityFunction<Input, Returned>,
    ...rest: InputAnd<Sendable<Input>, [options?: ActivityOptions]>
  ): Task<Serialized<Awaited<Returned>>>;
  /**
   * Schedules an activity, and gives a task for its result. The activity runs at least once and its outcome is recorded
   * once, so a replay does not run it again. If it fails and no retry is left, the task throws a `TaskFailedError`.
   * With only a name, the compiler cannot check the input or the result.
   *
   * @example
   * ```ts
   * const receipt = yield* ctx.callActivity<Order, Receipt>("charge", order);
   * ```
   */
  callActivity<Input = unknown, Output = Unchecked>(
    name: string,
    input?: Input,
    options?: ActivityOptions,
  ): Task<Output>;
  callActivity(activity: unknown, input?: unknown, options?: ActivityOptions): Task<unknown> {
    return this.#made(
      this.callActivity,
      callActivity(this.#active("callActivity"), activity, input, options),
      activity,
    );
  }

  /**
   * Runs a function as a step, with nothing to register, and gives a task for its result. As an activity does, the
   * function may do I/O, runs at least once, and has its outcome recorded once. If it fails and no retry is left, the
   * task throws a `TaskFailedError`. No input is stored: the function reads the workflow's variables instead.
   *
   * It begins only after the workflow has next waited, and a replay does not call it. So it must not change those
   * variables, nor read one that other code changes before the step has ended. It cannot take steps of its own.
   *
   * @example
   * ```ts
   * const receipt = yield* ctx.run("charge", (step) => payments.charge(order, step.idempotencyKey), {
   *   retry: { maxAttempts: 5 },
   * });
   * ```
   */
  run<Returned>(
    name: string,
    fn: (step: WorkflowActivityContext) => Returned,
    options?: InlineStepOptions,
  ): Task<Serialized<Awaited<Returned>>> {
    const call = runInline(this.#native("run"), checkName("The step's name", name), checkCode("run", fn), options);
    return this.#made(this.run, call as Task<unknown> as Task<Serialized<Awaited<Returned>>>, name);
  }

  /**
   * Starts a workflow as an instance of its own, exactly once, and gives a task for its output. The task throws a
   * `TaskFailedError` if the child fails, or if the chosen id belongs to an instance that has not ended. Without a
   * chosen id, the child gets a unique one. The call's options override those of the definition.
   *
   * @example
   * ```ts
   * const receipt = yield* ctx.callChildWorkflow(checkout, order, `checkout-${order.id}`, { workflowTimeout: "1h" });
   * ```
   */
  callChildWorkflow<Given, Output>(
    workflow: WorkflowDefinition<never, Output, Given>,
    ...rest: InputAnd<Given, ChildArguments>
  ): Task<Serialized<Output>>;
  /**
   * Starts a workflow as an instance of its own, exactly once, and gives a task for its output. The task throws a
   * `TaskFailedError` if the child fails, or if the chosen id belongs to an instance that has not ended. Without a
   * chosen id, the child gets a unique one. The workflow is known by its function's name.
   *
   * @example
   * ```ts
   * const receipt = yield* ctx.callChildWorkflow(fulfil, order);
   * ```
   */
  callChildWorkflow<Input, Returned>(
    workflow: WorkflowFunction<Input, Returned>,
    ...rest: InputAnd<Sendable<Input>, ChildArguments>
  ): Task<Serialized<OutputOf<Returned>>>;
  /**
   * Starts a workflow as an instance of its own, exactly once, and gives a task for its output. The task throws a
   * `TaskFailedError` if the child fails, or if the chosen id belongs to an instance that has not ended. Without a
   * chosen id, the child gets a unique one. With only a name, the compiler cannot check the input or the output.
   *
   * @example
   * ```ts
   * const receipt = yield* ctx.callChildWorkflow<Order, Receipt>("checkout", order);
   * ```
   */
  callChildWorkflow<Input = unknown, Output = Unchecked>(
    name: string,
    input?: Input,
    ...rest: ChildArguments
  ): Task<Output>;
  callChildWorkflow(workflow: unknown, input?: unknown, ...rest: ChildArguments): Task<unknown> {
    const [chosenId, options] = rest[0] && typeof rest[0] === "object" ? [undefined, rest[0]] : [rest[0], rest[1]];
    return this.#made(
      this.callChildWorkflow,
      callChild(this.#active("callChildWorkflow"), workflow, input, chosenId, options),
      workflow,
    );
  }

  /** Dapr's older name for `callChildWorkflow`. */
  get callSubWorkflow(): WorkflowContext["callChildWorkflow"] {
    return this.callChildWorkflow;
  }

  /**
   * Starts a durable timer, which completes after a duration or at a date, and never before. It survives restarts, and
   * needs no worker while it waits. A plain number is seconds.
   *
   * @example
   * ```ts
   * yield* ctx.createTimer("3d");
   * yield* ctx.createTimer(new Date(order.shipAt));
   * ```
   */
  createTimer(fireAt: Duration | Date): Task<void> {
    const run = this.#active("createTimer");
    return this.#made(this.createTimer, startTimer(run, toDeadline("The timer", fireAt, run.now)));
  }

  /**
   * Waits for the next event with this name, in any letter case. Events raised earlier are kept and handed out oldest
   * first, so the sender need not wait for the workflow. An event without a payload gives `null`.
   *
   * @example
   * ```ts
   * const approver = yield* ctx.waitForExternalEvent<string>("approval");
   * ```
   */
  waitForExternalEvent<Payload = Unchecked>(
    event: string | EventDefinition<Payload, unknown>,
    options?: EventWaitOptions & { timeout?: never },
  ): Task<Payload>;
  /**
   * Waits for the next event with this name, in any letter case. Events raised earlier are kept and handed out oldest
   * first, so the sender need not wait for the workflow. An event without a payload gives `null`. After the timeout the
   * task gives `undefined`, and an event that comes later is kept for the next wait.
   *
   * @example
   * ```ts
   * const approver = yield* ctx.waitForExternalEvent<string>("approval", { timeout: "3d" });
   * if (approver === undefined) return "expired";
   * ```
   */
  waitForExternalEvent<Payload = Unchecked>(
    event: string | EventDefinition<Payload, unknown>,
    options: EventWaitOptions,
  ): Task<Payload | undefined>;
  waitForExternalEvent(event: unknown, options: EventWaitOptions = {}): Task<unknown> {
    const run = this.#active("waitForExternalEvent");
    const { timeout, correlationId } = checkOptions("waitForExternalEvent", options, ["timeout", "correlationId"]);
    if (correlationId !== undefined) {
      run.scope.checkNative("The option correlationId");
      checkName("correlationId", correlationId);
    }
    const deadline = timeout === undefined ? undefined : () => toDeadline("timeout", timeout, run.now);
    return this.#made(
      this.waitForExternalEvent,
      new EventWait(run, resolveMessage("event", event), correlationId, deadline),
    );
  }

  /**
   * Gives true once the condition holds, or false after the timeout. Use it to wait for a variable that another branch
   * or an update's handler changes.
   *
   * @example
   * ```ts
   * let paid = false;
   * ctx.onUpdate("pay", () => (paid = true));
   * const inTime = yield* ctx.waitUntil(() => paid, { timeout: "1d" });
   * ```
   */
  waitUntil(condition: () => boolean, options: WaitOptions = {}): Task<boolean> {
    const run = this.#active("waitUntil");
    const { timeout } = checkOptions("waitUntil", options, ["timeout"]);
    const deadline = timeout === undefined ? undefined : toDeadline("timeout", timeout, run.now);
    return this.#made(this.waitUntil, waitUntil(run, checkCode("waitUntil", condition), deadline));
  }

  /** Raises an event in another instance, exactly once. The task fails if that instance is unknown or has ended. */
  sendEvent<Given>(
    instanceId: string,
    event: EventDefinition<unknown, Given>,
    ...payload: InputAnd<Given, []>
  ): Task<void>;
  /** Raises an event in another instance, exactly once. The task fails if that instance is unknown or has ended. */
  sendEvent(instanceId: string, name: string, payload?: unknown): Task<void>;
  sendEvent(instanceId: string, event: unknown, payload: unknown = null): Task<unknown> {
    return sendEvent(this.#native("sendEvent"), instanceId, event, payload);
  }

  /**
   * Runs code as a branch beside the rest, and gives a task for its result. The branch begins when the calling code
   * next waits. Branches run one at a time, in the same order on every replay, so they can share variables.
   *
   * A branch never outlives the code that spawned it: when that ends, the branch is cancelled and waited for. If a
   * branch fails and nothing looks at its task, the code that spawned it fails.
   *
   * @example
   * ```ts
   * const shipping = ctx.spawn(function* () {
   *   const label = yield* ctx.callActivity(printLabel, order);
   *   return yield* ctx.callActivity(dispatch, label);
   * });
   * const [tracking, receipt] = yield* ctx.whenAll([shipping, ctx.callActivity(charge, order)]);
   * ```
   */
  spawn<Returned extends Code>(branch: (context: WorkflowContext) => Returned): Task<OutputOf<Returned>> {
    checkCode("spawn", branch);
    return this.#spawn("spawn", () => branch(this));
  }

  /**
   * Runs a branch for each item, and gives the results in the order of the items. A failure does not stop the others:
   * each result says whether its item succeeded, as those of `whenAllSettled` do.
   *
   * @example
   * ```ts
   * const results = yield* ctx.forEach(orders, (order) => ctx.callActivity(charge, order), { onFailure: "collect" });
   * const failed = results.filter((result) => result.status === "rejected");
   * ```
   */
  forEach<Item, Returned extends Code>(
    items: Iterable<Item>,
    body: (item: Item, index: number) => Returned,
    options: ForEachOptions & { onFailure: "collect" },
  ): Task<SettledResult<OutputOf<Returned>>[]>;
  /**
   * Runs a branch for each item, and gives the results in the order of the items. The first failure cancels the other
   * branches, and is thrown.
   *
   * @example
   * ```ts
   * const receipts = yield* ctx.forEach(orders, (order) => ctx.callActivity(charge, order), { concurrency: 10 });
   * ```
   */
  forEach<Item, Returned extends Code>(
    items: Iterable<Item>,
    body: (item: Item, index: number) => Returned,
    options?: ForEachOptions & { onFailure?: "cancel" },
  ): Task<OutputOf<Returned>[]>;
  forEach(
    items: Iterable<unknown>,
    body: (item: unknown, index: number) => Code,
    options: ForEachOptions = {},
  ): Task<unknown> {
    const { concurrency, onFailure = "cancel" } = checkOptions("forEach", options, ["concurrency", "onFailure"]);
    if (typeof items !== "object" || !items?.[Symbol.iterator]) {
      throw new InvalidArgumentError(`forEach takes an array or another iterable, but got ${describe(items)}.`);
    }
    if (onFailure !== "cancel" && onFailure !== "collect") {
      throw new InvalidArgumentError(`onFailure must be "cancel" or "collect", but got ${describe(onFailure)}.`);
    }
    const width =
      concurrency === undefined ? Number.POSITIVE_INFINITY : checkWholeNumber("concurrency", concurrency, 1);
    const [all, code] = [[...items], checkCode("forEach", body)];
    return this.#made(
      this.forEach,
      this.#spawn("forEach", () => forEach(this.#run, all, code, width, onFailure === "collect")),
    );
  }

  /**
   * Runs steps that must be undone if a later one fails. If the body fails or is cancelled, the saga waits until its
   * steps have stopped. Then the compensations run in reverse order, and the error is rethrown. Cancellation does not
   * interrupt them. If some of them fail, the rest still run, and an `AggregateError` is thrown.
   *
   * Register each compensation before its step, because a step that timed out may still have had its effect.
   *
   * @example
   * ```ts
   * yield* ctx.saga(function* (compensate) {
   *   compensate(() => ctx.callActivity(refund, order));
   *   yield* ctx.callActivity(charge, order);
   *   yield* ctx.callActivity(printLabel, order);
   * });
   * ```
   */
  saga<Returned extends Code>(body: (compensate: (undo: () => Code) => void) => Returned): Task<OutputOf<Returned>> {
    checkCode("saga", body);
    return this.#made(
      this.saga,
      this.#spawn("saga", () => saga(this.#run, body)),
    );
  }

  /**
   * Sends an operation to an entity, and gives a task for its result. The operation takes effect exactly once.
   * Cancelling the task only ends the wait: the operation still runs.
   *
   * @example
   * ```ts
   * const balance = yield* ctx.callEntity(account.withKey("savings"), "balance");
   * ```
   */
  callEntity<Operations, Name extends keyof Operations & string>(
    entity: EntityRef<unknown, Operations>,
    operation: Name,
    ...input: OperationArguments<Operations[Name], []>
  ): Task<OperationResult<Operations[Name]>>;
  callEntity(entity: unknown, operation: string, input?: unknown): Task<unknown> {
    return this.#made(this.callEntity, callEntity(this.#native("callEntity"), entity, operation, input));
  }

  /** Sends an operation to an entity, exactly once, and does not wait for it. */
  signalEntity<Operations, Name extends keyof Operations & string>(
    entity: EntityRef<unknown, Operations>,
    operation: Name,
    ...rest: OperationArguments<Operations[Name], [options?: SignalOptions]>
  ): void;
  signalEntity(entity: unknown, operation: string, input?: unknown, options?: SignalOptions): void {
    signalEntity(this.#native("signalEntity"), entity, operation, input, options);
  }

  /**
   * Runs code while these entities take operations from it alone. The locks are freed however the code ends. It may
   * call only the entities that it has locked, and cannot lock more. It is not a transaction: what it has done stays
   * done if it fails.
   *
   * @example
   * ```ts
   * const [from, to] = [account.withKey("savings"), account.withKey("current")];
   * yield* ctx.lockEntities([from, to], function* () {
   *   if ((yield* ctx.callEntity(from, "balance")) < 100) return;
   *   yield* ctx.whenAll([ctx.callEntity(from, "add", -100), ctx.callEntity(to, "add", 100)]);
   * });
   * ```
   */
  lockEntities<Returned extends Code>(
    entities: readonly EntityRef<unknown, unknown>[],
    body: () => Returned,
  ): Task<OutputOf<Returned>> {
    const run = this.#native("lockEntities");
    if (!Array.isArray(entities) || entities.length === 0) {
      throw new InvalidArgumentError(
        `lockEntities takes an array of at least one entity, but got ${describe(entities)}.`,
      );
    }
    if (run.scheduler.current?.section) {
      throw new MisuseError(
        "Critical sections cannot be nested, or two could wait for each other. Lock all entities at once.",
      );
    }
    const [ids, code] = [[...new Set(entities.map(idOfEntity))].sort(), checkCode("lockEntities", body)];
    return this.#made(
      this.lockEntities,
      this.#spawn("lockEntities", () => criticalSection(run, ids, code)),
    );
  }

  /**
   * Sets the handler that answers a client's query from the workflow's variables. It must answer at once and change
   * nothing. A query leaves nothing in the history, and is answered even after the instance has ended.
   */
  onQuery<Input = Unchecked, Output = unknown>(
    query: string | QueryDefinition<Input, Output, unknown>,
    handler: (input: Input) => NoInfer<Output>,
  ): void {
    this.#native("onQuery").handlers.set(
      resolveMessage("query", query),
      checkCode("onQuery", handler as (input: unknown) => unknown),
    );
  }

  /**
   * Sets the handler of an update. Each update is handled exactly once, in a branch of its own, so the handler can take
   * steps. What it returns or throws goes to the client, and does not end the workflow.
   */
  onUpdate<Input = Unchecked, Output = unknown>(
    update: string | UpdateDefinition<Input, Output, unknown>,
    handler: (
      input: Input,
    ) => NoInfer<Output | Task<Output> | Generator<unknown, Output, never> | AsyncGenerator<unknown, Output, never>>,
  ): void {
    this.#native("onUpdate").handlers.set(
      resolveMessage("update", update),
      checkCode("onUpdate", handler as (input: unknown) => unknown),
    );
  }

  /**
   * Adds a value to the instance's output stream, exactly once. It is not a step, so adding a call does not break the
   * replay of running instances.
   */
  emit(value: unknown): void {
    this.#native("emit").emitted.push({ value: this.#run.serialize("An emitted value", value) });
  }

  /**
   * Gives a URL to mail or to hand to a webhook. The first POST to it raises this event, with its body as the payload.
   * The event is for this branch, and no branch beside it takes it. Anyone who has the link can send any payload, so
   * check what arrives.
   */
  createResumeLink(event: string | EventDefinition<unknown, unknown>, options: ResumeLinkOptions = {}): Task<string> {
    return this.#made(this.createResumeLink, createResumeLink(this.#native("createResumeLink"), event, options));
  }

  /**
   * Makes a link unusable. It must be one that this execution has created. It is not a step, so adding a call does not
   * break the replay of running instances.
   */
  revokeResumeLink(url: string): void {
    revokeResumeLink(this.#native("revokeResumeLink"), url);
  }

  /**
   * Asks a person to fill in a form, and gives what they submit. Only one submission counts, and it must fit the
   * schema. The task stays open until it is completed or cancelled, or its execution ends. The schema also types the
   * result.
   *
   * @example
   * ```ts
   * const { amount } = yield* ctx.userTask({ title: "Approve the refund", schema: z.object({ amount: z.number() }) });
   * ```
   */
  userTask<Data>(task: UserTaskOptions & { schema: FormSchema<Data> }): Task<Data>;
  /**
   * Asks a person to fill in a form, and gives what they submit. Only one submission counts, and it must fit the
   * schema. The task stays open until it is completed or cancelled, or its execution ends.
   */
  userTask<Data = unknown>(task: UserTaskOptions): Task<Data>;
  userTask(task: UserTaskOptions): Task<unknown> {
    return this.#made(this.userTask, userTask(this.#native("userTask"), task));
  }

  /**
   * Answers the HTTP request that started the workflow, which then goes on. Only the first call counts. It is not a
   * step, so adding a call does not break the replay of running instances.
   */
  respond(response: HttpResponse): void {
    const [run, text] = [this.#native("respond"), writeResponse(response)];
    run.response ??= text;
  }

  /** Says which trigger started the instance, or gives `undefined` if none did. */
  getTrigger(): TriggerInfo | undefined {
    const { id, scheduledAt, receivedAt, event } = this.#run.annotations?.trigger ?? {};
    if (id === undefined) return undefined;
    return { id, scheduledAt: dateOf(scheduledAt), receivedAt: dateOf(receivedAt), event: event && { ...event } };
  }

  /**
   * Guards a change of steps, so that running instances still replay. It is false for an execution that came past this
   * point before the code had this call, and true for all others.
   *
   * @example
   * ```ts
   * if (ctx.isPatched("check-fraud")) yield* ctx.callActivity(checkFraud, order);
   * ```
   */
  isPatched(id: string): boolean {
    const run = this.#active("isPatched");
    return run.patches.decide(checkName("The patch's id", id), run.replaying);
  }

  /**
   * Waits for every task, and gives the results in the order of the tasks. It fails at the first failure, and the other
   * tasks then go on.
   *
   * @example
   * ```ts
   * const receipts = yield* ctx.whenAll(orders.map((order) => ctx.callActivity(charge, order)));
   * ```
   */
  whenAll<T extends Tasks>(tasks: T): Task<Results<T>>;
  /**
   * Waits for every task, and gives the results in the order of the tasks. It fails at the first failure, and the other
   * tasks then go on.
   *
   * @example
   * ```ts
   * const receipts = yield* ctx.whenAll(orders.map((order) => ctx.callActivity(charge, order)));
   * ```
   */
  whenAll<Result>(tasks: readonly Task<Result>[]): Task<Result[]>;
  whenAll(tasks: Tasks): Task<unknown> {
    return this.#made(this.whenAll, group("whenAll", this.#active("whenAll").scope, tasks));
  }

  /**
   * Waits for every task, and gives each one's result or error in the order of the tasks. A failed task does not fail
   * it.
   */
  whenAllSettled<T extends Tasks>(tasks: T): Task<SettledResults<T>> {
    return this.#made(this.whenAllSettled, group("whenAllSettled", this.#active("whenAllSettled").scope, tasks));
  }

  /**
   * Gives the first task to complete or fail: the task itself, not its result. If several have ended already, it is the
   * first of them in the list. The other tasks go on.
   *
   * @example
   * ```ts
   * const payment = ctx.callActivity(charge, order);
   * const winner = yield* ctx.whenAny([payment, ctx.createTimer("1m")]);
   * if (winner !== payment) payment.cancel();
   * ```
   */
  whenAny<T extends Task<unknown>>(tasks: readonly T[]): Task<T> {
    return this.#made(this.whenAny, group("whenAny", this.#active("whenAny").scope, tasks));
  }

  /**
   * Starts the workflow over with a new input and an empty history, as soon as it next returns or waits. The instance
   * keeps its id. Its `finally` blocks take their steps first, and running updates finish. No other step starts.
   *
   * If `newInput` is a function, the input is what that returns once those have ended. With `saveEvents`, unread events
   * are passed on to the new execution. Without it they stay behind, where `client.getUnreadEvents` finds them.
   *
   * @example
   * ```ts
   * function* poll(ctx: WorkflowContext, round: number) {
   *   yield* ctx.createTimer("1h");
   *   ctx.continueAsNew(round + 1, true);
   * }
   * ```
   */
  continueAsNew(newInput?: unknown, saveEvents = false): void {
    const run = this.#active("continueAsNew");
    if (typeof saveEvents === "object" && saveEvents && !run.replaying)
      run.logger.warn(
        "continueAsNew takes true or false after the input, and reads an object as true: unread events are kept.",
      );
    continueAsNew(run, newInput, saveEvents);
  }

  /**
   * True once the history is long enough to make replays slow: at 10,000 events or about 16 MiB of payloads, or at
   * 1,000 events on Dapr. That is a good time for `continueAsNew`.
   */
  isContinueAsNewSuggested(): boolean {
    return this.#run.historyIsLong;
  }

  /**
   * Publishes progress, which clients read from the instance's state. A value other than a string is stored as its
   * JSON.
   */
  setCustomStatus(status: unknown): void {
    const text = typeof status === "string" ? status : this.#run.serialize("The custom status", status);
    this.#active("setCustomStatus").customStatus = text ?? "";
  }

  /**
   * Changes the tags that lists and bulk actions find this instance by. Tags that are not named stay, and `null` or
   * `undefined` removes one. It is not a step, so adding a call does not break the replay of running instances.
   *
   * @example
   * ```ts
   * ctx.setTags({ stage: "shipped", waitingFor: null });
   * ```
   */
  setTags(tags: Record<string, string | null | undefined>): void {
    const run = this.#native("setTags");
    run.tags = addTags(run.tags, tags);
  }

  /** For a task that is a mistake not to wait for. `callee` is a name, a function or a definition. */
  #made<T extends Task<unknown>>(maker: TaskMaker, task: T, callee?: unknown): T {
    const target = typeof callee === "string" ? callee : (callee as { name: string } | undefined)?.name;
    this.#run.inspector?.taskMade(task, this.#run.scheduler.current, maker, target);
    return task;
  }

  #spawn<T>(method: string, body: () => unknown): Task<T> {
    return this.#active(method).spawn(body) as Task<unknown> as Task<T>;
  }

  #native(method: string): RunState {
    this.#run.scope.checkNative(`ctx.${method}`);
    return this.#run;
  }

  /** For what only reads, and so may be called from a query too. */
  #readNative(method: string): RunState {
    if (this.#run.scope.protocol !== "native") throw needsPerdure(`ctx.${method}`);
    return this.#run;
  }

  #active(method: string): RunState {
    const { scope } = this.#run;
    if (!scope.active || scope.onUse) scope.checkActive(`ctx.${method}`);
    return this.#run;
  }
}

function checkCode<Fn>(method: string, code: Fn): Fn {
  if (typeof code === "function") return code;
  throw new InvalidArgumentError(`${method} takes a function, but got ${describe(code)}.`);
}
