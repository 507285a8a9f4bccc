export declare namespace perdure {
    export { ActivityDefinition };
    export { ActivityOptions };
    export { Actor };
    export { AesCodecOptions };
    export { AlreadyExistsError };
    export { AskOptions };
    export { Awaiting };
    export { BulkAction };
    export { BulkResult };
    export { CancelledError };
    export { ChildWorkflowOptions };
    export { CommitStrategy };
    export { WorkflowClient as DaprWorkflowClient };
    export { Duration };
    export { EntityContext };
    export { EntityDefinition };
    export { EntityRef };
    export { ErrorCode };
    export { EventDefinition };
    export { EventWaitOptions };
    export { FailureDetails };
    export { ForEachOptions };
    export { ForbiddenError };
    export { ForkOptions };
    export { HistoryEvent };
    export { HistoryOptions };
    export { HttpRequest };
    export { HttpResponse };
    export { IfExists };
    export { InvalidArgumentError };
    export { InvalidStateError };
    export { LimitExceededError };
    export { Limits };
    export { ListOptions };
    export { LogLevel };
    export { Logger };
    export { LoggerOptions };
    export { Middleware };
    export { MigrateOptions };
    export { MigratedStep };
    export { MigrationReport };
    export { MisuseError };
    export { NonRetryableError };
    export { NotFoundError };
    export { PayloadCodec };
    export { PerdureError };
    export { PublishOptions };
    export { Published };
    export { QueryDefinition };
    export { RaiseEventOptions };
    export { ReasonOptions };
    export { RecursiveOptions };
    export { ResumeLinkOptions };
    export { RetryAfterError };
    export { RetryPolicy };
    export { RunOptions };
    export { ScheduleOptions };
    export { Schema };
    export { Sendable };
    export { Serialized };
    export { SettledResult };
    export { SignalOptions };
    export { StartOptions };
    export { StateOptions };
    export { StateWaitOptions };
    export { StepAttempt };
    export { StepCall };
    export { StepCallOptions };
    export { StepCallPage };
    export { StopOptions };
    export { StreamItem };
    export { StreamOptions };
    export { TWorkflow };
    export { Task };
    export { TaskFailedError };
    export { TimeoutError };
    export { TriggerInfo };
    export { TriggerOptions };
    export { TriggerState };
    export { UnauthenticatedError };
    export { UnavailableError };
    export { UnreadEvent };
    export { UnsupportedError };
    export { UpdateDefinition };
    export { UpdateOptions };
    export { UserTask };
    export { UserTaskFilter };
    export { UserTaskOptions };
    export { WaitOptions };
    export { WorkerInfo };
    export { WorkflowActivityContext };
    export { WorkflowClient };
    export { WorkflowClientOptions };
    export { WorkflowContext };
    export { WorkflowDefinition };
    export { WorkflowFailedError };
    export { WorkflowFailureDetails };
    export { WorkflowFilter };
    export { WorkflowPage };
    export { WorkflowRuntime };
    export { WorkflowRuntimeOptions };
    export { WorkflowRuntimeStatus };
    export { WorkflowState };
    export { WorkflowTerminatedError };
    export { createAesCodec };
    export { defineActivity };
    export { defineEntity };
    export { defineEvent };
    export { defineQuery };
    export { defineUpdate };
    export { defineWorkflow };
}

export declare namespace perdure_process {
    export { CatalogEntry };
    export { Edge };
    export { EdgeOptions };
    export { ErrorStrategy };
    export { GraphBuilder };
    export { Process };
    export { ProcessDefinition };
    export { ProcessEvent };
    export { ProcessOptions };
    export { ProcessRun };
    export { ProcessStatus };
    export { ProcessWarning };
    export { Source };
    export { Step };
    export { StepContext };
    export { StepError };
    export { StepHandle };
    export { StepNode };
    export { StepOptions };
    export { Target };
    export { defineProcess };
    export { defineStep };
    export { formatDefinition };
    export { parseDefinition };
    export { processGraph };
    export { toMermaid };
    export { typed };
}

export declare namespace perdure_sidecar {
    export { Sidecar };
    export { SidecarOptions };
    export { startSidecar };
}

export declare namespace perdure_testing {
    export { ExportedEvent };
    export { ReplayError };
    export { TestEnvironment };
    export { TestEnvironmentOptions };
    export { createTestEnvironment };
    export { replayHistory };
}

export declare namespace perdure_tracing {
    export { TracingOptions };
    export { tracing };
}

interface ActivityDefinition<Input, Output, Given = Sendable<Input>> {
    readonly kind: "activity";
    readonly name: string;
    readonly options: _ActivityDefinition_options<Input>;
    readonly implementation: _ActivityDefinition_implementation<Input, Output | Promise<Output>> | undefined;
    readonly given?: Given;
}

interface ActivityOptions {
    retry?: RetryPolicy;
    timeout?: Duration;
    attemptTimeout?: Duration;
    heartbeatTimeout?: Duration;
    priority?: number;
    appId?: string;
}

interface Actor {
    readonly subject: string;
    readonly via: string;
    readonly onBehalfOf?: string | undefined;
}

interface AesCodecOptions {
    keys: Record<string, Uint8Array | string>;
    activeKey: string;
}

declare class AlreadyExistsError extends PerdureError {
    name: string;
    readonly code = "ALREADY_EXISTS";
}

interface AskOptions {
    timeout?: Duration;
}

type Awaiting = {
    type: "start";
    at: Date;
} | {
    type: "limits" | "resume";
} | {
    type: "activity";
    taskId: number;
    name: string;
} | {
    type: "timer";
    taskId: number;
    at: Date;
} | {
    type: "child";
    taskId: number;
    name: string;
    instanceId: string;
} | {
    type: "event";
    name: string;
    correlationId?: string;
} | {
    type: "userTask";
    taskId: number;
    id: string;
    title: string;
    schema: _Awaiting;
    assignee?: string;
    due?: Date;
} | {
    type: "lock";
    taskId: number;
    entityId: string;
} | {
    type: "entity";
    taskId: number;
} | {
    type: "stop";
    taskId: number;
    name: string;
};

type BulkAction = "suspend" | "resume" | "cancel" | "terminate" | "rewind" | "purge";

interface BulkResult {
    matched: number;
    refused: number;
    refusals: {
        instanceId: string;
        reason: string;
    }[];
}

declare class CancelledError extends PerdureError {
    name: string;
    readonly code = "CANCELLED";
    actor?: Actor;
}

interface ChildWorkflowOptions extends StartOptions, _ChildWorkflowOptions {
    retry?: RetryPolicy;
}

type CommitStrategy = "step" | "wait" | {
    steps: number;
} | {
    interval: Duration;
};

declare class WorkflowClient {
    readonly triggers: _WorkflowClient_triggers;
    readonly userTasks: _WorkflowClient_userTasks;
    readonly resumeLinks: _WorkflowClient_resumeLinks;
    constructor(options?: WorkflowClientOptions);
    scheduleNewWorkflow<Given>(workflow: WorkflowDefinition<never, unknown, Given>, ...rest: _WorkflowClient_scheduleNewWorkflow<Given, _WorkflowClient_scheduleNewWorkflow_2>): Promise<string>;
    scheduleNewWorkflow<Input>(workflow: _WorkflowClient_scheduleNewWorkflow_3<Input, unknown>, ...rest: _WorkflowClient_scheduleNewWorkflow<Sendable<Input>, _WorkflowClient_scheduleNewWorkflow_2>): Promise<string>;
    scheduleNewWorkflow(workflow: string | _WorkflowClient_scheduleNewWorkflow_3<unknown, unknown>, input?: unknown, ...rest: _WorkflowClient_scheduleNewWorkflow_2): Promise<string>;
    runWorkflow<Given, Output>(workflow: WorkflowDefinition<never, Output, Given>, ...rest: _WorkflowClient_scheduleNewWorkflow<Given, [options?: RunOptions]>): Promise<Serialized<Output>>;
    runWorkflow<Input, Returned>(workflow: _WorkflowClient_scheduleNewWorkflow_3<Input, Returned>, ...rest: _WorkflowClient_scheduleNewWorkflow<Sendable<Input>, [options?: RunOptions]>): Promise<Serialized<_WorkflowClient_runWorkflow<Returned>>>;
    runWorkflow<Input = unknown, Output = unknown>(name: string, input?: Input, options?: RunOptions): Promise<Output>;
    getWorkflowState(instanceId: string, getInputsAndOutputs?: boolean | StateOptions): Promise<WorkflowState | undefined>;
    getWaitingFor(instanceId: string): Promise<Awaiting[]>;
    watchWorkflow(instanceId: string): AsyncGenerator<WorkflowState, void>;
    waitForWorkflowStart(instanceId: string, fetchPayloads?: boolean | StateWaitOptions, timeout?: Duration): Promise<WorkflowState | undefined>;
    waitForWorkflowCompletion(instanceId: string, fetchPayloads?: boolean | StateWaitOptions, timeout?: Duration): Promise<WorkflowState | undefined>;
    raiseEvent<Given>(instanceId: string, event: EventDefinition<unknown, Given>, ...rest: _WorkflowClient_scheduleNewWorkflow<Given, [options?: RaiseEventOptions]>): Promise<void>;
    raiseEvent(instanceId: string, eventName: string, eventPayload?: unknown, options?: RaiseEventOptions): Promise<void>;
    raiseOrStart<Payload, Given>(instanceId: string, event: _WorkflowClient_raiseOrStart<Payload>, payload: NoInfer<Payload>, start: _WorkflowClient_raiseOrStart_2<WorkflowDefinition<never, unknown, Given>, Given>): Promise<void>;
    raiseOrStart<Payload, Input>(instanceId: string, event: _WorkflowClient_raiseOrStart<Payload>, payload: NoInfer<Payload>, start: _WorkflowClient_raiseOrStart_2<string | _WorkflowClient_scheduleNewWorkflow_3<Input, unknown>, Sendable<Input>>): Promise<void>;
    publishEvent<Given>(event: EventDefinition<unknown, Given>, ...rest: _WorkflowClient_scheduleNewWorkflow<Given, [options?: PublishOptions]>): Promise<Published>;
    publishEvent(name: string, payload?: unknown, options?: PublishOptions): Promise<Published>;
    queryWorkflow<Given, Output>(instanceId: string, query: QueryDefinition<unknown, Output, Given>, ...rest: _WorkflowClient_scheduleNewWorkflow<Given, [options?: AskOptions]>): Promise<Serialized<Output>>;
    queryWorkflow<Output = unknown>(instanceId: string, name: string, input?: unknown, options?: AskOptions): Promise<Output>;
    updateWorkflow<Given, Output>(instanceId: string, update: UpdateDefinition<unknown, Output, Given>, ...rest: _WorkflowClient_scheduleNewWorkflow<Given, [options?: UpdateOptions]>): Promise<Serialized<Output>>;
    updateWorkflow<Output = unknown>(instanceId: string, name: string, input?: unknown, options?: UpdateOptions): Promise<Output>;
    getWorkflowStream<Value = unknown>(instanceId: string, options?: StreamOptions): AsyncGenerator<StreamItem<Value>, void>;
    suspendWorkflow(instanceId: string, options?: ReasonOptions | string): Promise<void>;
    resumeWorkflow(instanceId: string, options?: ReasonOptions | string): Promise<void>;
    cancelWorkflow(instanceId: string, options?: ReasonOptions): Promise<void>;
    rewindWorkflow(instanceId: string, options?: ReasonOptions): Promise<void>;
    migrateWorkflow(instanceId: string, options: MigrateOptions): Promise<MigrationReport>;
    getStepCalls(instanceId: string, options?: StepCallOptions): Promise<StepCallPage>;
    forkWorkflow(instanceId: string, taskId: number, options?: ForkOptions): Promise<string>;
    terminateWorkflow(instanceId: string, output?: unknown, options?: RecursiveOptions): Promise<void>;
    purgeWorkflow(instanceId: string, options?: RecursiveOptions): Promise<boolean>;
    purgeWorkflows(filter: WorkflowFilter): Promise<number>;
    applyToWorkflows(action: BulkAction, filter: WorkflowFilter, options?: ReasonOptions): Promise<BulkResult>;
    applyToWorkflows(action: "migrate", filter: WorkflowFilter, options: MigrateOptions): Promise<BulkResult>;
    listWorkers(): Promise<WorkerInfo[]>;
    listWorkflows(options?: ListOptions): Promise<WorkflowPage>;
    getUnreadEvents(instanceId: string, options?: HistoryOptions): AsyncGenerator<UnreadEvent, void>;
    getWorkflowHistory(instanceId: string, options?: HistoryOptions): AsyncGenerator<HistoryEvent, void>;
    signalEntity<Operations, Name extends keyof Operations & string>(entity: EntityRef<unknown, Operations>, operation: Name, ...rest: _WorkflowClient_signalEntity<Operations[Name], [options?: SignalOptions & RaiseEventOptions]>): Promise<void>;
    getEntityState<State>(entity: EntityRef<State, unknown>): Promise<State | undefined>;
    stop(): Promise<void>;
}

type Duration = `${number}${"ms" | "s" | "m" | "h" | "d" | "w"}` | `${number}${"millisecond" | "msec" | "second" | "sec" | "minute" | "min" | "hour" | "hr" | "day" | "week" | "wk"}${"" | "s"}` | `${number}${"w" | "d" | "h" | "m" | "s"}${string}${"s" | "m" | "h" | "d" | "sec" | "min" | "minute" | "hr" | "hour" | "day"}` | `P${string}${"W" | "D" | "H" | "M" | "S"}` | number;

interface EntityContext<State> {
    readonly key: string;
    state: State;
    deleteState(): void;
    signalEntity<Operations, Name extends keyof Operations & string>(entity: EntityRef<unknown, Operations>, operation: Name, ...rest: _WorkflowClient_signalEntity<Operations[Name], [options?: SignalOptions]>): void;
    scheduleNewWorkflow<Given>(workflow: _EntityContext_scheduleNewWorkflow<Given>, ...rest: _WorkflowClient_scheduleNewWorkflow<Given, _WorkflowClient_scheduleNewWorkflow_2>): string;
    scheduleNewWorkflow(name: string, input?: unknown, ...rest: _WorkflowClient_scheduleNewWorkflow_2): string;
}

interface EntityDefinition<State, Operations> {
    readonly kind: "entity";
    readonly name: string;
    readonly implementation: {
        initialState: () => State;
        operations: Operations;
    } | undefined;
    withKey(key: string): EntityRef<State, Operations>;
}

interface EntityRef<State, Operations> {
    readonly id: string;
    readonly types?: {
        state: State;
        operations: Operations;
    };
}

type ErrorCode = "INVALID_ARGUMENT" | "NOT_FOUND" | "ALREADY_EXISTS" | "INVALID_STATE" | "LIMIT_EXCEEDED" | "UNAVAILABLE" | "UNAUTHENTICATED" | "FORBIDDEN" | "UNSUPPORTED" | "CANCELLED" | "TIMEOUT" | "WORKFLOW_FAILED" | "WORKFLOW_TERMINATED" | "TASK_FAILED" | "MISUSE" | "INTERNAL";

type EventDefinition<Payload, Given = Sendable<Payload>> = _EventDefinition<"event", Payload, never, Given>;

interface EventWaitOptions extends WaitOptions {
    correlationId?: string;
}

interface FailureDetails {
    readonly errorType: string;
    readonly message: string;
    readonly stackTrace: string | undefined;
    readonly nonRetryable: boolean;
    readonly cause: FailureDetails | undefined;
    readonly code?: string | number;
    readonly fields?: Readonly<Record<string, unknown>>;
    readonly errors?: readonly FailureDetails[];
    readonly truncated?: boolean;
    readonly retryAfterMillis?: number;
}

interface ForEachOptions {
    concurrency?: number;
    onFailure?: "cancel" | "collect";
}

declare class ForbiddenError extends PerdureError {
    name: string;
    readonly code = "FORBIDDEN";
}

interface ForkOptions {
    instanceId?: string;
    input?: unknown;
}

type HistoryEvent = {
    position: number;
    time: Date;
} & _HistoryEvent;

interface HistoryOptions {
    execution?: number;
}

interface HttpRequest<Body = unknown> {
    method: string;
    path: string;
    params: Record<string, string>;
    query: Record<string, string | string[]>;
    headers: Record<string, string>;
    body: Body;
    rawBody?: string;
}

interface HttpResponse {
    status?: number;
    headers?: Record<string, string | string[]>;
    body?: unknown;
}

type IfExists = "join" | "fail" | "replace";

declare class InvalidArgumentError extends PerdureError {
    name: string;
    readonly code = "INVALID_ARGUMENT";
}

declare class InvalidStateError extends PerdureError {
    name: string;
    readonly code = "INVALID_STATE";
}

declare class LimitExceededError extends PerdureError {
    name: string;
    readonly code = "LIMIT_EXCEEDED";
}

interface Limits<Input> extends _Limits {
    perKey?: _Limits & {
        key: (input: Input) => string | number | undefined;
    };
}

interface ListOptions extends WorkflowFilter {
    pageSize?: number;
    cursor?: string | undefined;
    fetchPayloads?: boolean;
}

declare enum LogLevel {
    Error = 0,
    Warn = 1,
    Info = 2,
    Verbose = 3,
    Debug = 4
}

interface Logger {
    error(message: unknown, ...details: unknown[]): void;
    warn(message: unknown, ...details: unknown[]): void;
    info(message: unknown, ...details: unknown[]): void;
    debug(message: unknown, ...details: unknown[]): void;
}

interface LoggerOptions {
    level?: LogLevel;
    service?: Logger & {
        verbose?: Logger["debug"];
    };
}

interface Middleware {
    client?(call: _Middleware_client, next: () => Promise<unknown>): Promise<unknown>;
    activity?(call: _Middleware_activity<WorkflowActivityContext>, next: () => Promise<unknown>): Promise<unknown>;
    workflow?(call: _Middleware_activity<WorkflowContext>, next: () => Task<unknown>): Generator<unknown, unknown, never> | AsyncGenerator<unknown, unknown, never>;
}

interface MigrateOptions extends ReasonOptions {
    version: number;
    mapping?: Record<string, string | null>;
    restart?: string[];
    dryRun?: boolean;
}

interface MigratedStep {
    step: string;
    to?: string | undefined;
    action: "kept" | "retried" | "restarted" | "dropped";
}

interface MigrationReport {
    fromVersion?: number | undefined;
    toVersion: number;
    steps: MigratedStep[];
    problems: string[];
}

declare class MisuseError extends PerdureError {
    name: string;
    readonly code = "MISUSE";
}

declare class NonRetryableError extends Error {
    name: string;
    readonly nonRetryable = true;
}

declare class NotFoundError extends PerdureError {
    name: string;
    readonly code = "NOT_FOUND";
}

interface PayloadCodec {
    encode(text: string): string;
    decode(encoded: string): string;
}

declare class PerdureError extends Error {
    name: string;
    readonly code: ErrorCode;
}

interface PublishOptions {
    correlationId?: string;
    id?: string;
    source?: string;
}

interface Published {
    id: string;
    duplicate: boolean;
    started: string[];
    delivered: string[];
}

type QueryDefinition<Input, Output, Given = Sendable<Input>> = _EventDefinition<"query", Input, Output, Given>;

interface RaiseEventOptions {
    requestId?: string;
}

interface ReasonOptions {
    reason?: string;
}

interface RecursiveOptions {
    recursive?: boolean;
}

interface ResumeLinkOptions {
    expiresIn?: Duration | Date;
}

declare class RetryAfterError extends Error {
    name: string;
    readonly retryAfterMillis: number;
    constructor(message: string, duration: Duration, options?: {
        cause?: unknown;
    });
}

interface RetryPolicy {
    maxAttempts: number;
    initialDelay?: Duration;
    backoff?: number;
    maxDelay?: Duration;
    jitter?: number;
    retryIf?: (failure: FailureDetails, attempt: number) => boolean;
}

interface RunOptions extends StartOptions, _ChildWorkflowOptions {
    timeout?: Duration;
}

interface ScheduleOptions extends StartOptions, _ChildWorkflowOptions {
    startAt?: Date;
}

interface Schema<Input = unknown, Output = Input> {
    readonly "~standard": {
        readonly version: 1;
        readonly validate: (value: unknown) => _Schema_standard<Output> | Promise<_Schema_standard<Output>>;
        readonly types?: {
            readonly input: Input;
            readonly output: Output;
        } | undefined;
    };
}

type Sendable<T> = _Sendable<T> extends true ? T : _Sendable_2<T> extends true ? T : {
    "This type does not survive JSON. The receiver would get": _Sendable_3<T, _Sendable_4>;
};

type Serialized<T> = _Sendable<T> extends true ? T : _Sendable_2<T> extends true ? T : _Sendable_3<T, _Sendable_4>;

type SettledResult<T> = {
    status: "fulfilled";
    value: T;
} | {
    status: "rejected";
    reason: Error;
};

interface SignalOptions {
    at?: Date | Duration;
}

interface StartOptions {
    workflowTimeout?: Duration;
    priority?: number;
    tags?: Record<string, string>;
    correlationId?: string;
    appId?: string;
}

interface StateOptions {
    fetchPayloads?: boolean;
}

interface StateWaitOptions extends StateOptions {
    timeout?: Duration;
}

interface StepAttempt {
    number: number;
    startedAt: string;
    endedAt?: string | undefined;
    error?: StepError | undefined;
}

interface StepCall {
    id: number;
    step: string;
    type: string;
    function: string;
    state: "running" | "waiting" | "retrying" | "done" | "failed" | "cancelled";
    iteration: number[];
    input?: unknown;
    settings?: unknown;
    output?: unknown;
    error?: StepError | undefined;
    events: string[];
    attempts: StepAttempt[];
    startedAt: string;
    endedAt?: string | undefined;
    actor?: Actor | undefined;
    undoes?: number | undefined;
    truncated?: boolean | undefined;
}

interface StepCallOptions {
    step?: string;
    pageSize?: number;
    cursor?: string;
}

interface StepCallPage {
    calls: StepCall[];
    variables?: Record<string, unknown> | undefined;
    cursor?: string | undefined;
}

interface StopOptions {
    timeout?: Duration;
}

interface StreamItem<Value> {
    offset: number;
    value: Value;
    taskId: number | undefined;
    callId?: string;
    attempt?: number;
    runId?: string;
    rewinds?: number;
    rewound?: boolean;
}

interface StreamOptions {
    from?: number;
    finalOnly?: boolean;
}

type TWorkflow = (context: WorkflowContext, input: _TWorkflow) => Generator<Task<_TWorkflow>> | _TWorkflow;

declare class Task<T> {
    get isComplete(): boolean;
    get isFailed(): boolean;
    get actor(): Actor | undefined;
    getResult(): T;
    getException(): Error;
    cancel(): void;
    [Symbol.iterator](): Generator<Task<T>, T, unknown>;
}

declare class TaskFailedError extends PerdureError {
    readonly details: FailureDetails;
    name: string;
    readonly code = "TASK_FAILED";
    constructor(message: string, 
    details: FailureDetails);
}

declare class TimeoutError extends PerdureError {
    name: string;
    readonly code = "TIMEOUT";
}

interface TriggerInfo {
    id: string;
    scheduledAt: Date | undefined;
    receivedAt?: Date | undefined;
    event: {
        name: string;
        id: string;
        source: string;
        correlationId?: string | undefined;
    } | undefined;
}

type TriggerOptions = _TriggerOptions & {
    id?: string;
};

interface TriggerState extends _TriggerState {
    id: string;
    paused: boolean;
    declared: boolean;
    createdAt: Date;
    url?: string;
    nextTimes?: Date[];
    lastInstanceId?: string;
    queuedTimes?: number;
    droppedTimes?: number;
    blockedReason?: string;
}

declare class UnauthenticatedError extends PerdureError {
    name: string;
    readonly code = "UNAUTHENTICATED";
}

declare class UnavailableError extends PerdureError {
    name: string;
    readonly code = "UNAVAILABLE";
}

interface UnreadEvent {
    name: string;
    time: Date;
    serializedPayload: string | undefined;
    correlationId: string | undefined;
    actor?: Actor | undefined;
}

declare class UnsupportedError extends PerdureError {
    name: string;
    readonly code = "UNSUPPORTED";
}

type UpdateDefinition<Input, Output, Given = Sendable<Input>> = _EventDefinition<"update", Input, Output, Given>;

interface UpdateOptions extends AskOptions {
    requestId?: string;
}

interface UserTask extends _UserTask {
    id: string;
    status: "open" | "completed" | "cancelled";
    workflow: string;
    instanceId?: string;
    claimedBy?: string;
    completedBy?: Actor;
    createdAt: Date;
    due?: Date;
}

interface UserTaskFilter {
    status?: UserTask["status"];
    assignee?: string;
    claimedBy?: string;
    instanceId?: string;
    overdue?: boolean;
    pageSize?: number;
}

interface UserTaskOptions extends _UserTaskOptions {
    due?: Duration | Date;
}

interface WaitOptions {
    timeout?: Duration | Date;
}

interface WorkerInfo {
    id: string;
    appId?: string | undefined;
    sidecarId: string;
    connectedAt: Date;
    takesAny: boolean;
    workflows: {
        name: string;
        versions: string[];
    }[];
    activities: string[];
    entities: string[];
}

declare class WorkflowActivityContext {
    readonly idempotencyKey: string;
    readonly attempt: number;
    get signal(): AbortSignal;
    getWorkflowInstanceId(): string;
    getWorkflowActivityId(): number;
    heartbeat(details?: unknown): void;
    getHeartbeatDetails<Details = unknown>(): Details | undefined;
    emit(value: unknown): Promise<void>;
}

interface WorkflowClientOptions extends _WorkflowClientOptions {
    connectTimeout?: Duration;
    middleware?: readonly Middleware[];
    codec?: PayloadCodec;
}

declare class WorkflowContext {
    getWorkflowInstanceId(): string;
    getParentInstanceId(): string | undefined;
    getStartedBy(): Actor | undefined;
    getUpdatedBy(): Actor | undefined;
    isContinuation(): boolean;
    getCurrentUtcDateTime(): Date;
    isReplaying(): boolean;
    get logger(): Logger;
    newGuid(): string;
    random(): number;
    callActivity<Given, Output>(activity: ActivityDefinition<never, Output, Given>, ...rest: _WorkflowClient_scheduleNewWorkflow<Given, [options?: ActivityOptions]>): Task<Serialized<Output>>;
    callActivity<Input, Returned>(activity: _ActivityDefinition_implementation<Input, Returned>, ...rest: _WorkflowClient_scheduleNewWorkflow<Sendable<Input>, [options?: ActivityOptions]>): Task<Serialized<Awaited<Returned>>>;
    callActivity<Input = unknown, Output = _TWorkflow>(name: string, input?: Input, options?: ActivityOptions): Task<Output>;
    callChildWorkflow<Given, Output>(workflow: WorkflowDefinition<never, Output, Given>, ...rest: _WorkflowClient_scheduleNewWorkflow<Given, _WorkflowContext_callChildWorkflow>): Task<Serialized<Output>>;
    callChildWorkflow<Input, Returned>(workflow: _WorkflowClient_scheduleNewWorkflow_3<Input, Returned>, ...rest: _WorkflowClient_scheduleNewWorkflow<Sendable<Input>, _WorkflowContext_callChildWorkflow>): Task<Serialized<_WorkflowClient_runWorkflow<Returned>>>;
    callChildWorkflow<Input = unknown, Output = _TWorkflow>(name: string, input?: Input, ...rest: _WorkflowContext_callChildWorkflow): Task<Output>;
    get callSubWorkflow(): WorkflowContext["callChildWorkflow"];
    createTimer(fireAt: Duration | Date): Task<void>;
    waitForExternalEvent<Payload = _TWorkflow>(event: string | EventDefinition<Payload, unknown>, options?: EventWaitOptions & {
        timeout?: never;
    }): Task<Payload>;
    waitForExternalEvent<Payload = _TWorkflow>(event: string | EventDefinition<Payload, unknown>, options: EventWaitOptions): Task<Payload | undefined>;
    waitUntil(condition: () => boolean, options?: WaitOptions): Task<boolean>;
    sendEvent<Given>(instanceId: string, event: EventDefinition<unknown, Given>, ...payload: _WorkflowClient_scheduleNewWorkflow<Given, []>): Task<void>;
    sendEvent(instanceId: string, name: string, payload?: unknown): Task<void>;
    spawn<Returned extends _WorkflowContext_spawn>(branch: (context: WorkflowContext) => Returned): Task<_WorkflowClient_runWorkflow<Returned>>;
    forEach<Item, Returned extends _WorkflowContext_spawn>(items: Iterable<Item>, body: (item: Item, index: number) => Returned, options: ForEachOptions & {
        onFailure: "collect";
    }): Task<SettledResult<_WorkflowClient_runWorkflow<Returned>>[]>;
    forEach<Item, Returned extends _WorkflowContext_spawn>(items: Iterable<Item>, body: (item: Item, index: number) => Returned, options?: ForEachOptions & {
        onFailure?: "cancel";
    }): Task<_WorkflowClient_runWorkflow<Returned>[]>;
    saga<Returned extends _WorkflowContext_spawn>(body: (compensate: (undo: () => _WorkflowContext_spawn) => void) => Returned): Task<_WorkflowClient_runWorkflow<Returned>>;
    callEntity<Operations, Name extends keyof Operations & string>(entity: EntityRef<unknown, Operations>, operation: Name, ...input: _WorkflowClient_signalEntity<Operations[Name], []>): Task<_WorkflowContext_callEntity<Operations[Name]>>;
    signalEntity<Operations, Name extends keyof Operations & string>(entity: EntityRef<unknown, Operations>, operation: Name, ...rest: _WorkflowClient_signalEntity<Operations[Name], [options?: SignalOptions]>): void;
    lockEntities<Returned extends _WorkflowContext_spawn>(entities: readonly EntityRef<unknown, unknown>[], body: () => Returned): Task<_WorkflowClient_runWorkflow<Returned>>;
    onQuery<Input = _TWorkflow, Output = unknown>(query: string | QueryDefinition<Input, Output, unknown>, handler: (input: Input) => NoInfer<Output>): void;
    onUpdate<Input = _TWorkflow, Output = unknown>(update: string | UpdateDefinition<Input, Output, unknown>, handler: (input: Input) => NoInfer<Output | Task<Output> | Generator<unknown, Output, never> | AsyncGenerator<unknown, Output, never>>): void;
    emit(value: unknown): void;
    createResumeLink(event: string | EventDefinition<unknown, unknown>, options?: ResumeLinkOptions): Task<string>;
    revokeResumeLink(url: string): void;
    userTask<Data>(task: UserTaskOptions & {
        schema: _WorkflowContext_userTask<Data>;
    }): Task<Data>;
    userTask<Data = unknown>(task: UserTaskOptions): Task<Data>;
    respond(response: HttpResponse): void;
    getTrigger(): TriggerInfo | undefined;
    isPatched(id: string): boolean;
    whenAll<T extends _WorkflowContext_whenAll>(tasks: T): Task<_WorkflowContext_whenAll_2<T>>;
    whenAll<Result>(tasks: readonly Task<Result>[]): Task<Result[]>;
    whenAllSettled<T extends _WorkflowContext_whenAll>(tasks: T): Task<_WorkflowContext_whenAllSettled<T>>;
    whenAny<T extends Task<unknown>>(tasks: readonly T[]): Task<T>;
    continueAsNew(newInput?: unknown, saveEvents?: boolean): void;
    isContinueAsNewSuggested(): boolean;
    setCustomStatus(status: unknown): void;
}

interface WorkflowDefinition<Input, Output, Given = Sendable<Input>> {
    readonly kind: "workflow";
    readonly name: string;
    readonly options: _WorkflowDefinition_options<Input>;
    readonly implementation: _WorkflowClient_scheduleNewWorkflow_3<Input, _WorkflowDefinition_implementation<Output>> | undefined;
    readonly given?: Given;
}

declare class WorkflowFailedError extends PerdureError {
    readonly instanceId: string;
    readonly details: FailureDetails;
    name: string;
    readonly code = "WORKFLOW_FAILED";
    constructor(
    instanceId: string, 
    details: FailureDetails);
}

declare class WorkflowFailureDetails {
    getErrorType(): string;
    getErrorMessage(): string;
    getStackTrace(): string | undefined;
    getCause(): WorkflowFailureDetails | undefined;
    getCode(): string | number | undefined;
    getFields(): Readonly<Record<string, unknown>>;
    getErrors(): WorkflowFailureDetails[];
    toJSON(): FailureDetails;
}

interface WorkflowFilter {
    status?: WorkflowRuntimeStatus | readonly WorkflowRuntimeStatus[];
    name?: string;
    instanceIdPrefix?: string;
    tags?: Record<string, string>;
    correlationId?: string;
    createdFrom?: Date;
    createdTo?: Date;
    endedBefore?: Date;
}

interface WorkflowPage {
    instances: WorkflowState[];
    cursor: string | undefined;
}

declare class WorkflowRuntime {
    constructor(options?: WorkflowRuntimeOptions);
    registerWorkflow(workflow: _WorkflowClient_scheduleNewWorkflow_3<_TWorkflow, unknown> | WorkflowDefinition<never, unknown, unknown>): this;
    registerWorkflowWithName(name: string, workflow: _WorkflowClient_scheduleNewWorkflow_3<_TWorkflow, unknown>): this;
    registerWorkflowWithName<Input, Output>(definition: WorkflowDefinition<Input, Output, unknown>, workflow: NoInfer<_WorkflowClient_scheduleNewWorkflow_3<Input, _WorkflowDefinition_implementation<Output>>>): this;
    registerActivity(activity: _ActivityDefinition_implementation<_TWorkflow, unknown> | ActivityDefinition<never, unknown, unknown>): this;
    registerActivityWithName(name: string, activity: _ActivityDefinition_implementation<_TWorkflow, unknown>): this;
    registerActivityWithName<Input, Output>(definition: ActivityDefinition<Input, Output, unknown>, activity: NoInfer<_ActivityDefinition_implementation<Input, Output | Promise<Output>>>): this;
    registerEntity(entity: EntityDefinition<unknown, unknown>): this;
    start(): Promise<void>;
    stop(options?: StopOptions): Promise<void>;
}

interface WorkflowRuntimeOptions extends _WorkflowClientOptions {
    maxConcurrentActivities?: number;
    maxConcurrentWorkflows?: number;
    maxCachedWorkflows?: number;
    maxBlockingTime?: Duration;
    middleware?: readonly Middleware[];
    codec?: PayloadCodec;
}

declare enum WorkflowRuntimeStatus {
    RUNNING = 0,
    COMPLETED = 1,
    CONTINUED_AS_NEW = 2,
    FAILED = 3,
    CANCELLED = 4,
    TERMINATED = 5,
    PENDING = 6,
    SUSPENDED = 7,
    STALLED = 8
}

declare class WorkflowState {
    readonly instanceId: string;
    readonly name: string;
    readonly runtimeStatus: WorkflowRuntimeStatus;
    readonly execution: number;
    readonly createdAt: Date;
    readonly lastUpdatedAt: Date;
    readonly parentInstanceId: string | undefined;
    readonly tags: Record<string, string>;
    readonly correlationId: string | undefined;
    readonly serializedInput: string | undefined;
    readonly serializedOutput: string | undefined;
    readonly customStatus: string | undefined;
    readonly workflowFailureDetails: WorkflowFailureDetails | undefined;
    readonly blockedReason: string | undefined;
    readonly unreadEvents?: number | undefined;
    readonly appId?: string | undefined;
    readonly suspendReason?: string | undefined;
    readonly startedBy?: Actor | undefined;
    readonly forkedBy?: Actor | undefined;
    readonly suspendedBy?: Actor | undefined;
    readonly endedBy?: Actor | undefined;
}

declare class WorkflowTerminatedError extends PerdureError {
    readonly instanceId: string;
    readonly output: unknown;
    name: string;
    readonly code = "WORKFLOW_TERMINATED";
    constructor(
    instanceId: string, 
    output: unknown);
}

declare function createAesCodec(options: AesCodecOptions): PayloadCodec;

declare function defineActivity<Input, Returned, Raw>(name: string, activity: _ActivityDefinition_implementation<Input, Returned>, options: _ActivityDefinition_options<NoInfer<Input>> & {
    schema: Schema<Raw, Input>;
}): ActivityDefinition<Input, Awaited<Returned>, Sendable<Raw>>;
declare function defineActivity<Input, Returned>(name: string, activity: _ActivityDefinition_implementation<Input, Returned>, options?: _ActivityDefinition_options<NoInfer<Input>>): ActivityDefinition<Input, Awaited<Returned>>;
declare function defineActivity<Input, Output, Raw = Input>(name: string, options?: _ActivityDefinition_options<Input> & {
    schema?: Schema<Raw, Input>;
}): ActivityDefinition<Input, Output, Sendable<Raw>>;

declare function defineEntity<State, Operations extends Record<string, _defineEntity<State>>>(name: string, initialState: () => State & NoInfer<Sendable<State>>, operations: Operations & Record<string, _defineEntity<State>>): EntityDefinition<State, Operations>;
declare function defineEntity<Definition extends EntityDefinition<unknown, unknown>>(name: string): Definition;

declare function defineEvent<Payload = undefined>(name: string): EventDefinition<Payload>;
declare function defineEvent<Payload, Raw = Payload>(name: string, options: {
    schema: Schema<Raw, Payload>;
}): EventDefinition<Payload, Sendable<Raw>>;

declare function defineQuery<Input, Output>(name: string): QueryDefinition<Input, Output>;
declare function defineQuery<Input, Output, Raw = Input>(name: string, options: {
    schema: Schema<Raw, Input>;
}): QueryDefinition<Input, Output, Sendable<Raw>>;

declare function defineUpdate<Input, Output>(name: string): UpdateDefinition<Input, Output>;
declare function defineUpdate<Input, Output, Raw = Input>(name: string, options: {
    schema: Schema<Raw, Input>;
}): UpdateDefinition<Input, Output, Sendable<Raw>>;

declare function defineWorkflow<Input, Returned, Raw>(name: string, workflow: _WorkflowClient_scheduleNewWorkflow_3<Input, Returned>, options: _WorkflowDefinition_options<NoInfer<Input>> & {
    schema: Schema<Raw, Input>;
}): WorkflowDefinition<Input, _WorkflowClient_runWorkflow<Returned>, Sendable<Raw>>;
declare function defineWorkflow<Input, Returned>(name: string, workflow: _WorkflowClient_scheduleNewWorkflow_3<Input, Returned>, options?: _WorkflowDefinition_options<NoInfer<Input>>): WorkflowDefinition<Input, _WorkflowClient_runWorkflow<Returned>>;
declare function defineWorkflow<Input, Output, Raw = Input>(name: string, options?: _WorkflowDefinition_options<Input> & {
    schema?: Schema<Raw, Input>;
}): WorkflowDefinition<Input, Output, Sendable<Raw>>;

interface CatalogEntry {
    type: string;
    title: string;
    description?: string;
    category: string;
    config: _Awaiting;
    functions: _CatalogEntry_functions[];
    outcomes: _CatalogEntry_outcomes[];
    outcomesFrom?: string;
    anyOutcome?: boolean;
}

interface Edge {
    from: string;
    event?: string;
    to: string;
    function?: string;
    parameter?: string;
    as?: string;
    when?: string;
    data?: unknown;
    metadata?: _Edge_metadata;
}

interface EdgeOptions<Data> {
    when?: string | ((data: Data, event: ProcessEvent<Data>) => boolean);
    metadata?: _Edge_metadata;
}

type ErrorStrategy = "fail" | "retry" | "incident";

declare class GraphBuilder<Input, Output, Receives, Emits> {
    readonly start: Source<Input>;
    readonly end: Target<Output>;
    on<Name extends keyof Receives & string>(event: Name): Source<Receives[Name]>;
    caller<Name extends keyof Emits & string>(event: Name): Target<Emits[Name]>;
    step<Context, Functions, Outcomes, Settings>(id: string, step: Step<Context, Functions, Outcomes, Settings>, ...options: _GraphBuilder_step<NoInfer<Settings>>): StepHandle<Functions, Outcomes>;
    step<Given, Result, Inward, Outward>(id: string, process: Process<Given, Result, Inward, Outward>, options?: _GraphBuilder_step_2): _GraphBuilder_step_3<Given, Result, Outward>;
    step<Given, Result>(id: string, workflow: WorkflowDefinition<never, Result, Given>, options?: _GraphBuilder_step_2): _GraphBuilder_step_3<Given, Result>;
    step(id: string, builtIn: StepNode & {
        registerWith?: never;
    }): _GraphBuilder_step_4;
    allow(step: _GraphBuilder_allow): void;
    edge<Data, Sent>(from: Source<Data>, to: Target<Sent>, options: EdgeOptions<NoInfer<Data>> & {
        map(data: NoInfer<Data>): NoInfer<Sent>;
    }): void;
    edge<Data>(from: Source<Data>, to: Target<NoInfer<Data>>, options?: EdgeOptions<NoInfer<Data>>): void;
}

declare class Process<Input, Output, Receives, Emits> {
    readonly workflow: WorkflowDefinition<never, Output, Input>;
    readonly definition: ProcessDefinition;
    readonly warnings: readonly ProcessWarning[];
    registerWith(runtime: WorkflowRuntime): WorkflowRuntime;
    run(...rest: _WorkflowClient_scheduleNewWorkflow<Input, [options?: _Process_run<Emits>]>): ProcessRun<Serialized<Output>, Receives>;
    call(ctx: WorkflowContext, ...rest: _WorkflowClient_scheduleNewWorkflow<Input, [options?: ChildWorkflowOptions & {
        on?: _Process_call<Emits>;
    }]>): Task<Serialized<Output>>;
}

interface ProcessDefinition extends _ProcessDefinition, _ProcessDefinition_2 {
    $schema?: string;
    name: string;
    language?: string;
    inputs?: _Awaiting;
    outputs?: Record<string, unknown>;
}

interface ProcessEvent<Data = unknown> {
    specversion: "1.0";
    id: string;
    source: string;
    type: string;
    subject: string;
    time: string;
    datacontenttype: "application/json";
    data: Data;
}

interface ProcessOptions<Input, Output, Receives, Emits> extends _ProcessDefinition {
    input?: Input;
    output?: Output;
    receives?: Receives;
    emits?: Emits;
    strict?: boolean;
}

interface ProcessRun<Output, Receives> extends Promise<Output> {
    send<Name extends keyof Receives & string>(event: Name, ...data: _WorkflowClient_scheduleNewWorkflow<Receives[Name], []>): Promise<void>;
}

interface ProcessStatus {
    process: string;
    version?: number;
    superstep: number;
    steps: Record<string, {
        state: _ProcessStatus_steps;
        calls: number;
    }>;
    incidents: _ProcessStatus_incidents[];
    incidentCount: number;
}

interface ProcessWarning {
    code: string;
    message: string;
    path: (string | number)[];
    file?: string;
    line?: number;
    column?: number;
}

interface Source<out Data> {
    readonly place: Pick<Edge, "from" | "event">;
    readonly gives?: () => Data;
}

declare class Step<Context, Functions, Outcomes, Settings> {
    readonly types?: {
        functions: Functions;
        outcomes: Outcomes;
        settings: Settings;
    };
    get type(): string;
    function<const Name extends string, Parameters extends _Step_function, Result>(name: Name, parameters: Parameters, run: (context: Context, args: _Step_function_2<Parameters>) => Result, options?: {
        join?: "all";
        result?: Schema<NoInfer<Awaited<Result>>>;
    }): Step<Context, Functions & Record<Name, _Step_function_3<Parameters>>, Outcomes & _Step_function_4<Name, Result>, Settings>;
    function<const Name extends string, Parameters extends _Step_function, Result>(name: Name, parameters: Parameters, run: (context: Context, args: Partial<_Step_function_2<Parameters>>) => Result, options: {
        join: "any";
        result?: Schema<NoInfer<Awaited<Result>>>;
    }): Step<Context, Functions & Record<Name, _Step_function_3<Parameters>>, Outcomes & _Step_function_4<Name, Result>, Settings>;
    registerWith(runtime: WorkflowRuntime): WorkflowRuntime;
    get entry(): CatalogEntry;
}

interface StepContext<State, Events, Settings> {
    state: State;
    readonly settings: Settings;
    readonly activity: WorkflowActivityContext;
    emit<Name extends keyof Events & string>(event: Name, data: Events[Name]): void;
    setTimer<Name extends keyof Events & string>(event: Name, after: Duration, data: Events[Name]): void;
    clearTimer(event: keyof Events & string): void;
    addStep(id: string, step: StepNode): void;
    addEdge(edge: Edge): void;
}

interface StepError {
    step: string;
    type: string;
    message: string;
    code?: string | number;
    fields?: Readonly<Record<string, unknown>>;
    errors?: Omit<StepError, "step">[];
    truncated?: boolean;
    status?: number | null;
    headers?: Readonly<Record<string, string>>;
    body?: unknown;
}

interface StepHandle<Functions, Outcomes> {
    on<Event extends keyof Outcomes & string>(event: Event): Source<Outcomes[Event]>;
    to<Parameter extends keyof _StepHandle_to<Functions, "run"> & string>(parameter: "run" extends keyof Functions ? Parameter : never): Target<_StepHandle_to<Functions, "run">[Parameter]>;
    to<Name extends keyof Functions & string, Parameter extends keyof Functions[Name] & string>(functionName: Name, parameter: Parameter): Target<Functions[Name][Parameter]>;
}

interface StepNode extends _StepNode {
    type: string;
    title?: string;
    with?: Record<string, unknown>;
    join?: _StepNode_join | "race";
    timeout?: Duration;
    compensate?: string;
    metadata?: _Edge_metadata;
}

interface StepOptions<State, Events extends _Step_function, Settings> {
    title?: string;
    description?: string;
    category?: string;
    state?: State;
    events?: Events;
    settings?: Settings;
    activate?(context: NoInfer<_StepOptions_activate<State, _StepOptions_activate_2<Settings>>>): unknown;
    deactivate?(context: NoInfer<_StepOptions_activate<State, _StepOptions_activate_2<Settings>>>): unknown;
}

interface Target<in Data> {
    readonly place: Pick<Edge, "to" | "function" | "parameter" | "as">;
    readonly takes?: (data: Data) => void;
}

declare function defineProcess<Input extends Schema = Schema<undefined>, Output extends Schema = Schema<unknown>, Receives extends _Step_function = _defineProcess, Emits extends _Step_function = _defineProcess>(name: string, options: ProcessOptions<Input, Output, Receives, Emits>, draw: (graph: NoInfer<GraphBuilder<_StepOptions_activate_2<Input>, _defineProcess_draw<Output>, _Step_function_2<Receives>, _Step_function_2<Emits>>>) => void): Process<_defineProcess_draw<Input>, _StepOptions_activate_2<Output>, _Step_function_3<Receives>, _Step_function_2<Emits>>;

declare function defineStep<State = undefined, Events extends _Step_function = _defineProcess, Settings extends Schema = Schema<_defineProcess>>(type: string, options?: StepOptions<State, Events, Settings>): Step<StepContext<State, _Step_function_3<Events>, _StepOptions_activate_2<Settings>>, _defineProcess, _defineStep<_Step_function_2<Events>>, _defineProcess_draw<Settings>>;

declare function formatDefinition(definition: ProcessDefinition, format: "json" | "yaml"): string;

declare function parseDefinition(text: string): ProcessDefinition;

declare const processGraph: QueryDefinition<void, ProcessDefinition, void>;

declare function toMermaid({ steps, edges }: _ProcessDefinition_2): string;

declare function typed<Type>(): Schema<Type>;

interface Sidecar {
    readonly address: string;
    readonly appAddresses?: Readonly<Record<string, string>> | undefined;
    readonly httpUrl: string;
    stop(): Promise<void>;
}

interface SidecarOptions {
    db?: _SidecarOptions_db;
    host?: string;
    grpcPort?: number;
    appPorts?: Record<string, number>;
    httpPort?: number;
    publicUrl?: string;
    insecure?: boolean;
    apiKey?: _SidecarOptions_db;
    trustedProxies?: readonly string[];
    tenantDomains?: readonly string[];
    auth?: {
        required?: boolean;
        secretFields?: readonly string[];
    };
    oidc?: {
        issuer?: string;
        audience?: string;
        audienceClaim?: string;
        jwksUrl?: string;
        algorithms?: readonly string[];
        clockTolerance?: Duration;
        subjectClaim?: string;
        rolesClaim?: string;
        groupsClaim?: string;
        tenantClaim?: string;
        appClaim?: string;
        roles?: Partial<Record<_SidecarOptions_oidc, readonly string[]>>;
        clientId?: string;
        scope?: string;
    };
    tls?: {
        certFile?: string;
        keyFile?: string;
        clientCaFile?: string;
        mutual?: "both" | "grpc";
    };
    audit?: {
        messages?: boolean;
    };
    definitions?: {
        allowedHosts?: readonly string[];
        secrets?: Record<string, _SidecarOptions_db>;
    };
    webhooks?: {
        secrets?: Record<string, _SidecarOptions_db | readonly _SidecarOptions_db[]>;
    };
    nativeStream?: "on" | "off";
    logLevel?: "debug" | "info" | "warn" | "error" | "silent";
    limits?: {
        payloadSize?: _SidecarOptions_limits;
        turnSize?: _SidecarOptions_limits;
        bodiesInFlight?: _SidecarOptions_limits;
        propagatedHistory?: _SidecarOptions_limits;
        turnActions?: number;
        historyEvents?: number;
        inboxEvents?: number;
        nameLength?: number;
        tagsLength?: number;
        waiters?: number;
        liveStreams?: number;
        linkRefusals?: number;
        wrongCredentials?: number;
        calls?: number | "unlimited";
        publicCalls?: number;
        fileSize?: _SidecarOptions_limits;
        fileDepth?: number;
        schemaTime?: Duration;
    };
    quotas?: _SidecarOptions_quotas & {
        tenants?: Record<string, _SidecarOptions_quotas>;
    };
    http?: {
        allowedOrigins?: readonly string[];
        allowedHosts?: readonly string[];
        hookHosts?: readonly string[];
        readerTimeout?: Duration;
    };
    studio?: {
        codecUrl?: string;
    };
    workers?: {
        lease?: Duration;
        maxDeliveries?: number;
        redeliveryDelay?: Duration;
        maxMessageSize?: _SidecarOptions_limits;
    };
    cluster?: {
        lease?: Duration;
    };
    retention?: {
        completed?: Duration | "forever";
        failed?: Duration | "forever";
        terminated?: Duration | "forever";
        cancelled?: Duration | "forever";
        streamItems?: number | "all";
        executions?: number | "all";
        audit?: Duration | "forever";
        deliveries?: Duration;
        interval?: Duration;
        archive?: string;
    };
    postgres?: {
        schema?: string;
        poolSize?: number;
        tls?: "url" | "require" | "verify";
        tlsCaFile?: string;
        replicaUrl?: _SidecarOptions_db;
    };
}

declare function startSidecar(options?: SidecarOptions): Promise<Sidecar>;

type ExportedEvent = {
    type: string;
    position: number;
    time: Date | string;
};

declare class ReplayError extends PerdureError {
    name: string;
    readonly code = "MISUSE";
}

interface TestEnvironment {
    readonly runtime: WorkflowRuntime;
    readonly client: WorkflowClient;
    clientAs(subject: string): WorkflowClient;
    fakeActivity<Input, Returned>(activity: _ActivityDefinition_implementation<Input, Returned> | ActivityDefinition<Input, Returned, unknown>, fake: NoInfer<_ActivityDefinition_implementation<Input, Awaited<Returned> | Promise<Awaited<Returned>>>>): void;
    fakeActivity(name: string, fake: _ActivityDefinition_implementation<_TWorkflow, unknown>): void;
    now(): Date;
    skipTime(duration: Duration): Promise<void>;
    stop(): Promise<void>;
}

interface TestEnvironmentOptions extends Pick<WorkflowRuntimeOptions, "middleware" | "codec" | "logger"> {
    checkDeterminism?: boolean;
}

declare function createTestEnvironment(options?: TestEnvironmentOptions): TestEnvironment;

declare function replayHistory(runtime: WorkflowRuntime, history: Iterable<ExportedEvent> | AsyncIterable<ExportedEvent>): Promise<void>;

interface TracingOptions {
    tracerProvider?: TracerProvider;
}

declare function tracing(options?: TracingOptions): Middleware;

interface _ActivityDefinition_options<Input> extends ActivityOptions {
    limits?: Limits<Input>;
}

type _ActivityDefinition_implementation<Input, Returned> = (context: WorkflowActivityContext, input: Input) => Returned;

type _Awaiting = {
    readonly [keyword: string]: unknown;
};

interface _ChildWorkflowOptions {
    instanceId?: string;
    requestId?: string;
    ifExists?: IfExists;
}

declare class _WorkflowClient_triggers {
    put(triggerId: string, trigger: _TriggerOptions & {
        workflow: _WorkflowClient_triggers_put;
    }): Promise<TriggerState>;
    get(triggerId: string, options?: {
        nextTimes?: number;
    }): Promise<TriggerState | undefined>;
    list(): Promise<TriggerState[]>;
    delete(triggerId: string): Promise<void>;
    pause(triggerId: string): Promise<void>;
    resume(triggerId: string): Promise<void>;
    run(triggerId: string): Promise<string>;
}

declare class _WorkflowClient_userTasks {
    list(filter?: UserTaskFilter & {
        cursor?: string | undefined;
    }): Promise<_WorkflowClient_userTasks_list>;
    watch(filter?: UserTaskFilter): AsyncGenerator<UserTask[], void>;
    get(taskId: string): Promise<UserTask | undefined>;
    claim(taskId: string, user?: string): Promise<void>;
    release(taskId: string, options?: {
        user?: string;
    }): Promise<void>;
    complete(taskId: string, data?: unknown, options?: {
        user?: string;
    }): Promise<string>;
}

declare class _WorkflowClient_resumeLinks {
    use(url: string, payload?: unknown): Promise<void>;
    revoke(url: string): Promise<void>;
}

type _WorkflowClient_scheduleNewWorkflow<Input, Rest extends unknown[]> = undefined extends Input ? [input?: NoInfer<Input>, ...Rest] : [input: NoInfer<Input>, ...Rest];

type _WorkflowClient_scheduleNewWorkflow_2 = [instanceId?: string, startAt?: Date, options?: ScheduleOptions] | [instanceId: string | undefined, options: ScheduleOptions] | [options: ScheduleOptions];

type _WorkflowClient_scheduleNewWorkflow_3<Input, Returned> = (context: WorkflowContext, input: Input) => Returned;

type _WorkflowClient_runWorkflow<Returned> = Returned extends Task<infer Output> ? Output : Returned extends AsyncGenerator<unknown, infer Output, never> ? Output : Returned extends Generator<unknown, infer Output, never> ? Output : Awaited<Returned>;

type _WorkflowClient_raiseOrStart<Given> = string | EventDefinition<unknown, Given>;

type _WorkflowClient_raiseOrStart_2<Workflow, Given> = {
    workflow: Workflow;
} & StartOptions & RaiseEventOptions & (undefined extends Given ? {
    input?: NoInfer<Given>;
} : {
    input: NoInfer<Given>;
});

type _WorkflowClient_signalEntity<Fn, Rest extends unknown[]> = Fn extends (context: never, input: infer Input) => unknown ? _WorkflowClient_scheduleNewWorkflow<Sendable<Input>, Rest> : never;

type _EntityContext_scheduleNewWorkflow<Given> = WorkflowDefinition<never, unknown, Given> | _WorkflowClient_scheduleNewWorkflow_3<Given, unknown>;

interface _EventDefinition<Kind extends _EventDefinition_2, Input, Output, Given> {
    readonly kind: Kind;
    readonly name: string;
    readonly schema: Schema | undefined;
    readonly types?: {
        input: Input;
        output: Output;
        given: Given;
    };
}

type _HistoryEvent = {
    type: "executionStarted";
    name: string;
    instanceId: string;
    executionId: string;
    serializedInput: _HistoryEvent_2;
    headers: _HistoryEvent_3;
    parent: {
        instanceId: string;
        executionId: string;
        taskId: number;
    } | undefined;
    isContinuation: boolean;
    longHistory: number;
    source: {
        instanceId: string;
        execution: number;
        seed: string;
        reason?: string | undefined;
        actor?: Actor | undefined;
    } | undefined;
    reseeds?: {
        position: number;
        seed: string;
    }[] | undefined;
    inheritance?: {
        lastTaskId: number;
        migration?: {
            fromVersion?: number | undefined;
            toVersion: number;
            steps: {
                step: string;
                to?: string | undefined;
                action: string;
            }[];
            reason?: string | undefined;
            actor?: Actor | undefined;
        } | undefined;
    } | undefined;
    correlationId: string | undefined;
    trigger: {
        id: string;
        scheduledAt?: number | undefined;
        receivedAt?: number | undefined;
        event?: TriggerInfo["event"];
    } | undefined;
    actor?: Actor | undefined;
} | {
    type: "turnStarted";
    version: string | undefined;
    patches: string[];
    sdkRevision?: number | undefined;
} | {
    type: "activityScheduled";
    taskId: number;
    name: string;
    attempt: number;
    serializedInput: _HistoryEvent_2;
} | {
    type: "childStarted";
    taskId: number;
    name: string;
    instanceId: string;
    attempt: number;
    serializedInput: _HistoryEvent_2;
} | {
    type: "eventSent";
    taskId: number;
    name: string;
    instanceId: string;
    serializedPayload: _HistoryEvent_2;
} | {
    type: "entityCalled" | "entitySignaled";
    taskId: number;
    name: string;
    entityId: string;
    serializedInput: _HistoryEvent_2;
} | {
    type: "lockRequested";
    taskId: number;
    entityIds: string[];
} | {
    type: "lockReleased";
    taskId: number;
} | {
    type: "linkCreated";
    taskId: number;
    name: string;
    expiresAt: Date | undefined;
} | {
    type: "userTaskCreated";
    taskId: number;
    serializedForm: string;
    due: Date | undefined;
} | {
    type: "stopAwaited";
    taskId: number;
    steps: {
        taskId: number;
        name: string;
    }[];
} | {
    type: "timerCreated";
    taskId: number;
    fireAt: Date;
} | {
    type: "taskCompleted";
    taskId: number;
    serializedResult: _HistoryEvent_2;
    actor?: Actor | undefined;
} | {
    type: "taskFailed";
    taskId: number;
    failure: FailureDetails;
    stillRunning?: boolean | undefined;
    retryDelay?: number | undefined;
} | {
    type: "timerFired" | "taskCancelled";
    taskId: number;
} | {
    type: "eventRaised";
    linkId?: string | undefined;
    name: string;
    serializedPayload: _HistoryEvent_2;
    correlationId?: string | undefined;
    actor?: Actor | undefined;
} | {
    type: "updateRequested";
    name: string;
    updateId: string;
    actor?: Actor | undefined;
    serializedInput: _HistoryEvent_2;
} | {
    type: "cancelRequested";
    reason: string | undefined;
    actor?: Actor | undefined;
} | {
    type: "suspended" | "resumed";
    reason?: string;
    actor?: Actor | undefined;
} | {
    type: "executionEnded";
    status: WorkflowRuntimeStatus;
    serializedOutput: _HistoryEvent_2;
    failure: FailureDetails | undefined;
    forced: boolean;
    handedOver?: boolean | undefined;
    actor?: Actor | undefined;
};

interface _Limits {
    concurrency?: number;
    rate?: {
        count: number;
        per: Duration;
    };
}

interface _Middleware_client {
    readonly method: string;
    readonly instanceId: string | undefined;
    readonly headers: _HistoryEvent_3;
}

interface _Middleware_activity<Context> {
    readonly name: string;
    readonly context: Context;
    input: unknown;
    readonly headers: _HistoryEvent_3;
}

type _Schema_standard<Output> = {
    readonly value: Output;
    readonly issues?: undefined;
} | {
    readonly issues: readonly _Schema_standard_2[];
};

type _Sendable<T> = unknown extends T ? true : false;

type _Sendable_2<T> = [_Sendable_3<T, _Sendable_4>] extends [T] ? ([T] extends [_Sendable_3<T, _Sendable_4>] ? true : false) : false;

type _Sendable_3<T, D extends unknown[]> = D extends [] ? T : _Sendable<T> extends true ? T : T extends string | number | boolean | null | undefined | void ? T : T extends {
    toJSON(): infer Json;
} ? _Sendable_3<Json, _Sendable_3_2<D>> : T extends bigint ? never : T extends _Sendable_3_3 ? undefined : T extends _Sendable_3_4 ? Record<string, never> : T extends ArrayBufferView ? Record<string, number> : T extends readonly unknown[] ? {
    [K in keyof T]: _Sendable_3_5<_Sendable_3<T[K], _Sendable_3_2<D>>>;
} : {
    [K in keyof T as _Sendable_3_6<T, K>]: _Sendable_3<T[K], _Sendable_3_2<D>>;
};

type _Sendable_4 = [0, 0, 0, 0, 0, 0, 0, 0];

type _TWorkflow = any;

type _TriggerOptions = {
    http: _TriggerOptions_2;
} | {
    schedule: _TriggerOptions_3;
} | {
    event: string | EventDefinition<unknown, unknown>;
} | {
    form: _UserTaskOptions;
};

interface _TriggerState {
    workflow: string;
    appId?: string | undefined;
    version?: string | undefined;
    priority?: number | undefined;
    http?: _TriggerState_http;
    schedule?: _TriggerOptions_3;
    event?: string;
    form?: _UserTask;
}

interface _UserTask extends _UserTaskOptions {
    schema: _Awaiting;
}

interface _UserTaskOptions {
    title: string;
    description?: string;
    schema?: _Awaiting | _WorkflowContext_userTask<unknown>;
    assignee?: string;
    data?: unknown;
}

interface _WorkflowClientOptions {
    address?: string | readonly string[];
    apiKey?: string | (() => string | Promise<string>);
    tenant?: string;
    appId?: string;
    tls?: boolean | _WorkflowClientOptions_tls;
    daprHost?: string;
    daprPort?: string | number;
    daprApiToken?: string;
    grpcOptions?: object;
    logger?: LoggerOptions;
}

type _WorkflowContext_callChildWorkflow = [instanceId?: string, options?: ChildWorkflowOptions] | [options?: ChildWorkflowOptions];

type _WorkflowContext_spawn = Generator<unknown, unknown, never> | AsyncGenerator<unknown, unknown, never> | Task<unknown>;

type _WorkflowContext_callEntity<Fn> = Fn extends (...args: never[]) => infer Result ? Serialized<Awaited<Result>> : never;

type _WorkflowContext_userTask<Data> = Schema<unknown, Data> & {
    readonly "~standard": {
        readonly jsonSchema: {
            input(options: {
                target: "draft-2020-12";
            }): _Awaiting;
        };
    };
};

type _WorkflowContext_whenAll = readonly Task<unknown>[] | [];

type _WorkflowContext_whenAll_2<T extends _WorkflowContext_whenAll> = {
    -readonly [K in keyof T]: _WorkflowContext_whenAll_2_2<T[K]>;
};

type _WorkflowContext_whenAllSettled<T extends _WorkflowContext_whenAll> = {
    -readonly [K in keyof T]: SettledResult<_WorkflowContext_whenAll_2_2<T[K]>>;
};

interface _WorkflowDefinition_options<Input> extends Omit<ChildWorkflowOptions, "tags" | "correlationId" | keyof _ChildWorkflowOptions> {
    limits?: Limits<Input>;
    version?: string;
    commit?: CommitStrategy;
    triggers?: readonly TriggerOptions[];
}

type _WorkflowDefinition_implementation<Output> = AsyncGenerator<unknown, Output, never> | Generator<unknown, Output, never> | Promise<Output> | Output;

type _defineEntity<State> = (context: EntityContext<State>, input: never) => unknown;

interface _CatalogEntry_functions {
    name: string;
    inputs: _Awaiting;
    outputs: _Awaiting;
    join?: _StepNode_join;
}

interface _CatalogEntry_outcomes {
    name: string;
    description?: string;
    data?: _Awaiting;
}

type _Edge_metadata = Record<string, unknown>;

type _GraphBuilder_step<Settings> = _defineProcess extends Settings ? [options?: _GraphBuilder_step_2 & {
    with?: Settings;
}] : [options: _GraphBuilder_step_2 & {
    with: Settings;
}];

type _GraphBuilder_step_2 = Omit<StepNode, "type" | "with" | "join">;

type _GraphBuilder_step_3<Input, Output, Events = _defineProcess> = StepHandle<{
    run: {
        input: Input;
    };
}, Events & {
    result: Serialized<Output>;
    error: StepError;
}>;

interface _GraphBuilder_step_4 {
    on<Data = unknown>(event: string): Source<NoInfer<Data>>;
    to(parameter: string): Target<unknown>;
    to(functionName: string, parameter: string): Target<unknown>;
}

type _GraphBuilder_allow = Pick<Step<unknown, unknown, unknown, unknown>, "type" | "registerWith" | "entry">;

interface _Process_run<Emits> {
    on?: _Process_call<Emits>;
    signal?: AbortSignal;
    logger?: LoggerOptions;
}

type _Process_call<Emits> = {
    [Name in keyof Emits]?: (event: ProcessEvent<Emits[Name]>) => unknown;
};

interface _ProcessDefinition extends _StepNode {
    title?: string;
    description?: string;
    maxSupersteps?: number;
    continueAfter?: number;
    timeout?: Duration;
    variables?: Record<string, unknown>;
    triggers?: TriggerOptions[];
    metadata?: _Edge_metadata;
}

interface _ProcessDefinition_2 {
    steps: Record<string, StepNode>;
    edges: Edge[];
}

type _ProcessStatus_steps = "running" | "waiting" | "done" | "failed" | "cancelled";

interface _ProcessStatus_incidents extends StepError {
    time: string;
}

type _Step_function = Record<string, Schema<unknown, unknown>>;

type _Step_function_2<S extends _Step_function> = {
    [Name in keyof S]: _StepOptions_activate_2<S[Name]>;
};

type _Step_function_3<S extends _Step_function> = {
    [Name in keyof S]: _defineProcess_draw<S[Name]>;
};

type _Step_function_4<Name extends string, Result> = Record<_Step_function_4_2<Name, "result">, Serialized<Awaited<Result>>> & Record<_Step_function_4_2<Name, "error">, StepError>;

type _StepHandle_to<Functions, Name> = Name extends keyof Functions ? Functions[Name] : never;

interface _StepNode {
    onError?: ErrorStrategy;
    retry?: Omit<RetryPolicy, "retryIf">;
}

type _StepNode_join = "all" | "any";

type _StepOptions_activate<State, Settings> = Pick<StepContext<State, never, Settings>, "state" | "settings" | "activity">;

type _StepOptions_activate_2<S> = S extends Schema<unknown, infer Output> ? Output : never;

type _defineProcess = Record<never, never>;

type _defineProcess_draw<S> = S extends Schema<infer Input, unknown> ? Input : never;

type _defineStep<Events> = {
    [Name in keyof Events]: Serialized<Events[Name]>;
};

type _SidecarOptions_db = string | {
    fromFile: string;
} | {
    fromEnv: string;
};

type _SidecarOptions_oidc = (typeof _SidecarOptions_oidc_2)[number];

type _SidecarOptions_limits = number | `${number}${"B" | "KB" | "MB" | "GB" | "KiB" | "MiB" | "GiB"}`;

interface _SidecarOptions_quotas {
    liveInstances?: number | "unlimited";
    startsPerSecond?: number | "unlimited";
    openStreams?: number | "unlimited";
}

type _WorkflowClient_triggers_put = string | _WorkflowClient_scheduleNewWorkflow_3<never, unknown> | WorkflowDefinition<never, unknown, unknown>;

interface _WorkflowClient_userTasks_list {
    tasks: UserTask[];
    cursor?: string;
}

type _EventDefinition_2 = "event" | "query" | "update";

type _HistoryEvent_2 = string | undefined;

type _HistoryEvent_3 = Record<string, string>;

interface _Schema_standard_2 {
    readonly message: string;
    readonly path?: readonly (PropertyKey | {
        readonly key: PropertyKey;
    })[] | undefined;
}

type _Sendable_3_2<D extends unknown[]> = D extends [unknown, ...infer Rest] ? Rest : [];

type _Sendable_3_3 = undefined | symbol | ((...args: never[]) => unknown);

type _Sendable_3_4 = ReadonlyMap<unknown, unknown> | ReadonlySet<unknown> | RegExp | Promise<unknown> | ArrayBuffer;

type _Sendable_3_5<T> = _Sendable<T> extends true ? T : T extends undefined ? null : T;

type _Sendable_3_6<T, K extends keyof T> = _Sendable<T[K]> extends true ? K : [T[K]] extends [undefined] ? K : K extends symbol ? never : [T[K]] extends [_Sendable_3_3] ? never : K;

interface _TriggerOptions_2 {
    method: (typeof _TriggerOptions_2_method)[number];
    path: string;
    role?: _SidecarOptions_oidc | "public";
    headers?: readonly string[];
    rawBody?: boolean;
    timeout?: Duration;
    deliveryId?: _TriggerOptions_2_deliveryId;
    signature?: _TriggerOptions_2_signature;
}

type _TriggerOptions_3 = ({
    cron: string;
    timeZone?: string;
    every?: never;
} | {
    every: Duration;
    cron?: never;
    timeZone?: never;
}) & {
    input?: unknown;
    overlap?: (typeof _TriggerOptions_3_2)[number];
    catchUp?: (typeof _TriggerOptions_3_3)[number];
};

type _TriggerState_http = Pick<_TriggerOptions_2, "deliveryId" | "signature"> & Required<Omit<_TriggerOptions_2, "deliveryId" | "signature">>;

interface _WorkflowClientOptions_tls {
    ca?: string | Uint8Array;
    cert?: string | Uint8Array;
    key?: string | Uint8Array;
}

type _WorkflowContext_whenAll_2_2<T> = T extends Task<infer Result> ? Result : never;

type _Step_function_4_2<Name extends string, Kind extends string> = Name extends "run" ? Kind : `${Name}.${Kind}`;

declare const _SidecarOptions_oidc_2: readonly ["admin", "operator", "viewer", "worker", "participant"];

declare const _TriggerOptions_2_method: readonly ["GET", "POST", "PUT", "PATCH", "DELETE"];

type _TriggerOptions_2_deliveryId = {
    header: string;
} | {
    field: string;
};

interface _TriggerOptions_2_signature {
    scheme: (typeof _TriggerOptions_2_signature_scheme)[number];
    secret: string;
    tolerance?: Duration;
}

declare const _TriggerOptions_3_2: readonly ["allow", "skip", "queue"];

declare const _TriggerOptions_3_3: readonly ["latest", "all", "none"];

declare const _TriggerOptions_2_signature_scheme: readonly ["github", "stripe", "standard"];

import type { TracerProvider } from "@opentelemetry/api";
export {};
