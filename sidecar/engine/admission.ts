import type { Instance, Ticket } from "../../src/wire/gen/perdure/v1/storage.js";
import { appIdOf } from "./apps.js";
import type { Admit, AwaitAdmission, DecisionContext } from "./commands.js";
import type { Draft } from "./draft.js";
import { hasEnded } from "./instance.js";
import { type Gates, gatesOf, TICKET_TASK_ID } from "./work.js";

// An instance of a workflow with a concurrency or rate limit has a ticket: a row of work that waits at the limits, or
// gates, and then counts against them until the instance ends. The instance takes no turn until `AdmissionController`
// has let that row through.

export function awaitAdmission(draft: Draft, { executionId, key }: AwaitAdmission, context: DecisionContext): boolean {
  const { instance } = draft;
  if (instance?.executionId !== executionId || hasEnded(instance) || instance.ticket) return false;
  issue(draft, instance, { id: executionId, key, admitted: false }, context);
  return true;
}

export function admit(draft: Draft, { ticketId }: Admit, context: DecisionContext): boolean {
  const { instance } = draft;
  draft.cancelWork(ticketId, new Set([TICKET_TASK_ID]));
  if (instance?.ticket?.id !== ticketId) return false;
  issue(draft, instance, { ...instance.ticket, admitted: true }, context);
  return true;
}

export function gatesOfTicket(instance: Instance, { key, admitted }: Ticket): Gates {
  const { tenant, name } = instance;
  return gatesOf({ tenant, appId: appIdOf(instance), kind: "turn", name }, key, admitted);
}

function issue(draft: Draft, instance: Instance, ticket: Ticket, context: DecisionContext): void {
  instance.ticket = ticket;
  // A rewound instance gets in line anew.
  const dueAt = instance.origins.length > 0 ? context.now : Math.max(instance.createdAt, instance.startAt ?? 0);
  const work = draft.addWork(instance, "alarm", TICKET_TASK_ID, "", dueAt, ticket.id);
  work.priority = instance.annotations?.priority;
  work.lane = instance.lane;
  work.gates = gatesOfTicket(instance, ticket);
  draft.touch(instance, context.now);
}
