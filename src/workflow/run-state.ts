import type { Headers } from "../authoring/middleware.js";
import type { Logger } from "../common/logger.js";
import { serialize } from "../common/payload.js";
import { REVISIONS } from "../common/revisions.js";
import type { Actor, Annotations, ExecutionEnded, StreamItem } from "../wire/gen/perdure/v1/history.js";
import { ActionTracker } from "./action-tracker.js";
import type { Branch } from "./branch.js";
import { Handlers } from "./handlers.js";
import type { InheritedTasks, Successor } from "./handover.js";
import type { Inspector } from "./inspector.js";
import { Mailbox } from "./mailbox.js";
import { Patches } from "./patches.js";
import type { Program } from "./program.js";
import { Scheduler } from "./scheduler.js";
import type { PendingTags } from "./tags.js";
import { type Protocol, Task, TaskScope } from "./task.js";

/**
 * What one run of a workflow's code knows. The context changes it from within, and the replay driver from without.
 * @internal
 */
export class RunState {
  readonly scope: TaskScope;
  readonly scheduler: Scheduler;
  readonly tracker = new ActionTracker(() => {
    const update = this.scheduler.current?.update;
    if (update) update.hasTakenStep = true;
  });
  readonly mailbox = new Mailbox();
  readonly patches = new Patches();
  readonly handlers = new Handlers(this);
  /** The revision of the SDK's semantics that it runs under. It is set before any of its code runs. */
  revision: number = REVISIONS.first;
  /** What random values come from: the execution's id, or that of the execution whose history it has copied. */
  seed: string;
  headers: Headers | undefined;
  annotations: Annotations | undefined;
  parentInstanceId: string | undefined;
  startedBy: Actor | undefined;
  isContinuation = false;
  isCopy = false;
  /** Whether an integer that would be rounded is read as a string of its digits. */
  keepsDigits = false;
  /** The task ids of its resume links, by URL. */
  links: Map<unknown, number> | undefined;
  now = 0;
  replaying = true;
  historyIsLong = false;

  /** Set if the execution before this one has handed over. */
  inherited: InheritedTasks | undefined;
  /** It is run only to answer a query, before its first turn. The code is to adopt its tasks, and to go no further. */
  isPreview = false;
  /** Asked at the end of each new turn. If it gives a successor, the execution hands over. */
  successor: (() => Successor | undefined) | undefined;
  /** Gives the custom status at the end of each new turn, for code whose status changes with every event. */
  describeStatus: (() => string) | undefined;

  inspector: Inspector | undefined;

  /** Called once the turn that ends the execution is committed, so never by a replay. */
  onEnded: ((ending: ExecutionEnded) => void) | undefined;

  // What the current turn has done beside its actions.
  customStatus: string | undefined;
  tags: PendingTags | undefined;
  emitted: StreamItem[] = [];
  response: string | undefined;
  compensates = false;

  constructor(
    readonly instanceId: string,
    readonly executionId: string,
    readonly program: Program,
    readonly logger: Logger,
    protocol: Protocol,
  ) {
    this.seed = executionId;
    this.scope = new TaskScope(protocol);
    this.scheduler = new Scheduler(this.scope);
  }

  /** For a value that the workflow's code is passing right now. */
  serialize(what: string, value: unknown): string | undefined {
    return serialize(what, value, this.inspector?.checkArgument);
  }

  /** Gives a new task to the branch that is running, which cancels it if it is cancelled itself. */
  own<T extends Task<unknown>>(task: T): T {
    task.belongTo(this.scheduler.current?.tasks);
    return task;
  }

  /** The body may also give a task, to be waited for. */
  spawn(body: () => unknown, parent?: Branch): Branch {
    return this.scheduler.spawn(() => {
      const begun = body();
      return begun instanceof Task ? begun[Symbol.iterator]() : begun;
    }, parent);
  }
}
