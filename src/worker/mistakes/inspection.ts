// Warnings of mistakes in workflow code. Every execution is watched, but a stack is captured only when a `Sampler` asks
// for it, so correct code pays next to nothing.

import type { Callee } from "../../authoring/definitions.js";
import type { MistakeLog } from "../../common/mistakes/mistake-log.js";
import { Samplers } from "../../common/mistakes/sampler.js";
import type { PayloadCheck } from "../../common/payload.js";
import type { Branch } from "../../workflow/branch.js";
import type { Inspector, Progress, TaskMaker } from "../../workflow/inspector.js";
import { isProcess } from "../../workflow/program.js";
import type { RunState } from "../../workflow/run-state.js";
import type { Task } from "../../workflow/task.js";
import type { Isolation } from "../isolation.js";
import { processGuard } from "../process-guard.js";
import type { WorkerSettings } from "../settings.js";
import { ForgottenTasks } from "./forgotten-tasks.js";
import { NameClashes } from "./name-clashes.js";
import { beginReadWatch, endReadWatch, type Read, type ReadListener, type Source } from "./read-watch.js";
import { UnreplayableReads } from "./unreplayable-reads.js";

/** After this many in one turn the watch ends, so that a loop over the clock runs at its own speed. */
const MAX_READS = 200;

/** What the executions of one workflow share. */
interface InspectedWorkflow {
  readonly name: string;
  readonly taskSamplers: Samplers;
  readonly reads: UnreplayableReads;
  readonly checkOutput: PayloadCheck;
}

/**
 * Makes the inspections of one runtime.
 * @internal
 */
export class Inspections {
  readonly #workflows: WorkerSettings["workflows"];
  readonly #log: MistakeLog;
  readonly #clashes: NameClashes;
  readonly #byName = new Map<string, InspectedWorkflow>();

  constructor(registries: Pick<WorkerSettings, "workflows" | "activities">, log: MistakeLog) {
    this.#workflows = registries.workflows;
    this.#log = log;
    this.#clashes = new NameClashes(registries, log);
  }

  /** A process has none. Its code is our own interpreter, and its graph has been checked. */
  begin(name: string, isolation: Isolation): Inspection | undefined {
    const workflow = this.#byName.get(name) ?? this.#add(name);
    return workflow && new Inspection(workflow, this.#clashes, this.#log, isolation);
  }

  #add(name: string): InspectedWorkflow | undefined {
    const registered = this.#workflows.has(name) ? this.#workflows.latest(name) : undefined;
    if (!registered || isProcess(registered)) return undefined;
    const reads = new UnreplayableReads(name, this.#log);
    const workflow = { name, taskSamplers: new Samplers(), reads, checkOutput: registered.checkResult };
    this.#byName.set(name, workflow);
    return workflow;
  }
}

/**
 * The checks of one execution.
 * @internal
 */
export class Inspection implements Inspector, ReadListener {
  readonly checkArgument: PayloadCheck;
  readonly checkOutput: PayloadCheck;
  readonly #reads: UnreplayableReads;
  readonly #clashes: NameClashes;
  readonly #isolation: Isolation;
  readonly #tasks: ForgottenTasks;
  #watched: RunState | undefined;
  #readsLeft = 0;
  #middleware: Set<Branch> | undefined;

  constructor(
    { name, taskSamplers, reads, checkOutput }: InspectedWorkflow,
    clashes: NameClashes,
    log: MistakeLog,
    isolation: Isolation,
  ) {
    this.#isolation = isolation;
    this.checkArgument = log.checkArgument;
    this.checkOutput = checkOutput;
    this.#reads = reads;
    this.#clashes = clashes;
    this.#tasks = new ForgottenTasks(name, taskSamplers, log);
  }

  taskMade(task: Task<unknown>, branch: Branch | undefined, maker: TaskMaker, target: string | undefined): void {
    this.#tasks.add(task, branch, maker, target);
  }

  calls(callee: Callee): void {
    this.#clashes.check(callee);
  }

  runsMiddleware(branch: Branch): void {
    this.#middleware ??= new Set();
    this.#middleware.add(branch);
  }

  codeRuns(run: RunState): void {
    // Only code that has the thread to itself can be told from the application's.
    if (!this.#isolation.isOn || !processGuard.exclusive.current) return;
    this.#watched = run;
    this.#readsLeft = MAX_READS;
    beginReadWatch(this);
  }

  codeWaits(progress: Progress): void {
    if (this.#watched) endReadWatch();
    this.#watched = undefined;
    this.#tasks.review(progress);
  }

  onRead(source: Source, wrapper: Read): void {
    if (--this.#readsLeft === 0) endReadWatch();
    const branch = this.#watched?.scope.active ? this.#watched.scheduler.current : undefined;
    // Middleware may time a workflow by the real clock.
    if (branch && !this.#middleware?.has(branch)) this.#reads.note(source, wrapper);
  }
}
