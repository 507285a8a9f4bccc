import type { StepCallQuery } from "../../src/client/step-calls.js";
import { InvalidArgumentError, InvalidStateError, quote } from "../../src/common/errors.js";
import { CALLS_QUERY } from "../../src/common/reserved-names.js";
import type { Answer } from "../../src/wire/gen/perdure/v1/history.js";
import type { Instance, PastExecution } from "../../src/wire/gen/perdure/v1/storage.js";
import { unknownInstance } from "../engine/instance.js";
import type { Cancellation } from "../runtime/waiters.js";
import type { EventStore } from "../store/event-store.js";
import { MessageOperations } from "./messaging.js";
import type { TenantAccess } from "./tenant-access.js";

export interface StepCallRequest {
  readonly instanceId: string;
  readonly step?: string | undefined;
  readonly pageSize: number;
  readonly cursor?: string | undefined;
}

const EMPTY_PAGE = JSON.stringify({ calls: [] });

/** Asks one execution of a process for a page of its calls. Gives that as JSON, or nothing if the wait was cancelled. */
export async function readStepCalls(
  access: TenantAccess,
  { instanceId, step, pageSize: limit, cursor }: StepCallRequest,
  cancellation: Cancellation,
): Promise<string | undefined> {
  const key = access.keyOf(instanceId);
  const [, wanted = "0", wantedOffset = "0"] = cursor === undefined ? [] : readCursor(cursor);
  const { instance, past, nextExecution } = await access.read(async ({ context: { store } }) => {
    const instance = await store.instances.loadOne(key);
    if (!instance) throw unknownInstance(instanceId);
    return { instance, ...(await findExecution(store.events, instance, Number(wanted))) };
  });
  if (instance.phase === "PENDING") return EMPTY_PAGE;
  const execution = past?.execution ?? instance.execution;
  const offset = execution === Number(wanted) ? Number(wantedOffset) : 0;
  const hidden = access.principal.secrets ? access.currentEpoch().context.settings.auth.secretFields : [];
  const query: StepCallQuery = { execution, nextExecution, offset, limit, step, hidden };
  const answer = await new MessageOperations(access).ownQuery(
    { instanceId, name: CALLS_QUERY, payload: JSON.stringify(query), past },
    cancellation,
  );
  const now = await access.read(({ context }) => context.store.instances.loadOne(key));
  // It has handed over meanwhile, so the answer may be that of the next execution.
  if (!past && answer && now && now.executionId !== instance.executionId)
    return readStepCalls(access, { instanceId, step, pageSize: limit, cursor: `${execution}.${offset}` }, cancellation);
  return answer && pageIn(answer, access, instance, nextExecution);
}

function readCursor(cursor: string): string[] {
  const parts = /^(\d{1,9})\.(\d{1,9})$/.exec(cursor);
  if (parts) return parts;
  throw new InvalidArgumentError(`${quote(cursor)} is no cursor of a page of calls.`);
}

function pageIn(
  { result, failure }: Answer,
  access: TenantAccess,
  instance: Instance,
  nextExecution: number | undefined,
): string {
  const { tenant, instanceId, name } = instance;
  if (!failure) return result ?? EMPTY_PAGE;
  if (failure.type !== "NotFoundError")
    throw new InvalidStateError(`The calls of instance ${quote(instanceId)} cannot be read: ${failure.message}`);
  // A definition that is still being loaded, or whose input was refused, has made none.
  if (access.currentEpoch().context.definitionNames.has(tenant, name) || instance.clock === undefined)
    return JSON.stringify({ calls: [], cursor: nextExecution && `${nextExecution}.0` });
  throw new InvalidArgumentError(
    `Instance ${quote(instanceId)} runs ${quote(name)}, which is no process, or failed before it began.`,
  );
}

/** The first execution from `from` on that is still kept, unless that is the current one. One that was rewound is passed over. */
async function findExecution(
  events: EventStore,
  instance: Instance,
  from: number,
): Promise<{ past?: PastExecution; nextExecution?: number }> {
  const first = await events.firstKeptExecution(instance, Math.max(from, instance.firstExecution));
  for (let execution = first ?? instance.execution; execution < instance.execution; execution++) {
    const [started, next] = [
      await events.beginningOf(instance, execution),
      await events.beginningOf(instance, execution + 1),
    ];
    if (!started || !next || next.source) continue;
    // Release 0.1.0 did not record where an earlier use of the id ended.
    if (!next.isContinuation && !next.inheritance) continue;
    const historyLength = await events.lengthOf(instance, execution);
    return { past: { executionId: started.executionId, execution, historyLength }, nextExecution: execution + 1 };
  }
  return {};
}
