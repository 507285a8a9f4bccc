import type { WorkKey } from "../engine/work.js";
import type { Tables } from "./tables.js";

export type ColumnType = "text" | "int" | "long" | "bytes";
export type Value = string | number | Uint8Array | null;

/** One statement, run for many rows. A row lists the statement's `values`, then its `conditions`. */
export interface Statement {
  readonly verb: "insert" | "update" | "delete";
  readonly table: keyof Tables;
  readonly values: readonly Column[];
  /** A column that must equal the row's value, or a column and another operator. */
  readonly conditions: readonly (Column | readonly [Column, "<" | "is distinct from" | "is not distinct from"])[];
  /** A row that matches nothing is a conflict. */
  readonly fenced?: boolean;
}

export const COLUMN_TYPES = {
  tenant: "text",
  instance_id: "text",
  execution_id: "text",
  revision: "long",
  name: "text",
  status: "text",
  created_at: "long",
  ended_at: "long",
  ancestor_id: "text",
  body: "bytes",
  execution: "int",
  next_position: "int",
  position: "long",
  inbox_position: "long",
  task_id: "int",
  queue: "text",
  due_at: "long",
  owner: "text",
  preferred: "text",
  losses: "int",
  stalls: "int",
  request_id: "text",
  applied_at: "long",
  heartbeat: "bytes",
  key_gate: "text",
  name_gate: "text",
  stage: "int",
  gate: "text",
  idle_at: "long",
  kind: "text",
  lookup_key: "text",
  since: "long",
  id: "text",
  assignee: "text",
  claimed_by: "text",
  completed_by: "text",
  subject: "text",
  action: "text",
  outcome: "text",
  payload_id: "text",
  chunks: "int",
} as const satisfies Record<string, ColumnType>;

type Column = keyof typeof COLUMN_TYPES;

const KEY = ["tenant", "instance_id"] as const;
const FENCE = [...KEY, "execution_id", "revision"] as const;
const WORK_KEY = [...KEY, "execution_id", "task_id"] as const;
const INSTANCE = [
  "execution_id",
  "revision",
  "body",
  "name",
  "status",
  "created_at",
  "ended_at",
  "ancestor_id",
] as const;

const insert = (table: keyof Tables, ...values: Column[]): Statement => ({
  verb: "insert",
  table,
  values,
  conditions: [],
});
const remove = (table: keyof Tables, ...conditions: Statement["conditions"]): Statement => ({
  verb: "delete",
  table,
  values: [],
  conditions,
});
const update = (table: keyof Tables, values: readonly Column[], conditions: Statement["conditions"]): Statement => ({
  verb: "update",
  table,
  values,
  conditions,
});

const UNPARKED = ["owner", "due_at", "key_gate", "name_gate", "stage"] as const;

/** What becomes of work that is no longer wanted. An activity's row moves to the queue of cancelled work. */
const CANCELLATIONS = {
  dropQueueWork: remove("work", ...KEY, "queue"),
  dropWorkBelow: remove("work", ...KEY, ["task_id", "<"]),
  dropWorkOutsideStage: remove("work", ...KEY, ["stage", "is distinct from"]),
  cancelAllWork: update("work", ["queue"], KEY),
  unparkAllWork: update("work", UNPARKED, [...KEY, "owner"]),
  cancelWork: update("work", ["queue"], WORK_KEY),
  unparkWork: update("work", UNPARKED, [...WORK_KEY, "owner"]),
} as const satisfies Record<string, Statement>;

/** The writes of the hot path. */
const STEPS = {
  // SQLite rewrites an index entry whenever its column is set, even to the same value, so a plain step sets none.
  advanceInstance: { ...update("instances", ["revision", "body"], FENCE), fenced: true },
  updateInstance: { ...update("instances", INSTANCE, FENCE), fenced: true },
  deleteInstance: { ...remove("instances", ...FENCE), fenced: true },
  insertInstance: insert("instances", ...KEY, ...INSTANCE),

  deleteHistory: remove("history", ...KEY),
  trimHistory: remove("history", ...KEY, ["execution", "<"]),
  deleteRequests: remove("requests", ...KEY),
  consumeInbox: remove("inbox", ...KEY, ["position", "<"]),
  finishWork: remove("work", ...WORK_KEY),

  appendHistory: insert("history", ...KEY, "execution", "next_position", "body"),
  addToInbox: insert("inbox", ...KEY, "position", "body"),
  addWork: insert("work", ...WORK_KEY, "queue", "due_at", "owner", "preferred", "losses", "stalls", "body"),
  addRequest: insert("requests", ...KEY, "request_id", "applied_at"),
} as const satisfies Record<string, Statement>;

const OUTPUTS = {
  deleteAnswer: remove("requests", ...KEY, "request_id"),
  trimStream: remove("stream", ...KEY, ["position", "<"]),
  trimStreamRuns: remove("stream_runs", ...KEY, ["position", "<"]),
  addAnswer: insert("requests", ...KEY, "request_id", "applied_at", "body"),
  addToStream: insert("stream", ...KEY, "position", "body"),
  addStreamRun: insert("stream_runs", ...KEY, "execution", "task_id", "id", "position"),

  dropLookups: remove("lookups", ...KEY, "kind"),
  deleteLookup: remove("lookups", ...KEY, "kind", "lookup_key"),
  trimLookups: remove("lookups", ...KEY, "kind", ["execution", "<"]),
  addLookup: insert("lookups", ...KEY, "kind", "lookup_key", "since", "execution", "body"),
  deleteUnread: remove("unread", ...KEY),
  trimUnread: remove("unread", ...KEY, ["execution", "<"]),
  addUnread: insert("unread", ...KEY, "execution", "position", "body"),
  trimLockWaits: remove("lock_waits", ...KEY, ["position", "<"]),
  withdrawLockWait: remove("lock_waits", ...KEY, "execution_id", "task_id"),
  addLockWait: insert("lock_waits", ...KEY, "position", "execution_id", "task_id", "id", "inbox_position"),
  dropUserTasks: remove("user_tasks", ...KEY),
  addUserTask: insert("user_tasks", ...KEY, "id", "name", "status", "assignee", "created_at", "due_at", "body"),
  changeUserTask: update("user_tasks", ["status", "claimed_by", "completed_by"], ["tenant", "id"]),
} as const satisfies Record<string, Statement>;

const HANDOVERS = {
  adoptWork: update("work", ["owner"], WORK_KEY),
  adoptUnownedWork: update("work", ["owner"], [...WORK_KEY, ["owner", "is not distinct from"]]),
  adoptFirstRun: update("work", ["owner"], [...WORK_KEY, "owner", "losses"]),
  releaseWork: update("work", ["owner", "preferred", "due_at", "losses", "stalls"], [...WORK_KEY, "owner"]),
  noteHeartbeat: update("work", ["heartbeat"], WORK_KEY),
  parkWork: update("work", ["owner", "due_at", "key_gate", "name_gate", "stage"], [...WORK_KEY, "owner"]),

  insertGate: insert("gates", "gate", "revision", "idle_at", "body"),
  updateGate: { ...update("gates", ["revision", "idle_at", "body"], ["gate", "revision"]), fenced: true },
  passGate: update("work", ["owner", "due_at", "stage"], [...WORK_KEY, "stage"]),
} as const satisfies Record<string, Statement>;

const PAYLOADS = {
  addPayload: insert("payloads", "tenant", "id", "owner", "chunks"),
  addChunk: insert("chunks", "tenant", "id", "position", "body"),
  namePayloadInHistory: update("history", ["payload_id"], [...KEY, "execution", "next_position"]),
  namePayloadInInbox: update("inbox", ["payload_id"], [...KEY, "position"]),
  namePayloadInWork: update("work", ["payload_id"], WORK_KEY),
  releasePayload: update("payloads", ["owner"], ["tenant", "id"]),
} as const satisfies Record<string, Statement>;

const AUDIT = {
  addAudit: insert("audit", "tenant", "created_at", "id", "subject", "action", "outcome", "instance_id", "body"),
} as const satisfies Record<string, Statement>;

export type StatementName =
  | keyof typeof CANCELLATIONS
  | keyof typeof STEPS
  | keyof typeof AUDIT
  | keyof typeof OUTPUTS
  | keyof typeof HANDOVERS
  | keyof typeof PAYLOADS;
export type StatementGroup = readonly [StatementName, Statement][];

/** In the order in which a commit runs them: old rows are changed before new ones are added. Most commits need only one group. */
export const STATEMENT_GROUPS = [CANCELLATIONS, STEPS, OUTPUTS, HANDOVERS, PAYLOADS, AUDIT].map((group) =>
  Object.entries(group),
) as StatementGroup[];

export class Writes {
  readonly rows = new Map<StatementName, Value[][]>();

  add(statement: StatementName, ...row: Value[]): void {
    const rows = this.rows.get(statement);
    if (rows) rows.push(row);
    else this.rows.set(statement, [row]);
  }
}

export function keyColumnsOf({ tenant, instanceId, executionId, taskId }: WorkKey): Value[] {
  return [tenant, instanceId, executionId, taskId];
}

export function columnsOf({ values, conditions }: Statement): Column[] {
  return [...values, ...conditions.map((condition) => (typeof condition === "string" ? condition : condition[0]))];
}

/** The SQL after `set` and after `where`, given the expression for a row's nth value. */
export function clausesOf({ values, conditions }: Statement, value: (index: number) => string) {
  const assignments = values.map((column, index) => `${column} = ${value(index)}`);
  const tests = conditions.map((condition, index) => {
    const test = typeof condition === "string" ? `${condition} =` : condition.join(" ");
    return `${test} ${value(values.length + index)}`;
  });
  return { assignments: assignments.join(", "), tests: tests.join(" and ") };
}
