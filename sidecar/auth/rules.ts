import type { Action } from "../../src/common/actions.js";
import type { Role } from "../../src/common/roles.js";

// Every RPC and every route names an action, so that the same rule holds at each entry point.

const EVERYONE = ["operator", "viewer", "worker", "participant"] as const;
const READERS = ["operator", "viewer"] as const;
const OPERATORS = ["operator"] as const;
const ONLY_ADMINS = [] as const;

/** Who may do it, beside an admin. */
const RULES = {
  connect: EVERYONE,
  work: ["worker"],
  /** A worker is sent whole payloads in any case. */
  readSecrets: ["worker"],

  read: READERS,
  query: READERS,
  readMetrics: READERS,
  /** A participant gets only those that are assigned to it. */
  readTasks: [...READERS, "participant"],
  doTask: ["operator", "participant"],

  start: OPERATORS,
  raise: OPERATORS,
  update: OPERATORS,
  publish: OPERATORS,
  signalEntity: OPERATORS,
  useLink: OPERATORS,
  revokeLink: OPERATORS,
  suspend: OPERATORS,
  resume: OPERATORS,
  cancel: OPERATORS,
  terminate: OPERATORS,
  rewind: OPERATORS,
  fork: OPERATORS,
  migrate: OPERATORS,
  purge: OPERATORS,
  bulk: OPERATORS,
  controlTrigger: OPERATORS,

  // A trigger can open a workflow to the public, and a definition can read any secret field.
  writeTrigger: ONLY_ADMINS,
  writeDefinition: ONLY_ADMINS,
  manageKeys: ONLY_ADMINS,
  readAudit: ONLY_ADMINS,
  emptyTenant: ONLY_ADMINS,
} as const satisfies Record<Action, readonly Role[]>;

export const ACTIONS = Object.keys(RULES) as Action[];

export function rolesFor(action: Action): readonly Role[] {
  return [...RULES[action], "admin"];
}

export function isGranted(roles: readonly Role[], action: Action): boolean {
  const allowed: readonly Role[] = RULES[action];
  return roles.some((role) => role === "admin" || allowed.includes(role));
}
