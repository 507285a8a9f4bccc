import { type CallSite, type CallStack, captureStack, describeSite, ownerOf } from "../../common/call-site.js";
import { quote } from "../../common/errors.js";
import { type MistakeLog, quietly } from "../../common/mistakes/mistake-log.js";
import type { Sampler, Samplers } from "../../common/mistakes/sampler.js";
import type { Branch } from "../../workflow/branch.js";
import type { Progress, TaskMaker } from "../../workflow/inspector.js";
import type { Task } from "../../workflow/task.js";
import { type Fate, readCall } from "./source-text.js";

/** The call, and a few helpers that only return its task. */
const STACK_DEPTH = 5;

interface MadeTask {
  readonly task: Task<unknown>;
  readonly branch: Branch | undefined;
  readonly maker: TaskMaker;
  readonly target: string | undefined;
  readonly sampler: Sampler;
  readonly stack: CallStack | undefined;
}

interface Suspect extends MadeTask {
  /** Where it was made, and then the callers that it was returned to. */
  readonly sites: readonly CallSite[];
  /** The source shows that no code further on would have waited for it. */
  readonly isCertain: boolean;
}

/**
 * Finds the tasks of one execution that its code neither yields nor looks at.
 *
 * That alone is no mistake: the code may mean to wait later, or may have left early. So the source decides. A task that
 * is dropped where it is made is told at once. One that seems to be taken for its result is told when the execution has
 * ended without using it.
 * @internal
 */
export class ForgottenTasks {
  readonly #workflow: string;
  readonly #samplers: Samplers;
  readonly #log: MistakeLog;
  #made: MadeTask[] = [];
  #suspects: Suspect[] | undefined;

  constructor(workflow: string, samplers: Samplers, log: MistakeLog) {
    this.#workflow = workflow;
    this.#samplers = samplers;
    this.#log = log;
  }

  add(task: Task<unknown>, branch: Branch | undefined, maker: TaskMaker, target: string | undefined): void {
    const sampler = this.#samplers.of(target ?? maker.name);
    const stack = sampler.shouldLook() ? captureStack(maker, STACK_DEPTH) : undefined;
    this.#made.push({ task, branch, maker, target, sampler, stack });
  }

  /** To be called whenever all branches wait. */
  review(progress: Progress): void {
    for (const made of this.#made) if (!made.task.isNoticed) quietly(() => this.#examine(made));
    this.#made.length = 0;
    if (progress === "running" || !this.#suspects) return;
    for (const suspect of this.#suspects) {
      if (suspect.task.isNoticed || wasCutShort(suspect)) continue;
      if (progress === "completed" || suspect.isCertain) this.#tell(suspect);
    }
    this.#suspects = undefined;
  }

  #examine(made: MadeTask): void {
    if (!made.stack) return made.sampler.suspect();
    made.sampler.found();
    const { sites, fate } = follow(made.stack());
    if (sites.length === 0 || fate === "kept" || fate === "voided") return;
    // A task that was returned may have been collected on the way, as by `map`.
    if (fate === "spread" && sites.length > 1) return;
    const suspect = { ...made, sites, isCertain: fate !== undefined && fate !== "returned" };
    if (fate === "dropped" && sites.length === 1) return this.#tell(suspect);
    this.#suspects ??= [];
    this.#suspects.push(suspect);
  }

  #tell({ sites, maker, target }: Suspect): void {
    const [first] = sites;
    const call = `ctx.${maker.name}(${target === undefined ? "…" : quote(target)})`;
    const origin = first && sites.length > 1 ? `, made at ${describeSite(first)}` : "";
    this.#log.tell(
      "forgotten task",
      sites.at(-1),
      `Workflow ${quote(this.#workflow)} never yields the task of ${call}${origin}, so it goes on without waiting, and ` +
        "sees no result or error. Write yield* before the call. If you mean not to wait, call .detach() on the task.",
    );
  }
}

/** Follows a task through the application's functions for as long as they return it. */
function follow(frames: readonly CallSite[]): { sites: CallSite[]; fate: Fate | undefined } {
  const sites: CallSite[] = [];
  for (const site of frames) {
    const owner = ownerOf(site);
    if (owner === "perdure") break;
    if (owner === "dependency") return { sites, fate: "kept" };
    sites.push(site);
    const fate = readCall(site)?.fate;
    if (fate !== "returned") return { sites, fate };
  }
  return { sites, fate: "returned" };
}

/** An error or a cancellation may have taken the code past the place where it would have waited. */
function wasCutShort({ task, branch }: Suspect): boolean {
  return task.scope.hasThrown || branch?.isShielded === true;
}
