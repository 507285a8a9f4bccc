import type { ResultOf } from "../api/operations.js";
import { resolveCallee, type WorkflowDefinition, type WorkflowFunction } from "../authoring/definitions.js";
import { checkKind, KINDS, type TriggerKind, type TriggerSpec } from "../authoring/triggers.js";
import { checkOptions } from "../common/checks.js";
import { NotFoundError } from "../common/errors.js";
import type { RequestPipeline } from "./pipeline.js";
import { withDates } from "./reports.js";

export interface TriggerState extends TriggerSpec {
  id: string;
  paused: boolean;
  /** It comes from a worker's code. */
  declared: boolean;
  createdAt: Date;
  /** Of an HTTP trigger. */
  url?: string;
  /** Of a schedule that is not paused. */
  nextTimes?: Date[];
  lastInstanceId?: string;
  /** Why a schedule could not start its last instance. */
  blockedReason?: string;
}

type Target = string | WorkflowFunction<never, unknown> | WorkflowDefinition<never, unknown, unknown>;

/** `client.triggers`. */
export class Triggers {
  readonly #pipeline: RequestPipeline;

  /** @internal */
  constructor(pipeline: RequestPipeline) {
    this.#pipeline = pipeline;
  }

  /** Creates a trigger, or replaces the one with this id. One that is paused stays so. */
  async put(triggerId: string, trigger: TriggerKind & { workflow: Target }): Promise<TriggerState> {
    const { workflow, ...kind } = checkOptions(
      "A trigger",
      trigger as { workflow: Target },
      ["workflow", ...KINDS] as never,
    );
    const { name, options } = resolveCallee("workflow", workflow);
    const spec = { workflow: name, version: options.version, priority: options.priority, ...checkKind(kind) };
    return toState(await this.#pipeline.call("triggers.put", "putTrigger", { triggerId }, spec));
  }

  /** Gives `undefined` for an unknown id. `nextTimes` says how many of a schedule's to list: five by default. */
  async get(triggerId: string, options: { nextTimes?: number } = {}): Promise<TriggerState | undefined> {
    const parameters = { triggerId, ...checkOptions("triggers.get", options, ["nextTimes"]) };
    return this.#pipeline.call("triggers.get", "getTrigger", parameters).then(toState, unlessNotFound);
  }

  /** In the order of their ids. */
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

  /** An unknown id is no error. Instances that it has started go on. */
  async delete(triggerId: string): Promise<void> {
    await this.#pipeline.call("triggers.delete", "deleteTrigger", { triggerId }).catch(unlessNotFound);
  }

  async pause(triggerId: string): Promise<void> {
    await this.#pipeline.call("triggers.pause", "pauseTrigger", { triggerId });
  }

  /** A schedule goes on with its next time. Those that fell in the pause do not run. */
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
