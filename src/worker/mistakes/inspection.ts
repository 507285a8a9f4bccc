// Warnings of mistakes in workflow code. Every execution is watched, but a stack is captured only when a `Sampler` asks
// for it, so correct code pays next to nothing.

import type { Callee } from "../../authoring/definitions.js";
import { type MistakeLog, quietly } from "../../common/mistakes/mistake-log.js";
import { Sampler, Samplers } from "../../common/mistakes/sampler.js";
import type { PayloadCheck } from "../../common/payload.js";
import type { Branch } from "../../workflow/branch.js";
import type { Inspector, TaskMaker } from "../../workflow/inspector.js";
import { isProcess } from "../../workflow/program.js";
import type { Task } from "../../workflow/task.js";
import type { WorkerSettings } from "../settings.js";
import { ForgottenTasks } from "./forgotten-tasks.js";
import { NameClashes } from "./name-clashes.js";
import { UnreplayableReads } from "./unreplayable-reads.js";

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
  begin(name: string): Inspection | undefined {
    const workflow = this.#byName.get(name) ?? this.#add(name);
    return workflow && new Inspection(workflow, this.#clashes, this.#log);
  }

  #add(name: string): InspectedWorkflow | undefined {
    const registered = this.#workflows.has(name) ? this.#workflows.latest(name) : undefined;
    if (!registered || isProcess(registered)) return undefined;
    const reads = new UnreplayableReads(name, new Sampler(), this.#log);
    const workflow = { name, taskSamplers: new Samplers(), reads, checkOutput: registered.checkResult };
    this.#byName.set(name, workflow);
    return workflow;
  }
}

/**
 * The checks of one execution.
 * @internal
 */
export class Inspection implements Inspector {
  readonly checkArgument: PayloadCheck;
  readonly checkOutput: PayloadCheck;
  readonly #reads: UnreplayableReads;
  readonly #clashes: NameClashes;
  readonly #tasks: ForgottenTasks;
  #middleware: Set<Branch> | undefined;

  constructor({ name, taskSamplers, reads, checkOutput }: InspectedWorkflow, clashes: NameClashes, log: MistakeLog) {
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

  /** Middleware may time a workflow by the real clock. Returns the function that ends the watch. */
  watchReads(runningBranch: () => Branch | undefined): () => void {
    return this.#reads.watch(() => {
      const branch = runningBranch();
      return branch !== undefined && !this.#middleware?.has(branch);
    });
  }

  /** To be called whenever the code has run as far as it can. */
  review(hasCompleted: boolean): void {
    quietly(() => this.#tasks.review(hasCompleted));
  }
}
