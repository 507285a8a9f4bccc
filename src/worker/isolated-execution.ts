import { nextTick, queueMicrotask } from "../common/timers.js";
import type { Answer, Event } from "../wire/gen/perdure/v1/history.js";
import { type Decisions, Execution, type ExecutionSettings } from "../workflow/execution.js";
import type { Isolation } from "./isolation.js";
import type { WorkerSettings } from "./settings.js";
import type { UserCode } from "./user-code.js";

/**
 * An execution whose code runs in isolated calls. Once one of them has rejected, it must not be used again.
 * @internal
 */
export class IsolatedExecution extends Execution {
  readonly #isolation: Isolation;
  readonly #name: string;
  readonly #instanceId: string;
  /** Each event is progress, so a replay may take any time. */
  readonly #progress = (): number => this.length;

  constructor(
    { name, instanceId, executionId }: { name: string; instanceId: string; executionId: string },
    settings: ExecutionSettings,
    { isolation, inspections }: Pick<WorkerSettings, "isolation" | "inspections">,
  ) {
    super(instanceId, executionId, settings, inspections.begin(name, isolation));
    this.#isolation = isolation;
    this.#name = name;
    this.#instanceId = instanceId;
  }

  override replay(events: readonly Event[]): Promise<void> {
    const runsNoCode = this.length === 0 && !events.some(({ kind }) => kind?.$case === "turnStarted");
    return runsNoCode ? super.replay(events) : this.#isolated("replay", () => super.replay(events));
  }

  override turn(events: readonly Event[]): Promise<Decisions> {
    return this.#isolated("turn", () => super.turn(events));
  }

  isolatedQuery(id: string, name: string, input: string | undefined): Promise<Answer> {
    return this.#isolated("query", () => this.query(id, name, input), name);
  }

  #isolated<T>(kind: UserCode["kind"], body: () => T | Promise<T>, member = ""): Promise<T> {
    const call = this.#isolation.newCall({ kind, name: this.#name, id: this.#instanceId, member });
    if (this.#isolation.isOn || !this.hasOpenInlineSteps) return call.run(body, this.#progress);
    // An inline step that ran between the workflow's microtasks could use its context and not be refused.
    return afterMicrotasks().then(() => call.run(body, this.#progress));
  }
}

function afterMicrotasks(): Promise<void> {
  return new Promise((resolve) => queueMicrotask(() => nextTick(resolve)));
}
