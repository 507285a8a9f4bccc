import type { Status } from "../../src/wire/gen/perdure/v1/history.js";
import type { UserTaskStatus } from "../engine/user-tasks.js";

/** An empty entity counts as ended, from the time at which it became so. */
export type StoredStatus = Status | "ENTITY" | "EMPTY_ENTITY" | "TRIGGER";

interface OfInstance {
  tenant: string;
  instance_id: string;
}

interface WithPayload {
  /** The large payload that the row's body lacks. */
  payload_id: string | null;
}

/** Times are milliseconds since 1970. Each `body` is a message from `proto/perdure/v1`. */
export interface Tables {
  /** `body` is the whole instance. The other columns repeat what is searched or fenced. */
  instances: OfInstance & {
    execution_id: string;
    revision: number;
    name: string;
    status: StoredStatus;
    created_at: number;
    ended_at: number | null;
    ancestor_id: string | null;
    body: Uint8Array;
  };
  /** A row holds the events that one commit appended. `next_position` is the position after its last. */
  history: OfInstance & WithPayload & { execution: number; next_position: number; body: Uint8Array };
  inbox: OfInstance & WithPayload & { position: number; body: Uint8Array };
  work: OfInstance &
    WithPayload & {
      execution_id: string;
      task_id: number;
      queue: string;
      due_at: number;
      owner: string | null;
      preferred: string | null;
      losses: number;
      stalls: number;
      body: Uint8Array | null;
      /** UTF-8. */
      heartbeat: Uint8Array | null;
      key_gate: string | null;
      name_gate: string | null;
      stage: number | null;
    };
  /** `owner` is the sidecar that may still commit a row that names it. */
  payloads: { tenant: string; id: string; owner: string | null; chunks: number };
  /** `body` is a part of a payload, in UTF-8. */
  chunks: { tenant: string; id: string; position: number; body: Uint8Array };
  /** A row for each limit in use, whose revision fences admissions. `gate` begins with the tenant. */
  gates: { gate: string; revision: number; idle_at: number; body: Uint8Array };
  stream: OfInstance & { position: number; body: Uint8Array };
  /** The run of an activity whose items in the stream count. They all lie at or before `position`. */
  stream_runs: OfInstance & { execution: number; task_id: number; id: string; position: number };
  /** Events that an instance left in its inbox, once its id has been used again. `position` is the one that they had there. */
  unread: OfInstance & { execution: number; position: number; body: Uint8Array };
  /** The overflow of the queue of an entity's lock. `id`, `execution_id` and `task_id` name the section that waits. */
  lock_waits: OfInstance & {
    position: number;
    id: string;
    execution_id: string;
    task_id: number;
    inbox_position: number;
  };
  /** `since` is when the instance was created, and `execution` the one that wrote the row last. */
  lookups: OfInstance & {
    kind: string;
    lookup_key: string;
    since: number;
    execution: number | null;
    body: Uint8Array | null;
  };
  /** `name` is the workflow's, and `body` the form, as JSON. */
  user_tasks: OfInstance & {
    id: string;
    name: string;
    status: UserTaskStatus;
    assignee: string | null;
    claimed_by: string | null;
    /** An `Actor`, as JSON. */
    completed_by: string | null;
    created_at: number;
    due_at: number | null;
    body: Uint8Array;
  };
  /** A row with a body is the answer to a query or an update, or the receipt of an idempotency key. */
  requests: OfInstance & { request_id: string; applied_at: number; body: Uint8Array | null };
  /** Answers of Durable Task workers that have reached another sidecar than the one that handed out the work. */
  answers: {
    sidecar_id: string;
    id: string;
    tenant: string;
    caller: string;
    method: string;
    body: Uint8Array;
  };
  /** `hash` is the key's SHA-256, and `roles` a JSON list. A key for every tenant is filed under "*". */
  api_keys: {
    tenant: string;
    id: string;
    hash: string;
    name: string;
    roles: string;
    created_at: number;
    created_by: string;
    expires_at: number | null;
    revoked_at: number | null;
    app_id: string | null;
  };
  /** `body` has the entry's other fields, as JSON. */
  audit: {
    tenant: string;
    created_at: number;
    id: string;
    subject: string;
    action: string;
    outcome: string;
    instance_id: string | null;
    body: Uint8Array;
  };
  /** Version 0 is the draft. `id` is that of the request that wrote it, and `body` the text as it was written. */
  definitions: {
    tenant: string;
    name: string;
    version: number;
    id: string;
    created_at: number;
    created_by: string;
    body: Uint8Array;
  };
  /**
   * A start or an event that an application has committed through SQL. `payload` and `options` are JSON, and `caller` is
   * a role of the database. A row with an error was refused, and stays until it is retried or discarded.
   */
  outbox: OfInstance & {
    id: string;
    position: number;
    transaction_id: number;
    created_at: number;
    caller: string;
    kind: "start" | "raise";
    name: string;
    payload: string | null;
    options: string;
    owner: string | null;
    error_code: string | null;
    error: string | null;
  };
  /** `expires_at` is on the database's clock. `workers` and `queues`, which is what they serve, are JSON lists. */
  sidecars: { id: string; expires_at: number; retired: number; queues: string; workers: string };
  schema_version: { version: number; release: string };
}
