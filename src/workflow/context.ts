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
import type { ActivityOptions, ChildWorkflowOptions } from "../authoring/options.js";
import type { TriggerInfo } from "../authoring/triggers.js";
import { checkName, checkOptions, checkWholeNumber } from "../common/checks.js";
import { type Duration, dateOf, toDeadline } from "../common/duration.js";
import { describe, InvalidArgumentError, MisuseError } from "../common/errors.js";
import type { Sendable, Serialized } from "../common/json-types.js";
import { filterLogger, type Logger } from "../common/logger.js";
import { serialize } from "../common/payload.js";
import type { FormSchema, UserTaskOptions } from "../triggers/forms.js";
import { type HttpResponse, writeResponse } from "../triggers/http.js";
import { callActivity, callChild, callEntity, sendEvent, signalEntity } from "./calls.js";
import { EventWait } from "./event-wait.js";
import { group, type SettledResult } from "./groups.js";
import { createResumeLink, type ResumeLinkOptions, revokeResumeLink, userTask } from "./human-tasks.js";
import { seededFraction, seededUuid } from "./random.js";
import type { RunState } from "./run-state.js";
import { criticalSection, forEach, saga } from "./structures.js";
import type { Task } from "./task.js";
import { startTimer, waitUntil } from "./waits.js";

export interface ForEachOptions {
  /** How many items are under way at once. Default: all. */
  concurrency?: number;
  /** Whether an item's failure cancels the others and fails the loop, or becomes its result. Default: `"cancel"`. */
  onFailure?: "cancel" | "collect";
}

/** Code for a branch: a generator, or just the task to wait for. */
type Code = Generator<unknown, unknown, never> | AsyncGenerator<unknown, unknown, never> | Task<unknown>;

export interface WaitOptions {
  /** How long to wait, or until when. After that, the task's result is `undefined`. */
  timeout?: Duration | Date;
}

export interface EventWaitOptions extends WaitOptions {
  /** Takes the events that are published with this id. Default: that of the instance. */
  correlationId?: string;
}

type Tasks = readonly Task<unknown>[] | [];
type ResultOf<T> = T extends Task<infer Result> ? Result : never;
type Results<T extends Tasks> = { -readonly [K in keyof T]: ResultOf<T[K]> };
type SettledResults<T extends Tasks> = { -readonly [K in keyof T]: SettledResult<ResultOf<T[K]>> };
type ChildArguments = [instanceId?: string, options?: ChildWorkflowOptions] | [options?: ChildWorkflowOptions];

/** A workflow's only way to the outside. All that it returns is the same on every replay. */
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
  get run(): RunState {
    return this.#run;
  }

  getWorkflowInstanceId(): string {
    return this.#run.instanceId;
  }

  /** Gives `undefined` unless this execution began as a child. */
  getParentInstanceId(): string | undefined {
    return this.#native("getParentInstanceId").parentInstanceId;
  }

  /** Whether its input is what it gave to `continueAsNew` itself, and so no caller's. */
  isContinuation(): boolean {
    return this.#native("isContinuation").isContinuation;
  }

  /**
   * Whether a fork or a rewind has copied its history from another execution.
   * @internal
   */
  isCopy(): boolean {
    return this.#native("isCopy").isCopy;
  }

  /** The time at which the workflow was last woken. It stands still between two waits, and never goes back. */
  getCurrentUtcDateTime(): Date {
    return new Date(this.#run.now);
  }

  isReplaying(): boolean {
    return this.#run.replaying;
  }

  /** The runtime's logger, but silent during replay. */
  get logger(): Logger {
    this.#logger ??= filterLogger(this.#run.logger, () => !this.#run.replaying);
    return this.#logger;
  }

  /** A new UUID. It is derived from the execution's id, so it is no secret. */
  newGuid(): string {
    return seededUuid(this.#active("newGuid").seed, this.#guids++);
  }

  /** Stands in for `Math.random()`. */
  random(): number {
    return seededFraction(this.#active("random").seed, "random", this.#randoms++);
  }

  callActivity<Given, Output>(
    activity: ActivityDefinition<never, Output, Given>,
    ...rest: InputAnd<Given, [options?: ActivityOptions]>
  ): Task<Serialized<Output>>;
  callActivity<Input, Returned>(
    activity: ActivityFunction<Input, Returned>,
    ...rest: InputAnd<Sendable<Input>, [options?: ActivityOptions]>
  ): Task<Serialized<Awaited<Returned>>>;
  callActivity<Input = unknown, Output = Unchecked>(
    name: string,
    input?: Input,
    options?: ActivityOptions,
  ): Task<Output>;
  callActivity(activity: unknown, input?: unknown, options?: ActivityOptions): Task<unknown> {
    return callActivity(this.#active("callActivity"), activity, input, options);
  }

  callChildWorkflow<Given, Output>(
    workflow: WorkflowDefinition<never, Output, Given>,
    ...rest: InputAnd<Given, ChildArguments>
  ): Task<Serialized<Output>>;
  callChildWorkflow<Input, Returned>(
    workflow: WorkflowFunction<Input, Returned>,
    ...rest: InputAnd<Sendable<Input>, ChildArguments>
  ): Task<Serialized<OutputOf<Returned>>>;
  callChildWorkflow<Input = unknown, Output = Unchecked>(
    name: string,
    input?: Input,
    ...rest: ChildArguments
  ): Task<Output>;
  callChildWorkflow(workflow: unknown, input?: unknown, ...rest: ChildArguments): Task<unknown> {
    const [chosenId, options] = rest[0] && typeof rest[0] === "object" ? [undefined, rest[0]] : [rest[0], rest[1]];
    return callChild(this.#active("callChildWorkflow"), workflow, input, chosenId, options);
  }

  /** Dapr's older name for `callChildWorkflow`. */
  get callSubWorkflow(): WorkflowContext["callChildWorkflow"] {
    return this.callChildWorkflow;
  }

  /** Completes after a duration, or at a date, and never before. */
  createTimer(fireAt: Duration | Date): Task<void> {
    const run = this.#active("createTimer");
    return startTimer(run, toDeadline("The timer", fireAt, run.now));
  }

  /**
   * Waits for the next event with this name, in any letter case. Events raised earlier are kept and handed out oldest
   * first, so the sender need not wait for the workflow.
   */
  waitForExternalEvent<Payload = Unchecked>(
    event: string | EventDefinition<Payload, unknown>,
    options?: EventWaitOptions & { timeout?: never },
  ): Task<Payload>;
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
    return new EventWait(run, resolveMessage("event", event), correlationId, deadline);
  }

  /** Gives true once the condition holds, or false after the timeout. It is for what other branches and updates change. */
  waitUntil(condition: () => boolean, options: WaitOptions = {}): Task<boolean> {
    const run = this.#active("waitUntil");
    const { timeout } = checkOptions("waitUntil", options, ["timeout"]);
    const deadline = timeout === undefined ? undefined : toDeadline("timeout", timeout, run.now);
    return waitUntil(run, checkCode("waitUntil", condition), deadline);
  }

  /** Raises an event in another instance, exactly once. The task fails if that instance is unknown or has ended. */
  sendEvent<Given>(
    instanceId: string,
    event: EventDefinition<unknown, Given>,
    ...payload: InputAnd<Given, []>
  ): Task<void>;
  sendEvent(instanceId: string, name: string, payload?: unknown): Task<void>;
  sendEvent(instanceId: string, event: unknown, payload: unknown = null): Task<unknown> {
    return sendEvent(this.#native("sendEvent"), instanceId, event, payload);
  }

  /**
   * Runs code beside the rest, from when the calling code next waits. Branches take turns in the same order on every
   * replay. One that is still running when the code that spawned it ends is cancelled, and waited for.
   */
  spawn<Returned extends Code>(branch: (context: WorkflowContext) => Returned): Task<OutputOf<Returned>> {
    checkCode("spawn", branch);
    return this.#spawn("spawn", () => branch(this));
  }

  /** Runs a branch for each item, and gives their results in the order of the items. */
  forEach<Item, Returned extends Code>(
    items: Iterable<Item>,
    body: (item: Item, index: number) => Returned,
    options: ForEachOptions & { onFailure: "collect" },
  ): Task<SettledResult<OutputOf<Returned>>[]>;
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
    return this.#spawn("forEach", () => forEach(this.#run, all, code, width, onFailure === "collect"));
  }

  /**
   * Runs steps that must be undone if a later one fails, or is cancelled. The compensations then run in reverse, no
   * cancellation interrupts them, and the error is thrown on. If some fail, it is an `AggregateError` of theirs.
   */
  saga<Returned extends Code>(body: (compensate: (undo: () => Code) => void) => Returned): Task<OutputOf<Returned>> {
    checkCode("saga", body);
    return this.#spawn("saga", () => saga(this.#run, body));
  }

  callEntity<Operations, Name extends keyof Operations & string>(
    entity: EntityRef<unknown, Operations>,
    operation: Name,
    ...input: OperationArguments<Operations[Name], []>
  ): Task<OperationResult<Operations[Name]>>;
  callEntity(entity: unknown, operation: string, input?: unknown): Task<unknown> {
    return callEntity(this.#native("callEntity"), entity, operation, input);
  }

  /** Sends an operation, exactly once, and does not wait for it. */
  signalEntity<Operations, Name extends keyof Operations & string>(
    entity: EntityRef<unknown, Operations>,
    operation: Name,
    ...rest: OperationArguments<Operations[Name], [options?: SignalOptions]>
  ): void;
  signalEntity(entity: unknown, operation: string, input?: unknown, options: SignalOptions = {}): void {
    signalEntity(this.#native("signalEntity"), entity, operation, input, options);
  }

  /** Runs code while these entities take operations from it alone. The locks are freed however it ends. */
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
    return this.#spawn("lockEntities", () => criticalSection(run, ids, code));
  }

  /** Answers a client's query from what the workflow holds. The handler must change nothing. */
  onQuery<Input = Unchecked, Output = unknown>(
    query: string | QueryDefinition<Input, Output, unknown>,
    handler: (input: Input) => NoInfer<Output>,
  ): void {
    this.#native("onQuery").handlers.set(
      resolveMessage("query", query),
      checkCode("onQuery", handler as (input: unknown) => unknown),
    );
  }

  /** Handles each update in a branch. What the handler returns or throws goes to the client, and does not end the workflow. */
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

  /** Adds to the instance's output stream, exactly once. It is no step, so adding a call breaks no replay. */
  emit(value: unknown): void {
    this.#native("emit").emitted.push({ value: serialize("An emitted value", value) });
  }

  /** Gives a URL to mail or to hand to a webhook. The first POST to it raises this event, with its body. */
  createResumeLink(event: string | EventDefinition<unknown, unknown>, options: ResumeLinkOptions = {}): Task<string> {
    return createResumeLink(this.#native("createResumeLink"), event, options);
  }

  /** It is no step, so adding a call breaks no replay. */
  revokeResumeLink(url: string): void {
    revokeResumeLink(this.#native("revokeResumeLink"), url);
  }

  /** Asks a person to fill in a form, and gives what they submit. */
  userTask<Data>(task: UserTaskOptions & { schema: FormSchema<Data> }): Task<Data>;
  userTask<Data = unknown>(task: UserTaskOptions): Task<Data>;
  userTask(task: UserTaskOptions): Task<unknown> {
    return userTask(this.#native("userTask"), task);
  }

  /** Answers the HTTP request that started the workflow, and goes on. Only the first call counts. It is no step. */
  respond(response: HttpResponse): void {
    const [run, text] = [this.#native("respond"), writeResponse(response)];
    run.response ??= text;
  }

  /** Gives `undefined` unless a trigger started the instance. */
  getTrigger(): TriggerInfo | undefined {
    const { id, scheduledAt, event } = this.#run.annotations?.trigger ?? {};
    return id === undefined ? undefined : { id, scheduledAt: dateOf(scheduledAt), event: event && { ...event } };
  }

  /** True, unless this execution came past here before the code had this call. Put a change of steps behind it. */
  isPatched(id: string): boolean {
    const run = this.#active("isPatched");
    return run.patches.decide(checkName("The patch's id", id), run.replaying);
  }

  /** Gives the results in the order of the tasks, or fails with the first failure. The other tasks go on. */
  whenAll<T extends Tasks>(tasks: T): Task<Results<T>>;
  whenAll<Result>(tasks: readonly Task<Result>[]): Task<Result[]>;
  whenAll(tasks: Tasks): Task<unknown> {
    return group("whenAll", this.#active("whenAll").scope, tasks);
  }

  /** Waits for every task, and never fails. */
  whenAllSettled<T extends Tasks>(tasks: T): Task<SettledResults<T>> {
    return group("whenAllSettled", this.#active("whenAllSettled").scope, tasks);
  }

  /** Gives the first task to complete or fail: the task itself, not its result. The other tasks go on. */
  whenAny<T extends Task<unknown>>(tasks: readonly T[]): Task<T> {
    return group("whenAny", this.#active("whenAny").scope, tasks);
  }

  /**
   * Starts the workflow over with a new input and an empty history, as soon as it returns or yields.
   * With `saveEvents`, the events that it has not read go along.
   */
  continueAsNew(newInput?: unknown, saveEvents = false): void {
    const run = this.#active("continueAsNew");
    run.continuation ??= { input: serialize("The new input", newInput), keepEvents: saveEvents };
    run.tracker.close();
    run.scheduler.endsAtYield = true;
  }

  /** True once the history is long enough to make replays slow: a good time for `continueAsNew`. */
  isContinueAsNewSuggested(): boolean {
    return this.#run.historyIsLong;
  }

  /** Text that clients can read from the instance's state. A value other than a string is stored as its JSON. */
  setCustomStatus(status: unknown): void {
    const text = typeof status === "string" ? status : serialize("The custom status", status);
    this.#active("setCustomStatus").customStatus = text ?? "";
  }

  #spawn<T>(method: string, body: () => unknown): Task<T> {
    return this.#active(method).spawn(body) as Task<unknown> as Task<T>;
  }

  #native(method: string): RunState {
    this.#run.scope.checkNative(`ctx.${method}`);
    return this.#run;
  }

  #active(method: string): RunState {
    if (!this.#run.scope.active) this.#run.scope.checkActive(`ctx.${method}`);
    return this.#run;
  }
}

function checkCode<Fn>(method: string, code: Fn): Fn {
  if (typeof code === "function") return code;
  throw new InvalidArgumentError(`${method} takes a function, but got ${describe(code)}.`);
}
