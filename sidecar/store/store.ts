// Reads and writes the tables. The queries are the same for SQLite and PostgreSQL, and `Database` holds all that differs.

import { AnswerStore } from "./answer-store.js";
import { AuditStore } from "./audit-store.js";
import type { Database } from "./database.js";
import { DefinitionStore } from "./definition-store.js";
import { DueTimeStore } from "./due-time-store.js";
import { EventStore } from "./event-store.js";
import { GateStore } from "./gate-store.js";
import { InstanceCounts } from "./instance-counts.js";
import { InstanceStore } from "./instance-store.js";
import { KeyStore } from "./key-store.js";
import { LeaseStore } from "./lease-store.js";
import { LookupStore } from "./lookup-store.js";
import { OutboxStore } from "./outbox-store.js";
import { PayloadStore } from "./payload-store.js";
import { ReceiptStore } from "./receipt-store.js";
import type { RowMeter } from "./row-meter.js";
import { UserTaskStore } from "./user-task-store.js";
import { WorkStore } from "./work-store.js";

export interface Store {
  readonly database: Database;
  readonly instances: InstanceStore;
  readonly events: EventStore;
  readonly work: WorkStore;
  readonly payloads: PayloadStore;
  readonly dueTimes: DueTimeStore;
  readonly gates: GateStore;
  readonly lookups: LookupStore;
  readonly userTasks: UserTaskStore;
  readonly receipts: ReceiptStore;
  readonly leases: LeaseStore;
  readonly answers: AnswerStore;
  readonly outbox: OutboxStore;
  readonly keys: KeyStore;
  readonly audit: AuditStore;
  readonly counts: InstanceCounts;
  readonly definitions: DefinitionStore;
}

export function createStore(database: Database): Store {
  return {
    database,
    instances: new InstanceStore(database),
    events: new EventStore(database.db),
    work: new WorkStore(database),
    payloads: new PayloadStore(database),
    dueTimes: new DueTimeStore(database),
    gates: new GateStore(database),
    lookups: new LookupStore(database.db),
    userTasks: new UserTaskStore(database.db),
    receipts: new ReceiptStore(database.db),
    leases: new LeaseStore(database),
    answers: new AnswerStore(database),
    outbox: new OutboxStore(database),
    keys: new KeyStore(database.db),
    audit: new AuditStore(database),
    counts: new InstanceCounts(database),
    definitions: new DefinitionStore(database.db),
  };
}

/** The same store, whose reads of instances and their payloads heed the meter. */
export function metered(store: Store, meter: RowMeter): Store {
  const instances = new InstanceStore(store.database, undefined, meter);
  return { ...store, instances, events: instances.events };
}

/** The stores whose changes are no commands, and so can share a transaction of their own. */
export type Transaction = Pick<Store, "receipts" | "definitions" | "outbox">;

export function atomically<T>({ database }: Store, body: (transaction: Transaction) => Promise<T>): Promise<T> {
  return database.atomically((db) =>
    body({
      receipts: new ReceiptStore(db),
      definitions: new DefinitionStore(db),
      outbox: new OutboxStore(database, db),
    }),
  );
}

/** For lists and searches, which a read replica can take off the primary. `read` may run twice, and must not write. */
export function onReplica<T>(store: Store, read: (store: Store) => Promise<T>): Promise<T> {
  const { database } = store;
  return database.onReplica?.((view) => read(view === database ? store : createStore(view))) ?? read(store);
}
