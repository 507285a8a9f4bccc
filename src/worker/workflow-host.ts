import { LRUCache } from "lru-cache";
import { millisOf, toCommitPace } from "../authoring/options.js";
import { UndecodablePayloadError } from "../authoring/payload-codec.js";
import { CancelledError, messageOf, quote } from "../common/errors.js";
import { toFinalFailure } from "../common/failure.js";
import { turnStarted } from "../common/history-events.js";
import { filterLogger } from "../common/logger.js";
import { checkPayloadSize } from "../common/payload.js";
import { LATEST_REVISION, REVISIONS } from "../common/revisions.js";
import type { Answer, Event, TaskRef } from "../wire/gen/perdure/v1/history.js";
import type { Admit, QueryTask, StepOwner, Turn, TurnResult } from "../wire/gen/perdure/v1/sidecar.js";
import type { ExecutionSettings } from "../workflow/execution.js";
import { Mismatch } from "../workflow/mismatch.js";
import type { ActivityHost } from "./activity-host.js";
import { ClosureFinder, type Found, HistoryGone } from "./closure-finder.js";
import { BlockedError, UnhandledError } from "./code-faults.js";
import { admissionFor } from "./flow-limits.js";
import { IsolatedExecution as Execution } from "./isolated-execution.js";
import { runAhead } from "./run-ahead.js";
import type { WorkerSettings } from "./settings.js";
import type { SidecarConnection } from "./sidecar-connection.js";
import { checkSidecarKnows, resultOf, stallOf, withinLimit } from "./turn-results.js";
import { ConnectionLost, type WorkerSession } from "./worker-session.js";
import { MemoryBusyError } from "./workflow-memory.js";

interface CachedExecution {
  /** Absent after a refused turn, which left the generator ahead of the history. */
  execution: Execution | undefined;
  /** The history length from which fusing is tried again. A refusal costs a replay, so refusals must stay rare. */
  fuseFrom: number;
}

const CACHE_BYTES = 512 * 1024 * 1024;
const TURN_TASK_ID = -1;

/**
 * Runs turns, and keeps recent generators alive so that their next turn needs no replay.
 * @internal
 */
export class WorkflowHost {
  readonly #settings: WorkerSettings;
  readonly #connection: SidecarConnection;
  readonly #activities: ActivityHost;
  readonly #closures: ClosureFinder;
  readonly #cache: LRUCache<string, CachedExecution> | undefined;
  /** The last turn in line for each execution. One must be committed or refused before the next begins. */
  readonly #lastTurns = new Map<string, Promise<unknown>>();
  readonly #runningAhead = new Map<string, AbortController>();
  /** The executions whose turns in line are to be committed at the end of their current step. */
  readonly #commitsEarly = new Set<string>();

  constructor(settings: WorkerSettings, connection: SidecarConnection, activities: ActivityHost) {
    this.#settings = settings;
    this.#connection = connection;
    this.#activities = activities;
    this.#closures = new ClosureFinder(settings.logger);
    if (settings.cacheSize === 0) return;
    const { memory } = settings;
    this.#cache = new LRUCache<string, CachedExecution>({
      max: settings.cacheSize,
      maxSize: memory?.cacheBytes ?? CACHE_BYTES,
      sizeCalculation: ({ execution }) =>
        (execution && (memory?.sizeOf(execution) ?? Math.min(execution.size, CACHE_BYTES))) || 1,
    });
  }

  takeTurn(session: WorkerSession, turn: Turn): Promise<void> {
    return this.#serialized(turn.executionId, async () => {
      try {
        await this.#runTurn(session, turn, await this.#catchUp(session, turn));
      } catch (error) {
        this.#cache?.delete(turn.executionId);
        if (error instanceof MemoryBusyError) await handBack(session, turn);
        else if (!(error instanceof ConnectionLost)) await this.#stall(session, turn, error);
      }
    });
  }

  /**
   * Feeds an activity's outcome straight into its workflow, so that the outcome and the next actions share a commit.
   * Resolves to whether the sidecar now has the outcome.
   */
  async fuse(session: WorkerSession, task: TaskRef, outcome: Event): Promise<boolean> {
    if (!this.#fusable(task)) return false;
    const { instanceId, executionId } = task;
    return this.#serialized(executionId, async () => {
      const execution = this.#fusable(task);
      if (!execution) return false;
      const { encoder } = this.#settings;
      const fused = { time: Math.max(outcome.time, execution.clock), kind: outcome.kind };
      const base = { instanceId, executionId, historyLength: execution.length };
      try {
        const decisions = await execution.turn(
          this.#eventsFor(executionId, execution, [turnStarted(fused.time), fused]),
        );
        const result = resultOf(base, decisions, encoder, fused);
        checkSidecarKnows(result, session.limits);
        return await this.#commit(session, execution, result);
      } catch {
        // The ordinary way will meet the same fault, and report it.
        this.#cache?.delete(executionId);
        return false;
      }
    });
  }

  /** The function of an inline step: from the generator if that is here, and otherwise from a replay up to the call. */
  closureOf(session: WorkerSession, task: TaskRef, owner: StepOwner): Found | Promise<Found> {
    const { executionId, taskId } = task;
    const held = this.#cache?.get(executionId)?.execution;
    const closure = held?.hasStored(taskId) ? held.closureOf(taskId) : undefined;
    // In line, since a turn that is under way may be refused, and another worker's may have other functions.
    const replay = (): Promise<Execution> => this.#serialized(executionId, () => this.#replayTo(session, task, owner));
    return closure ?? this.#closures.find(task, replay);
  }

  async answer(session: WorkerSession, { id, name, input, turn, isTrial }: QueryTask): Promise<void> {
    if (!turn) return;
    const { encoder } = this.#settings;
    this.commitEarly(turn.executionId);
    const answer = await this.#serialized(turn.executionId, async (): Promise<Answer> => {
      try {
        if (isTrial) return { id, result: String(await this.#wouldFail(session, turn)) };
        const execution = await this.#catchUp(session, turn, true);
        if (execution.awaitsAdoption) await execution.preview();
        else if (!this.#cache?.peek(turn.executionId)?.execution)
          this.#cache?.set(turn.executionId, { execution, fuseFrom: 0 });
        const encoded = encoder.encodeAnswer(await execution.isolatedQuery(id, name, encoder.decode(input)));
        checkPayloadSize("The query's answer", encoded.result, session.limits.maxPayloadBytes);
        return encoded;
      } catch (error) {
        this.#cache?.delete(turn.executionId);
        return encoder.encodeAnswer({ id, failure: toFinalFailure(error) });
      }
    });
    const reply = (answer: Answer): Promise<unknown> =>
      session.ask({ $case: "queryResult", value: { instanceId: turn.instanceId, answer } });
    await reply(answer).catch((error) => reply(encoder.encodeAnswer({ id, failure: toFinalFailure(error) })));
  }

  /** Somebody waits for this execution, so a turn that it has here stops running ahead when its current step ends. */
  commitEarly(executionId: string): void {
    if (this.#lastTurns.has(executionId)) this.#commitsEarly.add(executionId);
  }

  /** Stops running ahead: of one execution, or of all. */
  abort(executionId?: string): void {
    const reason = new CancelledError("The steps that ran ahead of their commit can no longer be committed.");
    for (const [id, controller] of this.#runningAhead) if (id === (executionId ?? id)) controller.abort(reason);
  }

  /** With other calls under way, their outcomes would race this turn, and batching serves them better anyway. */
  #fusable({ executionId, taskId }: TaskRef): Execution | undefined {
    const cached = this.#cache?.get(executionId);
    const execution = cached?.execution;
    if (!execution || execution.length < cached.fuseFrom || !execution.isOnlyCall(taskId) || execution.hasEnded)
      return undefined;
    // Such a workflow does better to wait for its turn, and run ahead from there.
    return (execution.workflow.options.commit ?? "step") === "step" ? execution : undefined;
  }

  async #catchUp(session: WorkerSession, turn: Turn, mayBeAhead = false): Promise<Execution> {
    let execution = this.#cache?.get(turn.executionId)?.execution;
    // One that has had no turn has yet to choose its revision, which depends on the sidecar that it is connected to now.
    if (!execution?.hasBegun || (execution.length > turn.historyLength && !mayBeAhead)) {
      execution = new Execution(turn, this.#executionSettings(session), this.#settings);
      if (turn.opening.length > 0) await execution.replay(this.#eventsFor(turn.executionId, execution, turn.opening));
    }
    return this.#replayUpTo(session, turn, execution);
  }

  /** Tries out a rewind, on an execution of its own that is then thrown away. */
  async #wouldFail(session: WorkerSession, turn: Turn): Promise<boolean> {
    const logger = filterLogger(this.#settings.logger, () => false);
    const execution = new Execution(turn, { ...this.#executionSettings(session), logger }, this.#settings);
    await this.#replayUpTo(session, turn, execution);
    const last = (await execution.turn(this.#eventsFor(turn.executionId, execution, turn.events))).actions.at(-1);
    return last?.$case === "executionEnded" && last.value.status === "FAILED";
  }

  async #replayUpTo(session: WorkerSession, turn: Turn, execution: Execution): Promise<Execution> {
    while (execution.length < turn.historyLength) {
      const query = { instanceId: turn.instanceId, execution: turn.execution, from: execution.length };
      const events = await session.history(query);
      if (events.length === 0) throw new Error("The history was purged while it was being replayed.");
      await execution.replay(
        this.#eventsFor(turn.executionId, execution, events.slice(0, turn.historyLength - execution.length)),
      );
    }
    return execution;
  }

  async #replayTo(session: WorkerSession, task: TaskRef, owner: StepOwner): Promise<Execution> {
    const { instanceId, executionId, taskId } = task;
    const { execution: held, fuseFrom = 0 } = this.#cache?.get(executionId) ?? {};
    if (held?.hasStored(taskId)) return held;
    const named = { name: owner.workflow, instanceId, executionId };
    const execution = held?.hasBegun ? held : new Execution(named, this.#executionSettings(session), this.#settings);
    // A replay that throws leaves it of no use.
    this.#cache?.delete(executionId);
    while (!execution.hasStored(taskId)) {
      const events = await session.history({ instanceId, execution: owner.execution, from: execution.length });
      const first = events[0]?.kind;
      if (!first || (first.$case === "executionStarted" && first.value.executionId !== executionId))
        throw new HistoryGone(`The history of instance ${quote(instanceId)} has been purged or replaced.`);
      await execution.replay(this.#eventsFor(executionId, execution, events));
    }
    this.#cache?.set(executionId, { execution, fuseFrom });
    return execution;
  }

  /** An older sidecar would not record a revision that it does not know, and the replay would then be another. */
  #executionSettings(session: WorkerSession): ExecutionSettings {
    const { program, logger } = this.#settings;
    const revision = Math.min(LATEST_REVISION, session.limits.sdkRevision ?? REVISIONS.first);
    return { program, logger, protocol: "native", revision };
  }

  async #runTurn(session: WorkerSession, turn: Turn, execution: Execution): Promise<unknown> {
    const { executionId } = turn;
    const { encoder } = this.#settings;
    const admit = turn.admitted ? undefined : await this.#admissionFor(turn, execution);
    if (admit) return handBack(session, turn, admit);

    const { options } = execution.workflow;
    const isFirst = !execution.hasBegun;
    const result = resultOf(
      turn,
      await execution.turn(this.#eventsFor(turn.executionId, execution, turn.events)),
      encoder,
    );
    checkSidecarKnows(result, session.limits);
    if (isFirst) result.timeout = millisOf(options, "workflowTimeout");
    const pace = toCommitPace(options.commit);
    if (!pace) return this.#commit(session, execution, result);

    const controller = new AbortController();
    const { signal } = controller;
    this.#runningAhead.set(executionId, controller);
    // Ahead of the history, and in the cache, it would pass for committed if this throws.
    this.#cache?.delete(executionId);
    await runAhead(execution, result, pace, {
      activities: this.#activities,
      connection: this.#connection,
      session,
      encoder,
      signal,
      isCommitWanted: () => this.#commitsEarly.has(executionId),
    }).finally(() => this.#runningAhead.delete(executionId));
    checkSidecarKnows(result, session.limits);
    return signal.aborted ? handBack(session, turn) : this.#commit(session, execution, result);
  }

  /** The limits of the newest version hold for all. */
  #admissionFor({ name, instanceId: id }: Turn, execution: Execution): Promise<Admit> | Admit | undefined {
    const { limits } = this.#settings.workflows.latest(name).options;
    if (!limits?.perKey) return limits && {};
    let input: unknown;
    try {
      input = execution.readInput();
    } catch {
      // The turn meets the same fault, and fails the workflow with it.
      return undefined;
    }
    return admissionFor(limits, () => input, this.#settings.isolation, { name, id });
  }

  /** Resolves to whether the sidecar answered. */
  async #commit(session: WorkerSession, execution: Execution, asked: TurnResult): Promise<boolean> {
    const { executionId, historyLength, fusedOutcome } = asked;
    const result = withinLimit(asked, session.limits);
    const fuseFrom = this.#cache?.peek(executionId)?.fuseFrom ?? 0;
    // The inline steps that it leaves behind still run, as its activities do.
    const goesOn = result === asked && (!execution.hasEnded || execution.hasOpenInlineSteps);
    // Kept before the answer comes, because the activity that this turn schedules arrives along with that answer.
    if (goesOn) this.#cache?.set(executionId, { execution, fuseFrom });
    else this.#cache?.delete(executionId);

    const answer = await session.ask({ $case: "turnResult", value: result });
    if (answer?.value === true) execution.committed(result.actions);
    if (goesOn && answer?.value !== true) {
      this.#cache?.set(executionId, { execution: undefined, fuseFrom: fusedOutcome ? 2 * historyLength : fuseFrom });
    }
    return answer !== undefined;
  }

  async #stall(session: WorkerSession, turn: Turn, error: unknown): Promise<void> {
    const { logger, encoder } = this.#settings;
    const advice = error instanceof Mismatch ? " It goes on when a worker with the earlier code connects." : "";
    const reason = messageOf(error) + advice;
    // These have been logged with their stack.
    if (!(error instanceof BlockedError || error instanceof UnhandledError)) logger.warn(reason);
    // It may quote the workflow's own errors.
    await session.ask({
      $case: "turnResult",
      value: {
        ...stallOf(turn, error instanceof UndecodablePayloadError ? reason : encoder.encodeText(reason)),
        blocked: error instanceof BlockedError,
      },
    });
  }

  #eventsFor(executionId: string, execution: Execution, events: readonly Event[]): readonly Event[] {
    const decoded = this.#settings.encoder.decodeEvents(events);
    this.#settings.memory?.add(executionId, execution, decoded);
    return decoded;
  }

  #serialized<T>(executionId: string, turn: () => Promise<T>): Promise<T> {
    const before = this.#lastTurns.get(executionId);
    const mine = (before ? before.then(turn, turn) : turn()).finally(() => {
      if (this.#lastTurns.get(executionId) !== mine) return;
      this.#settings.memory?.release(executionId);
      this.#lastTurns.delete(executionId);
      this.#commitsEarly.delete(executionId);
    });
    this.#lastTurns.set(executionId, mine);
    return mine;
  }
}

function handBack(session: WorkerSession, { instanceId, executionId }: Turn, admit?: Admit): Promise<unknown> {
  return session.ask({ $case: "handBack", value: { task: { instanceId, executionId, taskId: TURN_TASK_ID }, admit } });
}
