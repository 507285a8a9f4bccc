import type { ResultOf } from "../api/operations.js";
import { resolveCallee, type WorkflowDefinition, type WorkflowFunction } from "../authoring/definitions.js";
import { checkKind, KINDS, type TriggerKind, type TriggerSpec } from "../authoring/triggers.js";
import { checkOptions } from "../common/checks.js";
import { NotFoundError } from "../common/errors.js";
import type { RequestPipeline } from "./pipeline.js";
import { withDates } from "./reports.js";

/** A stored trigger, as it was when it was read. */
export interface TriggerState extends TriggerSpec {
  /** The id that it was put or declared under. */
  id: string;
  /** It starts nothing until it is resumed. */
  paused: boolean;
  /** It comes from a worker's code, and not from `put`. */
  declared: boolean;
  /** When it was created. */
  createdAt: Date;
  /** Where an HTTP trigger is served. */
  url?: string;
  /** When a schedule will run next. A paused one has no times. */
  nextTimes?: Date[];
  /** The instance that a schedule started last. */
  lastInstanceId?: string;
  /** How many of a schedule's times wait for an earlier run to end, if any do. */
  queuedTimes?: number;
  /** How many of a schedule's times a full queue, a pause or a limit has dropped, if any. */
  droppedTimes?: number;
  /** Says that its secret is missing, that no worker has its workflow, that its queue is full, or why a start failed. */
  blockedReason?: string;
}

/** The workflow that a trigger starts: its name, its function or its definition. */
type Target = string | WorkflowFunction<never, unknown> | WorkflowDefinition<never, unknown, unknown>;

/** `client.triggers`. Triggers are stored, so they work through any sidecar and while no worker is connected. */
export class Triggers {
  readonly #pipeline: RequestPipeline;

  /** @internal */
  constructor(pipeline: RequestPipeline) {
    this.#pipeline = pipeline;
  }

  /**
   * Creates a trigger, or replaces the one with this id. One that is paused stays so.
   *
   * @example
   * ```ts
   * await client.triggers.put("nightly", { workflow: report, schedule: { cron: "0 3 * * *" } });
   * ```
   */
  async put(triggerId: string, trigger: TriggerKind & { workflow: Target }): Promise<TriggerState> {
    const { workflow, ...kind } = checkOptions(
      "A trigger",
      trigger as { workflow: Target },
      ["workflow", ...KINDS] as never,
    );
    const { name, options } = resolveCallee("workflow", workflow);
    const { appId, version, priority } = options;
    const spec = { workflow: name, appId, version, priority, ...checkKind(kind) };
    return toState(await this.#pipeline.call("triggers.put", "putTrigger", { triggerId }, spec));
  }

  /**
   * Reads a trigger, or gives `undefined` for an unknown id. `nextTimes` says how many of a schedule's times to list:
   * five by default, and at most 100.
   */
  async get(triggerId: string, options: { nextTimes?: number } = {}): Promise<TriggerState | undefined> {
    const parameters = { triggerId, ...checkOptions("triggers.get", options, ["nextTimes"]) };
    return this.#pipeline.call("triggers.get", "getTrigger", parameters).then(toState, unlessNotFound);
  }

  /** Gives all triggers, in the order of their ids. A schedule comes with its next time alone. */
  async list(): Promise<TriggerState[]> {
    const all: TriggerState[] = [];
    let cursor: string | undefined;
    do {
      const page = await this.#pipeline.call("triggers.list", "listTriggers", { cursor });
      all.push(...page.triggers.map(toState));
      cursor = page.cursor;
    } while (cursor);
    return all;
  }

  /** Deletes a trigger. Instances that it has started go on. An unknown id is no error. */
  async delete(triggerId: string): Promise<void> {
    await this.#pipeline.call("triggers.delete", "deleteTrigger", { triggerId }).catch(unlessNotFound);
  }

  /** Has a trigger start nothing until it is resumed. A schedule drops the times that it has queued. */
  async pause(triggerId: string): Promise<void> {
    await this.#pipeline.call("triggers.pause", "pauseTrigger", { triggerId });
  }

  /** Undoes a pause. A schedule goes on with its next time, and those that fell in the pause do not run. */
  async resume(triggerId: string): Promise<void> {
    await this.#pipeline.call("triggers.resume", "resumeTrigger", { triggerId });
  }

  /** Runs a schedule now, even if it is paused or still running. Gives the instance id. */
  async run(triggerId: string): Promise<string> {
    return (await this.#pipeline.call("triggers.run", "runTrigger", { triggerId })).instanceId;
  }
}

/** @internal */
export function unlessNotFound(error: unknown): undefined {
  if (!(error instanceof NotFoundError)) throw error;
  return undefined;
}

function toState(state: ResultOf<"getTrigger">): TriggerState {
  return withDates(state, ["createdAt", "nextTimes"]);
}
