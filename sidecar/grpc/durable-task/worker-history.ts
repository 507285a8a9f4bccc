import { LRUCache } from "lru-cache";
import type { HistoryEvent, OrchestratorRequest } from "../../../src/wire/gen/durabletask/task_hub.js";
import type { Event, TurnNotes } from "../../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../../src/wire/gen/perdure/v1/storage.js";
import type { WorkflowTask } from "../../runtime/worker-connection.js";
import type { Dialect, WorkerDialect } from "./dialects.js";
import { TaskIds } from "./task-ids.js";
import { Translator, withFirstTurnFirst } from "./to-standard.js";

/** For each stream, counting a history and each task that it has to remember as one. */
const MAX_KEPT = 100_000;
const BYTES_PER_KEPT = 256;

/** What must be remembered of the history that a worker has been sent, to read its answer and to send it the rest. */
export class WorkerHistory {
  readonly executionId: string;
  readonly taskIds = new TaskIds();
  /** Those of all its turns, taken together. */
  readonly notes: TurnNotes = { patches: [] };
  readonly #translator: Translator;
  readonly #dialect: Dialect;
  #length = 0;
  /** In the worker's terms, where some of our events are none or two. */
  #eventCount = 0;

  constructor({ instanceId, executionId }: Instance, { known, keepsHistories }: WorkerDialect) {
    this.executionId = executionId;
    this.#dialect = known;
    // One that has lost its copy asks as a client does, of any sidecar. So it is always shown what a client is.
    this.#translator = new Translator(instanceId, keepsHistories ? "client" : "worker", known);
  }

  /** How many of our events the worker has. */
  get length(): number {
    return this.#length;
  }

  get size(): number {
    const propagated = Math.ceil((this.notes.propagated?.length ?? 0) / BYTES_PER_KEPT);
    return 1 + propagated + this.taskIds.size + this.#translator.openTaskCount + this.notes.patches.length;
  }

  /** Takes the committed events from `length` on. */
  requestFor({ instance, events }: WorkflowTask, committed: readonly Event[]): OrchestratorRequest {
    const { instanceId, executionId, clock } = instance;
    const cachedHistory = this.#eventCount > 0 ? { eventCount: this.#eventCount } : undefined;
    const isFirst = clock === undefined;
    const pastEvents = isFirst ? [] : this.#append(cachedHistory ? committed : withFirstTurnFirst(committed));
    const fresh = isFirst ? withFirstTurnFirst([...committed, ...events]) : events;
    const newEvents = fresh.flatMap((event) => this.#translator.preview(event));
    // The two dialects use this field for different things.
    const { propagated, span: traced } = this.notes;
    const span = { dapr: propagated, microsoft: traced, shared: propagated ?? traced }[this.#dialect];
    return { instanceId, executionId, pastEvents, newEvents, cachedHistory, span };
  }

  #append(events: readonly Event[]): HistoryEvent[] {
    for (const { kind } of events) {
      this.taskIds.follow(kind);
      if (kind?.$case !== "turnStarted" || !kind.value.notes) continue;
      const { patches, version, span, propagated } = kind.value.notes;
      for (const patch of patches) this.notes.patches.push(patch);
      this.notes.version ??= version;
      this.notes.span ??= span;
      this.notes.propagated ??= propagated;
    }
    const translated = events.flatMap((event) => this.#translator.translate(event));
    this.#length += events.length;
    this.#eventCount += translated.length;
    return translated;
  }
}

/** The histories that the worker on one stream has kept, so that a turn need only bring what is new. */
export class KeptHistories {
  readonly #dialect: WorkerDialect;
  readonly #byInstance = new LRUCache<string, WorkerHistory>({
    maxSize: MAX_KEPT,
    sizeCalculation: ({ size }) => size,
  });

  constructor(dialect: WorkerDialect) {
    this.#dialect = dialect;
  }

  /** It is forgotten until the worker answers. The worker checks only its copy's length, so a doubt must be ours. */
  take(instance: Instance): WorkerHistory {
    const kept = this.#byInstance.get(instance.instanceId);
    this.#byInstance.delete(instance.instanceId);
    const isCurrent = kept?.executionId === instance.executionId && kept.length <= instance.historyLength;
    return isCurrent ? kept : new WorkerHistory(instance, this.#dialect);
  }

  keep(instanceId: string, history: WorkerHistory): void {
    if (this.#dialect.keepsHistories && history.length > 0) this.#byInstance.set(instanceId, history);
  }
}
