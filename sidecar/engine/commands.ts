import type { PerdureError } from "../../src/common/errors.js";
import {
  type Action,
  type EventKind,
  eventSize,
  failureSize,
  type Outcome,
  type TaskAction,
  totalSize,
} from "../../src/common/history-events.js";
import type {
  Actor,
  Annotations,
  Answer,
  ChildStarted,
  Event,
  EventRaised,
  ExecutionStarted,
  Failure,
  Handover,
  Listening,
  Migration,
  Operation,
  Retry,
  Status,
  StreamItem,
  Tag,
  TaskRef,
  TurnNotes,
} from "../../src/wire/gen/perdure/v1/history.js";
import type { DroppedCall, Instance, PastExecution, Trial } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Author, ExternalCommandBody } from "./external-commands.js";
import type { InstanceKey } from "./instance.js";
import type { Limits } from "./limits.js";

/** A command whose effect names who caused it. `attribute` in sidecar/operations/actors.ts sets that. */
export interface Attributed {
  actor?: Actor | undefined;
}

export interface Start extends Attributed {
  type: "start";
  /** The user that was named for a form. */
  user?: string | undefined;
  name: string;
  input: string | undefined;
  startAt?: number | undefined;
  /** The id was made up for this start, so no instance is expected to have it. */
  randomId: boolean;
  annotations?: Annotations | undefined;
  /** By the status of the instance that has the id. Without an entry, it is replaced if it has ended. */
  ifExists?: ReusePolicy | undefined;
  /** Its input is a webhook's request, whose signature has been checked. */
  isSigned?: boolean;
  /** Its sender has taken its quota, since it could not hear of a refusal. */
  hasQuota?: boolean;
  parent?: TaskRef;
  parentName?: string;
  /** The rest is a child's too. */
  parentExecution?: number;
  attempt?: number | undefined;
  requestId?: string | undefined;
  lane?: number | undefined;
}

export type ReusePolicy = Partial<Record<Status, "refuse" | "ignore" | "join" | "replace">>;

/** A rewind, a fork or the migration of a failed instance, as it was planned from a history. */
export interface Reset extends Attributed {
  type: "reset";
  /** The failed execution that it takes the place of. Absent on a fork. */
  rewinds?: string;
  /** Set if the instance goes on under another version. Nothing of the history is copied or taken back then. */
  migrates?: { links: number[] };
  started: ExecutionStarted;
  /** As in the instance that the history comes from. */
  runByWorker?: boolean | undefined;
  /** The rest of the opening, and whole turns. */
  kept: Event[];
  /** What the workflow is to see again. */
  inbox: EventKind[];
  alreadySent: string[];
  /** It takes a turn at once, to subscribe to the events that its source had. */
  wakes?: boolean;
  /** The workflow's own timeout, which the source has learnt from its worker. */
  timeout: number | undefined;
  /** Of a rewind: the calls that it drops, and that are not to have their effect twice. */
  droppedCalls?: DroppedCall[];
  /** Of a rewind: the events that the kept turns had not read. */
  unread?: number[];
  /** Of a rewind: where the inbox ended when it was planned. */
  inboxEnd?: number;
  /** Of a rewind: the children that were started in the turns that it drops. */
  abandoned?: ChildStarted[];
  /** Of a rewind: what an earlier use of the id had left in the inbox. */
  leftOver?: InboxRemainder["leftOver"];
  /** The tasks that are open after the kept turns, in order. A child that is resumed is not started again. */
  reopened: { action: TaskAction; resume?: Reset | Redirect | undefined }[];
  parent?: TaskRef;
}

/** Moves a live instance of a stored definition to another version, as it was planned from its state. */
export interface Migrate extends TurnBase, Attributed {
  type: "migrate";
  migration: Migration;
  /** That of the next execution. */
  input: string;
  handover: Handover;
  carried: EventRaised[];
  /** The open tasks of the calls that begin anew or are dropped. */
  cancelled: TaskAction[];
}

export interface Redirect {
  type: "redirect";
  /** The parent's execution that was rewound. */
  formerExecutionId: string;
  parent?: TaskRef;
}

/** Asks for a turn although nothing has happened. */
export interface Wake {
  type: "wake";
  /** Only if this is still its execution. */
  executionId?: string;
}

export interface Raise extends Attributed {
  type: "raise";
  name: string;
  payload: string | undefined;
  updateId?: string | undefined;
  correlationId?: string | undefined;
  /** Set on a published event: the time at which the instance was created that it is for. Nobody can be refused. */
  publishedFor?: number;
  /** If that instance has gone, the whole publication is refused, so that its readers can be looked up again. */
  isStrict?: boolean;
  linkId?: string | undefined;
  /** An instance that has ended for good refuses it, rather than keep it as unread. */
  needsReader?: boolean | undefined;
  /** Applied first, unless an instance with the id is live. */
  orStart?: Start | undefined;
  /** The task of another workflow that sent it. */
  sender?: TaskRef & { confirm: boolean };
}

export interface SuspendOrResume extends Attributed {
  type: "suspend" | "resume";
  reason?: string | undefined;
}

export interface Cancel extends Attributed {
  type: "cancel";
  reason?: string | undefined;
  /** From a parent, for one child. It spares an instance that this task did not start. */
  byTask?: TaskRef;
  /** From a parent, for all its children. It spares those of an earlier use of its id, and those of `sparesExecutionId`. */
  byParent?: Pick<Instance, "instanceId" | "firstExecution" | "createdAt"> & { sparesExecutionId?: string | undefined };
}

/** A task whose outcome is known, or is not wanted, is no longer running. */
export interface Stopped {
  type: "stopped";
  executionId: string;
  taskId: number;
}

export interface Expire {
  type: "expire";
  deadline: number;
}

/** Has an instance wait for the limits of its workflow. */
export interface AwaitAdmission {
  type: "awaitAdmission";
  executionId: string;
  key: string | undefined;
}

export interface Admit {
  type: "admit";
  ticketId: string;
}

export interface Emit {
  type: "emit";
  executionId: string;
  taskId: number;
  /** Absent if neither the worker nor its work says. */
  attempt: Retry | undefined;
  writerId: string;
  /** The worker, if its result will not name this run. */
  unnamedBy: string | undefined;
  /** How many items the writer has sent before these. */
  skip: number;
  items: StreamItem[];
}

export interface StartQuery {
  type: "query";
  id: string;
  name: string;
  input: string | undefined;
  trial?: Trial | undefined;
  past?: PastExecution | undefined;
}

/** Ends a query: with an answer, or because its caller has read that or gone. */
export interface EndQuery {
  type: "endQuery";
  id: string;
  answer?: Answer;
}

export interface Terminate extends Attributed {
  type: "terminate";
  output: string | undefined;
  recursive: boolean;
}

export interface Purge {
  type: "purge";
  recursive: boolean;
  /** It is refused if the instance has more descendants. */
  atMost?: number;
  /** Spares the instance if its id has been reused since it was found. */
  executionId?: string;
  /** Spares the instance if it has gained an event or a stream's item since this copy of it was archived. */
  archived?: Pick<Instance, "inboxTail" | "streamEnd"> | undefined;
  /** Activities that the instance left behind still run. */
  sparesActivities?: boolean;
  /** Deletes an entity even if it is not empty. */
  force?: boolean;
}

/** Asks an instance to become the nearest ancestor of the children of purged descendants. */
export interface Adopt {
  type: "adopt";
  /** The first had the children. The others were asked before, and are purged in this commit too. */
  purgedIds: [string, ...string[]];
}

/** Tells a child that its nearest ancestor has been purged. */
export interface Reparent {
  type: "reparent";
  ancestorId: string | undefined;
}

export interface Report {
  type: "report";
  executionId: string;
  outcome: Outcome;
  /** It answers an activity or a timer, whose row of work is then done. */
  endsWork: boolean;
  /** The worker that ran the activity. */
  workerId?: string | undefined;
}

/** What a turn was computed from. It commits on top of that, or not at all. */
export interface TurnBase {
  executionId: string;
  historyLength: number;
}

/** What an inbox can hold that is not for the workflow to see. */
export interface InboxRemainder {
  /** Tasks that a rewind or a fork has opened again. */
  readonly reopened: TaskAction[];
  /** Events that an earlier use of the id left unread. */
  readonly leftOver: { position: number; event: Event }[];
}

export interface CommitTurn extends TurnBase {
  type: "turn";
  /** What the workflow saw, beginning with `turnStarted`. */
  events: Event[];
  /** The inbox position up to which it saw. Absent on a fused turn, which saw one outcome that was never in the inbox. */
  inboxEnd: number | undefined;
  /** What else that part of the inbox held. */
  inboxRemainder?: InboxRemainder | undefined;
  actions: Action[];
  cancelledTimers: number[];
  customStatus: string | undefined;
  notes?: TurnNotes | undefined;
  timeout?: number | undefined;
  emitted?: StreamItem[];
  answers?: Answer[];
  listening?: Listening | undefined;
  response?: string | undefined;
  /** Steps that ran without a commit, between `events` and `actions`: an activity, `turnStarted` and the outcome each. */
  ahead?: Event[];
  /** The outcome of the activity in `actions`, which has run as well. */
  nextOutcome?: Outcome | undefined;
  /** When that came, by the workflow's clock. Only the metrics use it. */
  nextOutcomeAt?: number | undefined;
  /** Each turn moves one of these on, so they tell whether another has been committed since. */
  computedFrom?: { readonly inboxHead: number; readonly clock?: number | undefined };
  /** The worker that ran the activities whose outcomes it brings. */
  workerId?: string | undefined;
  /** Its worker has no admin's credential. */
  byWorker?: boolean;
}

export interface Stall extends TurnBase {
  type: "stall";
  reason: string;
}

/** A call or a signal, for an entity. */
export interface Operate {
  type: "operate";
  operation: Operation;
  deliverAt?: number | undefined;
  /** Its sender can be told of a full inbox. Any other would lose its signal, so it is let past the limit. */
  refusable: boolean;
}

export interface SignalDue {
  type: "signalDue";
  executionId: string;
  taskId: number;
  operation: Operation;
}

export interface Lock {
  type: "lock" | "unlock" | "granted";
  /** The task that asked for the locks. */
  section: TaskRef;
}

export interface OperationResult {
  result?: string | undefined;
  failure?: Failure | undefined;
}

/** An entity's turn. */
export interface CommitEntityBatch extends TurnBase {
  type: "batch";
  operations: readonly Operation[];
  /** For the first so many operations. The rest come again. */
  results: OperationResult[];
  state: string | undefined;
  effects: { instanceId: string; body: Start | Operate }[];
}

export interface StartDeferred {
  type: "startDeferred";
  /** Not only the next few. */
  all: boolean;
}

export type CommandBody =
  | Start
  | Reset
  | Migrate
  | Redirect
  | Wake
  | Raise
  | SuspendOrResume
  | Cancel
  | Stopped
  | Expire
  | AwaitAdmission
  | Admit
  | Emit
  | StartQuery
  | EndQuery
  | Terminate
  | Purge
  | Adopt
  | Reparent
  | Report
  | CommitTurn
  | Stall
  | StartDeferred
  | Operate
  | SignalDue
  | Lock
  | CommitEntityBatch
  | ExternalCommandBody;

export interface RequestIdentity {
  readonly id: string;
  /** It has never been sent before, so it need not be looked up. */
  readonly firstTry: boolean;
  /** When the instance that it is for was created. It spares a later one with the same id. */
  readonly targetCreatedAt?: number;
  /** The tags that its instance was found by. It is refused if the instance has changed them since. */
  readonly targetTags?: readonly Tag[];
  /** It is a webhook's delivery or a call of the outbox, which is remembered for this long even if its instance is purged. */
  readonly deliveryKeptFor?: number;
}

export interface Command extends InstanceKey {
  /** It is one of very many, as in a large fan-out. Later commands that are not may be committed before it. */
  readonly isBulk?: boolean | undefined;
  readonly body: CommandBody;
  readonly request?: RequestIdentity | undefined;
}

/** All that a decision may know and do beside its draft. What it sends is decided in the same commit. */
export interface DecisionContext {
  readonly now: number;
  readonly limits: Limits;
  /** How many of an instance's executions keep their history, the current one included. */
  readonly keptExecutions: number;
  readonly keptStreamItems: number;
  readonly sidecarId: string;
  newExecutionId(): string;
  newLink(): { token: string; url: string };
  /** Whether a worker of any sidecar takes from this queue. */
  isServed(queue: string): boolean;
  /**
   * Counts starts against the tenant's quotas, or gives the refusal. `live` says how many of them add to its live
   * instances, which by default is all. With `mayOverdraw`, the tenant may have twice as many live ones.
   */
  takeQuota(starts: number, options?: { live?: number; mayOverdraw?: boolean }): PerdureError | undefined;
  send(instanceId: string, body: CommandBody): void;
  sendToChildren(instanceId: string, body: CommandBody): void;
  /** Adds an entry to the audit log in this commit, for what only the decision can tell. */
  audit(author: Author, action: string, target: string, refusal?: string): void;
}

/** Roughly the bytes that a command adds to a commit. */
export function commandSize(body: CommandBody): number {
  switch (body.type) {
    case "start":
      return body.input?.length ?? 0;
    case "raise":
      return (body.payload?.length ?? 0) + (body.orStart?.input?.length ?? 0);
    case "publish":
      return body.deliveries.reduce((sum, delivery) => sum + commandSize(delivery.body), 0);
    case "useLink":
      return body.payload?.length ?? 0;
    case "userTask":
      return body.data?.length ?? 0;
    case "query":
      return body.input?.length ?? 0;
    case "endQuery":
      return resultSize(body.answer ?? {});
    case "emit":
      return itemsSize(body.items);
    case "terminate":
      return body.output?.length ?? 0;
    case "report":
      return eventSize({ time: 0, kind: body.outcome });
    case "turn":
      return body.actions.reduce(
        (sum, kind) => sum + eventSize({ time: 0, kind }),
        totalSize(body.events) +
          totalSize(body.ahead ?? []) +
          totalSize(body.inboxRemainder?.leftOver.map(({ event }) => event) ?? []) +
          itemsSize(body.emitted ?? []) +
          (body.answers ?? []).reduce((sum, answer) => sum + resultSize(answer), 0) +
          (body.response?.length ?? 0),
      );
    case "reset":
      return body.reopened.reduce((sum, { resume }) => sum + (resume ? commandSize(resume) : 0), totalSize(body.kept));
    case "operate":
    case "signalDue":
      return body.operation.input?.length ?? 0;
    case "batch":
      return body.results.reduce(
        (sum, result) => sum + resultSize(result),
        body.effects.reduce((sum, effect) => sum + commandSize(effect.body), body.state?.length ?? 0),
      );
    default:
      return 0;
  }
}

function resultSize({ result, failure }: OperationResult): number {
  return (result?.length ?? 0) + failureSize(failure);
}

function itemsSize(items: readonly StreamItem[]): number {
  return items.reduce((sum, { value }) => sum + (value?.length ?? 0), 0);
}
