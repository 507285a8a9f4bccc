import type { Database } from "./database.js";
import { EventStore } from "./event-store.js";
import { GateStore } from "./gate-store.js";
import { InstanceStore } from "./instance-store.js";
import { LeaseStore } from "./lease-store.js";
import { WorkStore } from "./work-store.js";

export interface Store {
  readonly database: Database;
  readonly instances: InstanceStore;
  readonly events: EventStore;
  readonly work: WorkStore;
  readonly gates: GateStore;
  readonly leases: LeaseStore;
}

export function createStore(database: Database): Store {
  return {
    database,
    instances: new InstanceStore(database),
    events: new EventStore(database.db),
    work: new WorkStore(database),
    gates: new GateStore(database),
    leases: new LeaseStore(database),
  };
}
