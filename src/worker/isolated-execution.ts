import { nextTick, queueMicrotask } from "../common/timers.js";
import type { Answer, Event } from "../wire/gen/perdure/v1/history.js";
import { type Decisions, Execution, type ExecutionSettings } from "../workflow/execution.js";
import type { IsolatedCall } from "./isolated-call.js";
import type { Isolation } from "./isolation.js";
import type { Inspection } from "./mistakes/inspection.js";
import { processGuard } from "./process-guard.js";
import type { WorkerSettings } from "./settings.js";
import type { UserCode } from "./user-code.js";

/**
 * An execution whose code runs in isolated calls. Once one of them has rejected, it must not be used again.
 * @internal
 */
export class IsolatedExecution extends Execution {
  readonly #isolation: Isolation;
  readonly #inspection: Inspection | undefined;
  readonly #name: string;
  readonly #instanceId: string;
  /** Each event is progress, so a replay may take any time. */
  readonly #progress = (): number => this.length;

  constructor(
    { name, instanceId, executionId }: { name: string; instanceId: string; executionId: string },
    settings: ExecutionSettings,
    { isolation, inspections }: Pick<WorkerSettings, "isolation" | "inspections">,
  ) {
    const inspection = inspections.begin(name);
    super(instanceId, executionId, settings, inspection);
    this.#inspection = inspection;
    this.#isolation = isolation;
    this.#name = name;
    this.#instanceId = instanceId;
  }

  override replay(events: readonly Event[]): Promise<void> {
    const runsNoCode = this.length === 0 && !events.some(({ kind }) => kind?.$case === "turnStarted");
    return runsNoCode ? super.replay(events) : this.#inspected("replay", () => super.replay(events));
  }

  override turn(events: readonly Event[]): Promise<Decisions> {
    return this.#inspected("turn", () => super.turn(events));
  }

  isolatedQuery(id: string, name: string, input: string | undefined): Promise<Answer> {
    return this.#run(this.#newCall("query", name), () => this.query(id, name, input));
  }

  #inspected<T>(kind: UserCode["kind"], body: () => Promise<T>): Promise<T> {
    const [call, inspection] = [this.#newCall(kind), this.#inspection];
    if (!inspection) return this.#run(call, body);
    // Only a call that has the thread to itself can be sure whose code reads the clock.
    const runningBranch = () => (processGuard.exclusive.current === call ? this.runningBranch : undefined);
    let endWatch: (() => void) | undefined;
    const result = this.#run(call, async () => {
      if (this.#isolation.isOn) endWatch = inspection.watchReads(runningBranch);
      try {
        return await body();
      } finally {
        endWatch?.();
        inspection.review(this.hasCompleted);
      }
    });
    // Code that is interrupted runs no `finally` block.
    result.catch(() => endWatch?.());
    return result;
  }

  #newCall(kind: UserCode["kind"], member = ""): IsolatedCall {
    return this.#isolation.newCall({ kind, name: this.#name, id: this.#instanceId, member });
  }

  #run<T>(call: IsolatedCall, body: () => T | Promise<T>): Promise<T> {
    if (this.#isolation.isOn || !this.hasOpenInlineSteps) return call.run(body, this.#progress);
    // An inline step that ran between the workflow's microtasks could use its context and not be refused.
    return afterMicrotasks().then(() => call.run(body, this.#progress));
  }
}

function afterMicrotasks(): Promise<void> {
  return new Promise((resolve) => queueMicrotask(() => nextTick(resolve)));
}
