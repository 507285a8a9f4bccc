import { parseQueue, patternsByName, wildcardPattern } from "../engine/work.js";
import type { DefinitionNames } from "./definition-names.js";
import { mayTake } from "./hosted-work.js";
import type { Peers } from "./peers.js";
import type { WorkerConnection } from "./worker-connection.js";

const MAX_REMEMBERED_QUEUES = 10_000;

/** The workers connected to this sidecar, and which of them take from which queue. */
export class WorkerRegistry {
  readonly #peers: Peers;
  readonly #workers = new Map<string, WorkerConnection>();
  readonly #workersFor = new Map<string, WorkerConnection[]>();

  constructor(
    peers: Peers,
    readonly definitionNames: DefinitionNames,
  ) {
    this.#peers = peers;
  }

  find(tenant: string, workerId: string): WorkerConnection | undefined {
    return this.#workers.get(`${tenant}\t${workerId}`);
  }

  all(): WorkerConnection[] {
    return [...this.#workers.values()];
  }

  has(worker: WorkerConnection): boolean {
    return this.find(worker.profile.tenant, worker.profile.id) === worker;
  }

  add(worker: WorkerConnection): void {
    this.#workers.set(`${worker.profile.tenant}\t${worker.profile.id}`, worker);
    this.changed();
  }

  remove(worker: WorkerConnection): void {
    this.#workers.delete(`${worker.profile.tenant}\t${worker.profile.id}`);
    this.changed();
  }

  /** To be called when a worker or a peer has changed what it takes. */
  changed(): void {
    this.#workersFor.clear();
  }

  workersFor(queue: string): readonly WorkerConnection[] {
    let workersFor = this.#workersFor.get(queue);
    if (workersFor) return workersFor;
    if (this.#workersFor.size >= MAX_REMEMBERED_QUEUES) this.changed();
    workersFor = this.#findWorkersFor(queue);
    this.#workersFor.set(queue, workersFor);
    return workersFor;
  }

  /** What peers are told that this sidecar serves. */
  queues(): string[] {
    return [...new Set(this.#active().flatMap(({ profile }) => [...profile.patterns]))].sort();
  }

  /** A worker that cannot say what it has gets only the work that nobody has asked for by name. */
  #findWorkersFor(queue: string): WorkerConnection[] {
    const name = parseQueue(queue);
    const active = this.#active().filter(
      (worker) => !worker.lacks.has(queue) && mayTake(worker, name, this.definitionNames),
    );
    const named = active.filter(({ profile }) =>
      patternsByName(profile.servesEveryApp ? { ...name, appId: undefined } : name).some((claim) =>
        profile.patterns.has(claim),
      ),
    );
    if (named.length > 0 || this.#peers.servingByName(queue).length > 0) return named;
    return active.filter(({ profile }) => profile.patterns.has(wildcardPattern(name)));
  }

  #active(): WorkerConnection[] {
    return this.all().filter((worker) => !worker.draining);
  }
}
