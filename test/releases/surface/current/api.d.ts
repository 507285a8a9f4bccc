export declare namespace perdure {
    export { AbortOptions };
    export { ActivityDefinition };
    export { ActivityDefinitionOptions };
    export { ActivityFunction };
    export { ActivityOptions };
    export { Actor };
    export { AesCodecOptions };
    export { AlreadyExistsError };
    export { AskOptions };
    export { Awaiting };
    export { BulkAction };
    export { BulkResult };
    export { CallHeaders };
    export { CancelledError };
    export { ChildWorkflowOptions };
    export { ClientCall };
    export { CommitStrategy };
    export { ConnectionOptions };
    export { WorkflowClient as DaprWorkflowClient };
    export { DeliveryId };
    export { Duration };
    export { EntityContext };
    export { EntityDefinition };
    export { EntityOperation };
    export { EntityRef };
    export { ErrorCode };
    export { EventDefinition };
    export { EventWaitOptions };
    export { FailureDetails };
    export { ForEachOptions };
    export { ForbiddenError };
    export { ForkOptions };
    export { Form };
    export { FormOptions };
    export { FormSchema };
    export { HistoryEvent };
    export { HistoryOptions };
    export { HttpRequest };
    export { HttpResponse };
    export { HttpTrigger };
    export { IfExists };
    export { InlineStepOptions };
    export { InvalidArgumentError };
    export { InvalidStateError };
    export { Invocation };
    export { JsonSchema };
    export { Limit };
    export { LimitExceededError };
    export { Limits };
    export { ListOptions };
    export { LogLevel };
    export { Logger };
    export { LoggerOptions };
    export { MessageDefinition };
    export { Middleware };
    export { MigrateOptions };
    export { MigratedStep };
    export { MigrationReport };
    export { MisuseError };
    export { NonRetryableError };
    export { NotFoundError };
    export { OutputOf };
    export { PayloadCodec };
    export { PerdureError };
    export { PublishOptions };
    export { Published };
    export { QueryDefinition };
    export { RaiseEventOptions };
    export { RaiseOrStartOptions };
    export { ReasonOptions };
    export { RecursiveOptions };
    export { ResultOptions };
    export { ResumeLinkOptions };
    export { ResumeLinks };
    export { RetryAfterError };
    export { RetryPolicy };
    export { RunOptions };
    export { Schedule };
    export { ScheduleOptions };
    export { Schema };
    export { SchemaIssue };
    export { Sendable };
    export { Serialized };
    export { SettledResult };
    export { SignalOptions };
    export { StartIdentity };
    export { StartOptions };
    export { StateOptions };
    export { StateWaitOptions };
    export { StepAttempt };
    export { StepCall };
    export { StepCallOptions };
    export { StepCallPage };
    export { StopOptions };
    export { StoredHttpTrigger };
    export { StreamItem };
    export { StreamOptions };
    export { TWorkflow };
    export { Task };
    export { TaskFailedError };
    export { TimeoutError };
    export { TlsOptions };
    export { TriggerInfo };
    export { TriggerKind };
    export { TriggerOptions };
    export { TriggerSpec };
    export { TriggerState };
    export { Triggers };
    export { UnauthenticatedError };
    export { UnavailableError };
    export { UnreadEvent };
    export { UnsupportedError };
    export { UpdateDefinition };
    export { UpdateOptions };
    export { UserTask };
    export { UserTaskFilter };
    export { UserTaskOptions };
    export { UserTaskPage };
    export { UserTasks };
    export { ValidationResult };
    export { WaitOptions };
    export { WebhookSignature };
    export { WorkerInfo };
    export { WorkflowActivityContext };
    export { WorkflowBody };
    export { WorkflowClient };
    export { WorkflowClientOptions };
    export { WorkflowContext };
    export { WorkflowDefinition };
    export { WorkflowDefinitionOptions };
    export { WorkflowFailedError };
    export { WorkflowFailureDetails };
    export { WorkflowFilter };
    export { WorkflowFunction };
    export { WorkflowPage };
    export { WorkflowRuntime };
    export { WorkflowRuntimeOptions };
    export { WorkflowRuntimeStatus };
    export { WorkflowState };
    export { WorkflowStatusName };
    export { WorkflowTarget };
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
    export { BuiltInHandle };
    export { CatalogEntry };
    export { CatalogFunction };
    export { CatalogOutcome };
    export { Edge };
    export { EdgeOptions };
    export { ErrorHandling };
    export { ErrorStrategy };
    export { Graph };
    export { GraphBuilder };
    export { HookContext };
    export { Incident };
    export { Join };
    export { Metadata };
    export { Process };
    export { ProcessDefinition };
    export { ProcessEvent };
    export { ProcessEventHandlers };
    export { ProcessOptions };
    export { ProcessRun };
    export { ProcessRunOptions };
    export { ProcessSettings };
    export { ProcessStatus };
    export { ProcessWarning };
    export { Source };
    export { Step };
    export { StepContext };
    export { StepError };
    export { StepHandle };
    export { StepNode };
    export { StepOptions };
    export { StepState };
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
    export { Role };
    export { Secret };
    export { Sidecar };
    export { SidecarOptions };
    export { Size };
    export { TenantQuotas };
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

interface AbortOptions {
    signal?: AbortSignal | undefined;
}

interface ActivityDefinition<Input, Output, Given = Sendable<Input>> {
    readonly kind: "activity";
    readonly name: string;
    readonly options: ActivityDefinitionOptions<Input>;
    readonly implementation: ActivityFunction<Input, Output | Promise<Output>> | undefined;
    readonly given?: Given;
}

interface ActivityDefinitionOptions<Input> extends ActivityOptions {
    limits?: Limits<Input>;
}

type ActivityFunction<Input, Returned> = (context: WorkflowActivityContext, input: Input) => Returned;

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

interface AskOptions extends AbortOptions {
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
    schema: JsonSchema;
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

type CallHeaders = Record<string, string>;

declare class CancelledError extends PerdureError {
    name: string;
    readonly code = "CANCELLED";
    actor?: Actor;
}

interface ChildWorkflowOptions extends StartOptions, StartIdentity {
    retry?: RetryPolicy;
}

interface ClientCall {
    readonly method: string;
    readonly instanceId: string | undefined;
    readonly headers: CallHeaders;
}

type CommitStrategy = "step" | "wait" | {
    steps: number;
} | {
    interval: Duration;
};

interface ConnectionOptions {
    address?: string | readonly string[];
    apiKey?: string | (() => string | Promise<string>);
    tenant?: string;
    appId?: string;
    tls?: boolean | TlsOptions;
    daprHost?: string;
    daprPort?: string | number;
    daprApiToken?: string;
    grpcOptions?: object;
    logger?: LoggerOptions;
}

declare class WorkflowClient {
    readonly triggers: Triggers;
    readonly userTasks: UserTasks;
    readonly resumeLinks: ResumeLinks;
    constructor(options?: WorkflowClientOptions);
    scheduleNewWorkflow<Given>(workflow: WorkflowDefinition<never, unknown, Given>, ...rest: _WorkflowClient_scheduleNewWorkflow<Given, _WorkflowClient_scheduleNewWorkflow_2>): Promise<string>;
    scheduleNewWorkflow<Input>(workflow: WorkflowFunction<Input, unknown>, ...rest: _WorkflowClient_scheduleNewWorkflow<Sendable<Input>, _WorkflowClient_scheduleNewWorkflow_2>): Promise<string>;
    scheduleNewWorkflow(workflow: string | WorkflowFunction<unknown, unknown>, input?: unknown, ...rest: _WorkflowClient_scheduleNewWorkflow_2): Promise<string>;
    runWorkflow<Given, Output>(workflow: WorkflowDefinition<never, Output, Given>, ...rest: _WorkflowClient_scheduleNewWorkflow<Given, [options?: RunOptions]>): Promise<Serialized<Output>>;
    runWorkflow<Input, Returned>(workflow: WorkflowFunction<Input, Returned>, ...rest: _WorkflowClient_scheduleNewWorkflow<Sendable<Input>, [options?: RunOptions]>): Promise<Serialized<OutputOf<Returned>>>;
    runWorkflow<Input = unknown, Output = unknown>(name: string, input?: Input, options?: RunOptions): Promise<Output>;
    getWorkflowResult<Output>(workflow: WorkflowDefinition<never, Output, unknown>, instanceId: string, options?: ResultOptions): Promise<Serialized<Output>>;
    getWorkflowResult<Returned>(workflow: WorkflowFunction<never, Returned>, instanceId: string, options?: ResultOptions): Promise<Serialized<OutputOf<Returned>>>;
    getWorkflowResult<Output = unknown>(name: string, instanceId: string, options?: ResultOptions): Promise<Output>;
    getWorkflowState(instanceId: string, getInputsAndOutputs?: boolean | StateOptions): Promise<WorkflowState | undefined>;
    getWaitingFor(instanceId: string): Promise<Awaiting[]>;
    watchWorkflow(instanceId: string, options?: AbortOptions): AsyncGenerator<WorkflowState, void>;
    waitForWorkflowStart(instanceId: string, fetchPayloads?: boolean | StateWaitOptions, timeout?: Duration): Promise<WorkflowState | undefined>;
    waitForWorkflowCompletion(instanceId: string, fetchPayloads?: boolean | StateWaitOptions, timeout?: Duration): Promise<WorkflowState | undefined>;
    raiseEvent<Given>(instanceId: string, event: EventDefinition<unknown, Given>, ...rest: _WorkflowClient_scheduleNewWorkflow<Given, [options?: RaiseEventOptions]>): Promise<void>;
    raiseEvent(instanceId: string, eventName: string, eventPayload?: unknown, options?: RaiseEventOptions): Promise<void>;
    raiseOrStart<Payload, Given>(instanceId: string, event: _WorkflowClient_raiseOrStart<Payload>, payload: NoInfer<Payload>, start: RaiseOrStartOptions<WorkflowDefinition<never, unknown, Given>, Given>): Promise<void>;
    raiseOrStart<Payload, Input>(instanceId: string, event: _WorkflowClient_raiseOrStart<Payload>, payload: NoInfer<Payload>, start: RaiseOrStartOptions<string | WorkflowFunction<Input, unknown>, Sendable<Input>>): Promise<void>;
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

type DeliveryId = {
    header: string;
} | {
    field: string;
};

type Duration = `${number}${"ms" | "s" | "m" | "h" | "d" | "w"}` | `${number}${"millisecond" | "msec" | "second" | "sec" | "minute" | "min" | "hour" | "hr" | "day" | "week" | "wk"}${"" | "s"}` | `${number}${"w" | "d" | "h" | "m" | "s"}${string}${"s" | "m" | "h" | "d" | "sec" | "min" | "minute" | "hr" | "hour" | "day"}` | `P${string}${"W" | "D" | "H" | "M" | "S"}` | number;

interface EntityContext<State> {
    readonly key: string;
    state: State;
    deleteState(): void;
    signalEntity<Operations, Name extends keyof Operations & string>(entity: EntityRef<unknown, Operations>, operation: Name, ...rest: _WorkflowClient_signalEntity<Operations[Name], [options?: SignalOptions]>): void;
    scheduleNewWorkflow<Given>(workflow: WorkflowTarget<Given>, ...rest: _WorkflowClient_scheduleNewWorkflow<Given, _WorkflowClient_scheduleNewWorkflow_2>): string;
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

type EntityOperation<State> = (context: EntityContext<State>, input: never) => unknown;

interface EntityRef<State, Operations> {
    readonly id: string;
    readonly types?: {
        state: State;
        operations: Operations;
    };
}

type ErrorCode = "INVALID_ARGUMENT" | "NOT_FOUND" | "ALREADY_EXISTS" | "INVALID_STATE" | "LIMIT_EXCEEDED" | "UNAVAILABLE" | "UNAUTHENTICATED" | "FORBIDDEN" | "UNSUPPORTED" | "CANCELLED" | "TIMEOUT" | "WORKFLOW_FAILED" | "WORKFLOW_TERMINATED" | "TASK_FAILED" | "MISUSE" | "INTERNAL";

type EventDefinition<Payload, Given = Sendable<Payload>> = MessageDefinition<"event", Payload, never, Given>;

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

interface Form extends FormOptions {
    schema: JsonSchema;
}

interface FormOptions {
    title: string;
    description?: string;
    schema?: JsonSchema | FormSchema<unknown>;
    assignee?: string;
    data?: unknown;
}

type FormSchema<Data> = Schema<unknown, Data> & {
    readonly "~standard": {
        readonly jsonSchema: {
            input(options: {
                target: "draft-2020-12";
            }): JsonSchema;
        };
    };
};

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

interface HttpTrigger {
    method: (typeof _HttpTrigger_method)[number];
    path: string;
    role?: Role | "public";
    headers?: readonly string[];
    rawBody?: boolean;
    timeout?: Duration;
    deliveryId?: DeliveryId;
    signature?: WebhookSignature;
}

type IfExists = "join" | "fail" | "replace";

type InlineStepOptions = Omit<ActivityOptions, "appId">;

declare class InvalidArgumentError extends PerdureError {
    name: string;
    readonly code = "INVALID_ARGUMENT";
}

declare class InvalidStateError extends PerdureError {
    name: string;
    readonly code = "INVALID_STATE";
}

interface Invocation<Context> {
    readonly name: string;
    readonly context: Context;
    input: unknown;
    readonly headers: CallHeaders;
}

type JsonSchema = {
    readonly [keyword: string]: unknown;
};

interface Limit {
    concurrency?: number;
    rate?: {
        count: number;
        per: Duration;
    };
}

declare class LimitExceededError extends PerdureError {
    name: string;
    readonly code = "LIMIT_EXCEEDED";
}

interface Limits<Input> extends Limit {
    perKey?: Limit & {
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

interface MessageDefinition<Kind extends _MessageDefinition, Input, Output, Given> {
    readonly kind: Kind;
    readonly name: string;
    readonly schema: Schema | undefined;
    readonly types?: {
        input: Input;
        output: Output;
        given: Given;
    };
}

interface Middleware {
    client?(call: ClientCall, next: () => Promise<unknown>): Promise<unknown>;
    activity?(call: Invocation<WorkflowActivityContext>, next: () => Promise<unknown>): Promise<unknown>;
    workflow?(call: Invocation<WorkflowContext>, next: () => Task<unknown>): Generator<unknown, unknown, never> | AsyncGenerator<unknown, unknown, never>;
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

type OutputOf<Returned> = Returned extends Task<infer Output> ? Output : Returned extends AsyncGenerator<unknown, infer Output, never> ? Output : Returned extends Generator<unknown, infer Output, never> ? Output : Awaited<Returned>;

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

type QueryDefinition<Input, Output, Given = Sendable<Input>> = MessageDefinition<"query", Input, Output, Given>;

interface RaiseEventOptions {
    requestId?: string;
}

type RaiseOrStartOptions<Workflow, Given> = {
    workflow: Workflow;
} & StartOptions & RaiseEventOptions & (undefined extends Given ? {
    input?: NoInfer<Given>;
} : {
    input: NoInfer<Given>;
});

interface ReasonOptions {
    reason?: string;
}

interface RecursiveOptions {
    recursive?: boolean;
}

interface ResultOptions extends AbortOptions {
    timeout?: Duration;
}

interface ResumeLinkOptions {
    expiresIn?: Duration | Date;
}

declare class ResumeLinks {
    use(url: string, payload?: unknown): Promise<void>;
    revoke(url: string): Promise<void>;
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

interface RunOptions extends StartOptions, StartIdentity, ResultOptions {
}

type Schedule = ({
    cron: string;
    timeZone?: string;
    every?: never;
} | {
    every: Duration;
    cron?: never;
    timeZone?: never;
}) & {
    input?: unknown;
    overlap?: (typeof _Schedule)[number];
    catchUp?: (typeof _Schedule_2)[number];
};

interface ScheduleOptions extends StartOptions, StartIdentity {
    startAt?: Date;
}

interface Schema<Input = unknown, Output = Input> {
    readonly "~standard": {
        readonly version: 1;
        readonly validate: (value: unknown) => ValidationResult<Output> | Promise<ValidationResult<Output>>;
        readonly types?: {
            readonly input: Input;
            readonly output: Output;
        } | undefined;
    };
}

interface SchemaIssue {
    readonly message: string;
    readonly path?: readonly (PropertyKey | {
        readonly key: PropertyKey;
    })[] | undefined;
}

type Sendable<T> = _Sendable<T> extends true ? T : _Sendable_2<T> extends true ? T : _Sendable_3<T> extends true ? T | _Sendable_4<unknown> : _Sendable_4<T>;

type Serialized<T> = _Sendable<T> extends true ? T : _Sendable_2<T> extends true ? T : _Sendable_3<T> extends true ? T & _Serialized<T, _Serialized_2> : _Serialized<T, _Serialized_2>;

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

interface StartIdentity {
    instanceId?: string;
    requestId?: string;
    ifExists?: IfExists;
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

interface StateWaitOptions extends StateOptions, AbortOptions {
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

interface StepCallOptions extends AbortOptions {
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

type StoredHttpTrigger = Pick<HttpTrigger, "deliveryId" | "signature"> & Required<Omit<HttpTrigger, "deliveryId" | "signature">>;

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

interface StreamOptions extends AbortOptions {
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
    detach(): void;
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

interface TlsOptions {
    ca?: string | Uint8Array;
    cert?: string | Uint8Array;
    key?: string | Uint8Array;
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

type TriggerKind = {
    http: HttpTrigger;
} | {
    schedule: Schedule;
} | {
    event: string | EventDefinition<unknown, unknown>;
} | {
    form: FormOptions;
};

type TriggerOptions = TriggerKind & {
    id?: string;
};

interface TriggerSpec {
    workflow: string;
    appId?: string | undefined;
    version?: string | undefined;
    priority?: number | undefined;
    http?: StoredHttpTrigger;
    schedule?: Schedule;
    event?: string;
    form?: Form;
}

interface TriggerState extends TriggerSpec {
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

declare class Triggers {
    put(triggerId: string, trigger: TriggerKind & {
        workflow: _Triggers_put;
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

type UpdateDefinition<Input, Output, Given = Sendable<Input>> = MessageDefinition<"update", Input, Output, Given>;

interface UpdateOptions extends AskOptions {
    requestId?: string;
}

interface UserTask extends Form {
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

interface UserTaskOptions extends FormOptions {
    due?: Duration | Date;
}

interface UserTaskPage {
    tasks: UserTask[];
    cursor?: string;
}

declare class UserTasks {
    list(filter?: UserTaskFilter & {
        cursor?: string | undefined;
    }): Promise<UserTaskPage>;
    watch({ signal, ...filter }?: UserTaskFilter & AbortOptions): AsyncGenerator<UserTask[], void>;
    get(taskId: string): Promise<UserTask | undefined>;
    claim(taskId: string, user?: string): Promise<void>;
    release(taskId: string, options?: {
        user?: string;
    }): Promise<void>;
    complete(taskId: string, data?: unknown, options?: {
        user?: string;
    }): Promise<string>;
}

type ValidationResult<Output> = {
    readonly value: Output;
    readonly issues?: undefined;
} | {
    readonly issues: readonly SchemaIssue[];
};

interface WaitOptions {
    timeout?: Duration | Date;
}

interface WebhookSignature {
    scheme: (typeof _WebhookSignature_scheme)[number];
    secret: string;
    tolerance?: Duration;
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
    get workerStopping(): AbortSignal;
    getWorkflowInstanceId(): string;
    getWorkflowActivityId(): number;
    heartbeat(details?: unknown): void;
    getHeartbeatDetails<Details = unknown>(): Details | undefined;
    emit(value: unknown): Promise<void>;
}

type WorkflowBody<Output> = AsyncGenerator<unknown, Output, never> | Generator<unknown, Output, never> | Promise<Output> | Output;

interface WorkflowClientOptions extends ConnectionOptions {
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
    callActivity<Input, Returned>(activity: ActivityFunction<Input, Returned>, ...rest: _WorkflowClient_scheduleNewWorkflow<Sendable<Input>, [options?: ActivityOptions]>): Task<Serialized<Awaited<Returned>>>;
    callActivity<Input = unknown, Output = _TWorkflow>(name: string, input?: Input, options?: ActivityOptions): Task<Output>;
    run<Returned>(name: string, fn: (step: WorkflowActivityContext) => Returned, options?: InlineStepOptions): Task<Serialized<Awaited<Returned>>>;
    callChildWorkflow<Given, Output>(workflow: WorkflowDefinition<never, Output, Given>, ...rest: _WorkflowClient_scheduleNewWorkflow<Given, _WorkflowContext_callChildWorkflow>): Task<Serialized<Output>>;
    callChildWorkflow<Input, Returned>(workflow: WorkflowFunction<Input, Returned>, ...rest: _WorkflowClient_scheduleNewWorkflow<Sendable<Input>, _WorkflowContext_callChildWorkflow>): Task<Serialized<OutputOf<Returned>>>;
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
    spawn<Returned extends _WorkflowContext_spawn>(branch: (context: WorkflowContext) => Returned): Task<OutputOf<Returned>>;
    forEach<Item, Returned extends _WorkflowContext_spawn>(items: Iterable<Item>, body: (item: Item, index: number) => Returned, options: ForEachOptions & {
        onFailure: "collect";
    }): Task<SettledResult<OutputOf<Returned>>[]>;
    forEach<Item, Returned extends _WorkflowContext_spawn>(items: Iterable<Item>, body: (item: Item, index: number) => Returned, options?: ForEachOptions & {
        onFailure?: "cancel";
    }): Task<OutputOf<Returned>[]>;
    saga<Returned extends _WorkflowContext_spawn>(body: (compensate: (undo: () => _WorkflowContext_spawn) => void) => Returned): Task<OutputOf<Returned>>;
    callEntity<Operations, Name extends keyof Operations & string>(entity: EntityRef<unknown, Operations>, operation: Name, ...input: _WorkflowClient_signalEntity<Operations[Name], []>): Task<_WorkflowContext_callEntity<Operations[Name]>>;
    signalEntity<Operations, Name extends keyof Operations & string>(entity: EntityRef<unknown, Operations>, operation: Name, ...rest: _WorkflowClient_signalEntity<Operations[Name], [options?: SignalOptions]>): void;
    lockEntities<Returned extends _WorkflowContext_spawn>(entities: readonly EntityRef<unknown, unknown>[], body: () => Returned): Task<OutputOf<Returned>>;
    onQuery<Input = _TWorkflow, Output = unknown>(query: string | QueryDefinition<Input, Output, unknown>, handler: (input: Input) => NoInfer<Output>): void;
    onUpdate<Input = _TWorkflow, Output = unknown>(update: string | UpdateDefinition<Input, Output, unknown>, handler: (input: Input) => NoInfer<Output | Task<Output> | Generator<unknown, Output, never> | AsyncGenerator<unknown, Output, never>>): void;
    emit(value: unknown): void;
    createResumeLink(event: string | EventDefinition<unknown, unknown>, options?: ResumeLinkOptions): Task<string>;
    revokeResumeLink(url: string): void;
    userTask<Data>(task: UserTaskOptions & {
        schema: FormSchema<Data>;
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
    setTags(tags: Record<string, string | null | undefined>): void;
}

interface WorkflowDefinition<Input, Output, Given = Sendable<Input>> {
    readonly kind: "workflow";
    readonly name: string;
    readonly options: WorkflowDefinitionOptions<Input>;
    readonly implementation: WorkflowFunction<Input, WorkflowBody<Output>> | undefined;
    readonly given?: Given;
}

interface WorkflowDefinitionOptions<Input> extends Omit<ChildWorkflowOptions, "tags" | "correlationId" | keyof StartIdentity> {
    limits?: Limits<Input>;
    version?: string;
    commit?: CommitStrategy;
    triggers?: readonly TriggerOptions[];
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
    status?: WorkflowRuntimeStatus | WorkflowStatusName | readonly (WorkflowRuntimeStatus | WorkflowStatusName)[];
    name?: string;
    instanceIdPrefix?: string;
    tags?: Record<string, string>;
    correlationId?: string;
    createdFrom?: Date;
    createdTo?: Date;
    endedBefore?: Date;
}

type WorkflowFunction<Input, Returned> = (context: WorkflowContext, input: Input) => Returned;

interface WorkflowPage {
    instances: WorkflowState[];
    cursor: string | undefined;
}

declare class WorkflowRuntime {
    constructor(options?: WorkflowRuntimeOptions);
    registerWorkflow(workflow: WorkflowFunction<_TWorkflow, unknown> | WorkflowDefinition<never, unknown, unknown>): this;
    registerWorkflowWithName(name: string, workflow: WorkflowFunction<_TWorkflow, unknown>): this;
    registerWorkflowWithName<Input, Output>(definition: WorkflowDefinition<Input, Output, unknown>, workflow: NoInfer<WorkflowFunction<Input, WorkflowBody<Output>>>): this;
    registerActivity(activity: ActivityFunction<_TWorkflow, unknown> | ActivityDefinition<never, unknown, unknown>): this;
    registerActivityWithName(name: string, activity: ActivityFunction<_TWorkflow, unknown>): this;
    registerActivityWithName<Input, Output>(definition: ActivityDefinition<Input, Output, unknown>, activity: NoInfer<ActivityFunction<Input, Output | Promise<Output>>>): this;
    registerEntity(entity: EntityDefinition<unknown, unknown>): this;
    start(): Promise<void>;
    stop(options?: StopOptions): Promise<void>;
}

interface WorkflowRuntimeOptions extends ConnectionOptions {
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

type WorkflowStatusName = Exclude<keyof typeof WorkflowRuntimeStatus, "CONTINUED_AS_NEW">;

type WorkflowTarget<Given> = WorkflowDefinition<never, unknown, Given> | WorkflowFunction<Given, unknown>;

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

declare function defineActivity<Input, Returned, Raw>(name: string, activity: ActivityFunction<Input, Returned>, options: ActivityDefinitionOptions<NoInfer<Input>> & {
    schema: Schema<Raw, Input>;
}): ActivityDefinition<Input, Awaited<Returned>, Sendable<Raw>>;
declare function defineActivity<Input, Returned>(name: string, activity: ActivityFunction<Input, Returned>, options?: ActivityDefinitionOptions<NoInfer<Input>>): ActivityDefinition<Input, Awaited<Returned>>;
declare function defineActivity<Input, Output, Raw = Input>(name: string, options?: ActivityDefinitionOptions<Input> & {
    schema?: Schema<Raw, Input>;
}): ActivityDefinition<Input, Output, Sendable<Raw>>;

declare function defineEntity<State, Operations extends Record<string, EntityOperation<State>>>(name: string, initialState: () => State & NoInfer<Sendable<State>>, operations: Operations & Record<string, EntityOperation<State>>): EntityDefinition<State, Operations>;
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

declare function defineWorkflow<Input, Returned, Raw>(name: string, workflow: WorkflowFunction<Input, Returned>, options: WorkflowDefinitionOptions<NoInfer<Input>> & {
    schema: Schema<Raw, Input>;
}): WorkflowDefinition<Input, OutputOf<Returned>, Sendable<Raw>>;
declare function defineWorkflow<Input, Returned>(name: string, workflow: WorkflowFunction<Input, Returned>, options?: WorkflowDefinitionOptions<NoInfer<Input>>): WorkflowDefinition<Input, OutputOf<Returned>>;
declare function defineWorkflow<Input, Output, Raw = Input>(name: string, options?: WorkflowDefinitionOptions<Input> & {
    schema?: Schema<Raw, Input>;
}): WorkflowDefinition<Input, Output, Sendable<Raw>>;

interface BuiltInHandle {
    on<Data = unknown>(event: string): Source<NoInfer<Data>>;
    to(parameter: string): Target<unknown>;
    to(functionName: string, parameter: string): Target<unknown>;
}

interface CatalogEntry {
    type: string;
    title: string;
    description?: string;
    category: string;
    config: JsonSchema;
    functions: CatalogFunction[];
    outcomes: CatalogOutcome[];
    outcomesFrom?: string;
    anyOutcome?: boolean;
}

interface CatalogFunction {
    name: string;
    inputs: JsonSchema;
    outputs: JsonSchema;
    join?: Join;
}

interface CatalogOutcome {
    name: string;
    description?: string;
    data?: JsonSchema;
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
    metadata?: Metadata;
}

interface EdgeOptions<Data> {
    when?: string | ((data: Data, event: ProcessEvent<Data>) => boolean);
    metadata?: Metadata;
}

interface ErrorHandling {
    onError?: ErrorStrategy;
    retry?: Omit<RetryPolicy, "retryIf">;
}

type ErrorStrategy = "fail" | "retry" | "incident";

interface Graph {
    steps: Record<string, StepNode>;
    edges: Edge[];
}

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
    }): BuiltInHandle;
    allow(step: _GraphBuilder_allow): void;
    edge<Data, Sent>(from: Source<Data>, to: Target<Sent>, options: EdgeOptions<NoInfer<Data>> & {
        map(data: NoInfer<Data>): NoInfer<Sent>;
    }): void;
    edge<Data>(from: Source<Data>, to: Target<NoInfer<Data>>, options?: EdgeOptions<NoInfer<Data>>): void;
}

type HookContext<State, Settings> = Pick<StepContext<State, never, Settings>, "state" | "settings" | "activity">;

interface Incident extends StepError {
    time: string;
}

type Join = "all" | "any";

type Metadata = Record<string, unknown>;

declare class Process<Input, Output, Receives, Emits> {
    readonly workflow: WorkflowDefinition<never, Output, Input>;
    readonly definition: ProcessDefinition;
    readonly warnings: readonly ProcessWarning[];
    registerWith(runtime: WorkflowRuntime): WorkflowRuntime;
    run(...rest: _WorkflowClient_scheduleNewWorkflow<Input, [options?: ProcessRunOptions<Emits>]>): ProcessRun<Serialized<Output>, Receives>;
    call(ctx: WorkflowContext, ...rest: _WorkflowClient_scheduleNewWorkflow<Input, [options?: ChildWorkflowOptions & {
        on?: ProcessEventHandlers<Emits>;
    }]>): Task<Serialized<Output>>;
}

interface ProcessDefinition extends ProcessSettings, Graph {
    $schema?: string;
    name: string;
    language?: string;
    inputs?: JsonSchema;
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

type ProcessEventHandlers<Emits> = {
    [Name in keyof Emits]?: (event: ProcessEvent<Emits[Name]>) => unknown;
};

interface ProcessOptions<Input, Output, Receives, Emits> extends ProcessSettings {
    input?: Input;
    output?: Output;
    receives?: Receives;
    emits?: Emits;
    strict?: boolean;
}

interface ProcessRun<Output, Receives> extends Promise<Output> {
    send<Name extends keyof Receives & string>(event: Name, ...data: _WorkflowClient_scheduleNewWorkflow<Receives[Name], []>): Promise<void>;
}

interface ProcessRunOptions<Emits> {
    on?: ProcessEventHandlers<Emits>;
    signal?: AbortSignal;
    logger?: LoggerOptions;
}

interface ProcessSettings extends ErrorHandling {
    title?: string;
    description?: string;
    maxSupersteps?: number;
    continueAfter?: number;
    timeout?: Duration;
    variables?: Record<string, unknown>;
    triggers?: TriggerOptions[];
    metadata?: Metadata;
}

interface ProcessStatus {
    process: string;
    version?: number;
    superstep: number;
    steps: Record<string, {
        state: StepState;
        calls: number;
    }>;
    incidents: Incident[];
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

interface StepNode extends ErrorHandling {
    type: string;
    title?: string;
    with?: Record<string, unknown>;
    join?: Join | "race";
    timeout?: Duration;
    compensate?: string;
    metadata?: Metadata;
}

interface StepOptions<State, Events extends _Step_function, Settings> {
    title?: string;
    description?: string;
    category?: string;
    state?: State;
    events?: Events;
    settings?: Settings;
    activate?(context: NoInfer<HookContext<State, _StepOptions_activate<Settings>>>): unknown;
    deactivate?(context: NoInfer<HookContext<State, _StepOptions_activate<Settings>>>): unknown;
}

type StepState = "running" | "waiting" | "done" | "failed" | "cancelled";

interface Target<in Data> {
    readonly place: Pick<Edge, "to" | "function" | "parameter" | "as">;
    readonly takes?: (data: Data) => void;
}

declare function defineProcess<Input extends Schema = Schema<undefined>, Output extends Schema = Schema<unknown>, Receives extends _Step_function = _defineProcess, Emits extends _Step_function = _defineProcess>(name: string, options: ProcessOptions<Input, Output, Receives, Emits>, draw: (graph: NoInfer<GraphBuilder<_StepOptions_activate<Input>, _defineProcess_draw<Output>, _Step_function_2<Receives>, _Step_function_2<Emits>>>) => void): Process<_defineProcess_draw<Input>, _StepOptions_activate<Output>, _Step_function_3<Receives>, _Step_function_2<Emits>>;

declare function defineStep<State = undefined, Events extends _Step_function = _defineProcess, Settings extends Schema = Schema<_defineProcess>>(type: string, options?: StepOptions<State, Events, Settings>): Step<StepContext<State, _Step_function_3<Events>, _StepOptions_activate<Settings>>, _defineProcess, _defineStep<_Step_function_2<Events>>, _defineProcess_draw<Settings>>;

declare function formatDefinition(definition: ProcessDefinition, format: "json" | "yaml"): string;

declare function parseDefinition(text: string): ProcessDefinition;

declare const processGraph: QueryDefinition<void, ProcessDefinition, void>;

declare function toMermaid({ steps, edges }: Graph): string;

declare function typed<Type>(): Schema<Type>;

type Role = (typeof _Role)[number];

type Secret = string | {
    fromFile: string;
} | {
    fromEnv: string;
};

interface Sidecar {
    readonly address: string;
    readonly appAddresses?: Readonly<Record<string, string>> | undefined;
    readonly httpUrl: string;
    stop(): Promise<void>;
}

interface SidecarOptions {
    db?: Secret;
    host?: string;
    grpcPort?: number;
    appPorts?: Record<string, number>;
    httpPort?: number;
    publicUrl?: string;
    insecure?: boolean;
    apiKey?: Secret;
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
        roles?: Partial<Record<Role, readonly string[]>>;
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
        secrets?: Record<string, Secret>;
    };
    webhooks?: {
        secrets?: Record<string, Secret | readonly Secret[]>;
    };
    nativeStream?: "on" | "off";
    logLevel?: "debug" | "info" | "warn" | "error" | "silent";
    limits?: {
        payloadSize?: Size;
        turnSize?: Size;
        bodiesInFlight?: Size;
        propagatedHistory?: Size;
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
        fileSize?: Size;
        fileDepth?: number;
        schemaTime?: Duration;
    };
    quotas?: TenantQuotas & {
        tenants?: Record<string, TenantQuotas>;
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
        maxMessageSize?: Size;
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
        replicaUrl?: Secret;
    };
}

type Size = number | `${number}${"B" | "KB" | "MB" | "GB" | "KiB" | "MiB" | "GiB"}`;

interface TenantQuotas {
    liveInstances?: number | "unlimited";
    startsPerSecond?: number | "unlimited";
    openStreams?: number | "unlimited";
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
    fakeActivity<Input, Returned>(activity: ActivityFunction<Input, Returned> | ActivityDefinition<Input, Returned, unknown>, fake: NoInfer<ActivityFunction<Input, Awaited<Returned> | Promise<Awaited<Returned>>>>): void;
    fakeActivity(name: string, fake: ActivityFunction<_TWorkflow, unknown>): void;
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

type _WorkflowClient_scheduleNewWorkflow<Input, Rest extends unknown[]> = undefined extends Input ? [input?: NoInfer<Input>, ...Rest] : [input: NoInfer<Input>, ...Rest];

type _WorkflowClient_scheduleNewWorkflow_2 = [instanceId?: string, startAt?: Date, options?: ScheduleOptions] | [instanceId: string | undefined, options: ScheduleOptions] | [options: ScheduleOptions];

type _WorkflowClient_raiseOrStart<Given> = string | EventDefinition<unknown, Given>;

type _WorkflowClient_signalEntity<Fn, Rest extends unknown[]> = Fn extends (context: never, input: infer Input) => unknown ? _WorkflowClient_scheduleNewWorkflow<Sendable<Input>, Rest> : never;

type _HistoryEvent = {
    type: "executionStarted";
    name: string;
    instanceId: string;
    executionId: string;
    serializedInput: _HistoryEvent_2;
    headers: CallHeaders;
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
    tags?: Record<string, string | null> | undefined;
} | {
    type: "activityScheduled";
    taskId: number;
    name: string;
    inline?: true;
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
    stillRunning?: boolean | undefined;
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

declare const _HttpTrigger_method: readonly ["GET", "POST", "PUT", "PATCH", "DELETE"];

type _MessageDefinition = "event" | "query" | "update";

declare const _Schedule: readonly ["allow", "skip", "queue"];

declare const _Schedule_2: readonly ["latest", "all", "none"];

type _Sendable<T> = unknown extends T ? true : false;

type _Sendable_2<T> = [_Serialized<T, _Serialized_2>] extends [T] ? ([T] extends [_Serialized<T, _Serialized_2>] ? true : false) : false;

type _Sendable_3<T> = _Sendable_2<_Sendable_3_2<T, _Serialized_2>>;

type _Sendable_4<T> = {
    "This type does not survive JSON. The receiver would get": _Serialized<T, _Serialized_2>;
};

type _Serialized<T, D extends unknown[]> = D extends [] ? T : _Sendable<T> extends true ? T : T extends string | number | boolean | null | undefined | void ? T : T extends {
    toJSON(): infer Json;
} ? _Serialized<Json, _Serialized_3<D>> : T extends bigint ? never : T extends _Serialized_4 ? undefined : T extends _Serialized_5 ? Record<string, never> : T extends ArrayBufferView ? Record<string, number> : T extends readonly unknown[] ? {
    [K in keyof T]: _Serialized_6<_Serialized<T[K], _Serialized_3<D>>>;
} : {
    [K in keyof T as _Serialized_7<T, K>]: _Serialized<T[K], _Serialized_3<D>>;
};

type _Serialized_2 = [0, 0, 0, 0, 0, 0, 0, 0];

type _TWorkflow = any;

type _Triggers_put = string | WorkflowFunction<never, unknown> | WorkflowDefinition<never, unknown, unknown>;

declare const _WebhookSignature_scheme: readonly ["github", "stripe", "standard"];

type _WorkflowContext_callChildWorkflow = [instanceId?: string, options?: ChildWorkflowOptions] | [options?: ChildWorkflowOptions];

type _WorkflowContext_spawn = Generator<unknown, unknown, never> | AsyncGenerator<unknown, unknown, never> | Task<unknown>;

type _WorkflowContext_callEntity<Fn> = Fn extends (...args: never[]) => infer Result ? Serialized<Awaited<Result>> : never;

type _WorkflowContext_whenAll = readonly Task<unknown>[] | [];

type _WorkflowContext_whenAll_2<T extends _WorkflowContext_whenAll> = {
    -readonly [K in keyof T]: _WorkflowContext_whenAll_2_2<T[K]>;
};

type _WorkflowContext_whenAllSettled<T extends _WorkflowContext_whenAll> = {
    -readonly [K in keyof T]: SettledResult<_WorkflowContext_whenAll_2_2<T[K]>>;
};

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

type _GraphBuilder_allow = Pick<Step<unknown, unknown, unknown, unknown>, "type" | "registerWith" | "entry">;

type _Step_function = Record<string, Schema<unknown, unknown>>;

type _Step_function_2<S extends _Step_function> = {
    [Name in keyof S]: _StepOptions_activate<S[Name]>;
};

type _Step_function_3<S extends _Step_function> = {
    [Name in keyof S]: _defineProcess_draw<S[Name]>;
};

type _Step_function_4<Name extends string, Result> = Record<_Step_function_4_2<Name, "result">, Serialized<Awaited<Result>>> & Record<_Step_function_4_2<Name, "error">, StepError>;

type _StepHandle_to<Functions, Name> = Name extends keyof Functions ? Functions[Name] : never;

type _StepOptions_activate<S> = S extends Schema<unknown, infer Output> ? Output : never;

type _defineProcess = Record<never, never>;

type _defineProcess_draw<S> = S extends Schema<infer Input, unknown> ? Input : never;

type _defineStep<Events> = {
    [Name in keyof Events]: Serialized<Events[Name]>;
};

declare const _Role: readonly ["admin", "operator", "viewer", "worker", "participant"];

type _HistoryEvent_2 = string | undefined;

type _Sendable_3_2<T, D extends unknown[]> = D extends [] ? T : _Sendable<T> extends true ? T : _Sendable_3_2_2<T> extends true ? string : T extends _Serialized_4 | _Serialized_5 | _Sendable_3_2_3 | {
    toJSON(): unknown;
} ? T : {
    [K in keyof T]: _Sendable_3_2<T[K], _Serialized_3<D>>;
};

type _Serialized_3<D extends unknown[]> = D extends [unknown, ...infer Rest] ? Rest : [];

type _Serialized_4 = undefined | symbol | ((...args: never[]) => unknown);

type _Serialized_5 = ReadonlyMap<unknown, unknown> | ReadonlySet<unknown> | RegExp | Promise<unknown> | ArrayBuffer;

type _Serialized_6<T> = _Sendable<T> extends true ? T : T extends undefined ? null : T;

type _Serialized_7<T, K extends keyof T> = _Sendable<T[K]> extends true ? K : [T[K]] extends [undefined] ? K : K extends symbol ? never : [T[K]] extends [_Serialized_4] ? never : K;

type _WorkflowContext_whenAll_2_2<T> = T extends Task<infer Result> ? Result : never;

type _Step_function_4_2<Name extends string, Kind extends string> = Name extends "run" ? Kind : `${Name}.${Kind}`;

type _Sendable_3_2_2<T> = [string, T] extends [T, _Sendable_3_2_2_2] ? [Extract<T, _Sendable_3_2_3>] extends [never] ? false : true : false;

type _Sendable_3_2_3 = ArrayBufferView | ArrayBuffer;

type _Sendable_3_2_2_2 = string | _Sendable_3_2_3 | {
    href: string;
    toJSON(): string;
} | null | undefined;

import type { TracerProvider } from "@opentelemetry/api";
export {};
