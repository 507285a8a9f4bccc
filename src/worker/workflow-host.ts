import { LRUCache } from "lru-cache";
import type { WorkflowFunction } from "../definitions.js";
import { messageOf } from "../errors.js";
import { turnStarted, weighAll, workflowFailed } from "../events.js";
import { toFinalFailure } from "../failure.js";
import type { Logger } from "../logger.js";
import { tooLarge } from "../payload.js";
import { encode } from "../wire/codec.js";
import type { Event, TaskRef } from "../wire/gen/perdure/v1/history.js";
import { type Turn, TurnResult } from "../wire/gen/perdure/v1/sidecar.js";
import { Execution } from "../workflow/execution.js";
import type { Registry } from "./registry.js";
import type { WorkerSession } from "./worker-session.js";

interface Held {
  /** Absent after a refused turn, which left the generator ahead of the history. */
  execution: Execution | undefined;
  /** The history length from which fusing is tried again. A refusal costs a replay, so refusals must stay rare. */
  fuseFrom: number;
}

type Address = Pick<Turn, "instanceId" | "executionId">;

const CACHE_BYTES = 512 * 1024 * 1024;

class ConnectionLost extends Error {}

/** Runs turns, and keeps recent generators alive so that their next turn needs no replay. */
export class WorkflowHost {
  readonly #registry: Registry<WorkflowFunction<unknown, unknown>>;
  readonly #logger: Logger;
  readonly #cache: LRUCache<string, Held> | undefined;
  /** The last turn in line for each execution. One must be committed or refused before the next begins. */
  readonly #lines = new Map<string, Promise<unknown>>();

  constructor(registry: Registry<WorkflowFunction<unknown, unknown>>, cacheSize: number, logger: Logger) {
    this.#registry = registry;
    this.#logger = logger;
    if (cacheSize === 0) return;
    this.#cache = new LRUCache<string, Held>({
      max: cacheSize,
      maxSize: CACHE_BYTES,
      sizeCalculation: (held) => Math.min(held.execution?.weight || 1, CACHE_BYTES),
    });
  }

  takeTurn(session: WorkerSession, turn: Turn): Promise<void> {
    return this.#inLine(turn.executionId, async () => {
      try {
        const execution = await this.#catchUp(session, turn);
        await this.#runTurn(session, turn, execution, turn.events, undefined);
      } catch (error) {
        this.#cache?.delete(turn.executionId);
        if (!(error instanceof ConnectionLost)) await this.#stall(session, turn, messageOf(error));
      }
    });
  }

  /**
   * Feeds an activity's outcome straight into its workflow, so that the outcome and the next actions share a commit.
   * Resolves to whether the sidecar now has the outcome.
   */
  async fuse(session: WorkerSession, task: TaskRef, outcome: Event): Promise<boolean> {
    if (!this.#fusable(task)) return false;
    return this.#inLine(task.executionId, async () => {
      const execution = this.#fusable(task);
      if (!execution) return false;
      const fused = { time: Math.max(outcome.time, execution.clock), kind: outcome.kind };
      return this.#runTurn(session, task, execution, [turnStarted(fused.time), fused], fused);
    });
  }

  /** With other calls under way, their outcomes would race this turn, and batching serves them better anyway. */
  #fusable({ executionId, taskId }: TaskRef): Execution | undefined {
    const held = this.#cache?.get(executionId);
    const execution = held?.execution;
    return execution && execution.length >= held.fuseFrom && execution.isOnlyCall(taskId) ? execution : undefined;
  }

  async #catchUp(session: WorkerSession, turn: Turn): Promise<Execution> {
    let execution = this.#cache?.get(turn.executionId)?.execution;
    if (!execution || execution.length > turn.historyLength) {
      execution = new Execution(this.#registry.get(turn.name), turn.instanceId, turn.executionId, this.#logger);
      if (turn.opening.length > 0) await execution.replay(turn.opening);
    }
    while (execution.length < turn.historyLength) {
      const query = { instanceId: turn.instanceId, execution: turn.execution, from: execution.length };
      const answer = await session.ask({ $case: "history", value: query });
      if (answer?.$case !== "history") throw new ConnectionLost();
      if (answer.value.events.length === 0) throw new Error("The history was purged while it was being replayed.");
      await execution.replay(answer.value.events.slice(0, turn.historyLength - execution.length));
    }
    return execution;
  }

  /** Resolves to whether the sidecar answered. */
  async #runTurn(
    session: WorkerSession,
    { instanceId, executionId }: Address,
    execution: Execution,
    events: Event[],
    fusedOutcome: Event | undefined,
  ): Promise<boolean> {
    const historyLength = execution.length;
    const { actions, cancelledTimers, customStatus } = await execution.turn(events);
    const asked = {
      instanceId,
      executionId,
      historyLength,
      actions: actions.map((kind) => ({ time: 0, kind })),
      cancelledTimers,
      customStatus,
      fusedOutcome,
    };
    const result = withinLimit(asked, session.limits.maxTurnBytes);
    const fuseFrom = this.#cache?.peek(executionId)?.fuseFrom ?? 0;
    const goesOn = result === asked && !execution.hasEnded;
    // Kept before the answer comes, because the activity that this turn schedules arrives along with that answer.
    if (goesOn) this.#cache?.set(executionId, { execution, fuseFrom });
    else this.#cache?.delete(executionId);

    const answer = await session.ask({ $case: "turnResult", value: result });
    if (goesOn && answer?.value !== true) {
      this.#cache?.set(executionId, { execution: undefined, fuseFrom: fusedOutcome ? 2 * historyLength : fuseFrom });
    }
    return answer !== undefined;
  }

  async #stall(session: WorkerSession, { instanceId, executionId, historyLength }: Turn, stall: string): Promise<void> {
    this.#logger.warn(stall);
    const value = { instanceId, executionId, historyLength, actions: [], cancelledTimers: [], stall };
    await session.ask({ $case: "turnResult", value });
  }

  #inLine<T>(executionId: string, turn: () => Promise<T>): Promise<T> {
    const before = this.#lines.get(executionId);
    const mine = (before ? before.then(turn, turn) : turn()).finally(() => {
      if (this.#lines.get(executionId) === mine) this.#lines.delete(executionId);
    });
    this.#lines.set(executionId, mine);
    return mine;
  }
}

/** A turn too large to send would break the stream at every try, so it fails the workflow instead. */
function withinLimit(result: TurnResult, limit: number): TurnResult {
  const weight = weighAll(result.actions) + (result.customStatus?.length ?? 0);
  if (weight * 3 <= limit) return result;
  // Without a fused outcome, so that the limit falls in the same place whether the turn is fused or not.
  const size = weight > 2 * limit ? weight : encode(TurnResult, { ...result, fusedOutcome: undefined }).length;
  if (size <= limit) return result;
  const failure = toFinalFailure(tooLarge("What the workflow asked for in one turn", size, limit, "limits.turnSize"));
  return { ...result, actions: [{ time: 0, kind: workflowFailed(failure) }], customStatus: undefined };
}
