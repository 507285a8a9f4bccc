// The handlers of the operations that src/api declares. The REST routes and the native stream both call them from here.

import type { Operation } from "../../src/api/operation.js";
import { OPERATIONS, type OperationName } from "../../src/api/operations.js";
import { InvalidArgumentError, quote } from "../../src/common/errors.js";
import { deserialize } from "../../src/common/payload.js";
import type { ApiCall } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { checkParseable } from "../heap-limits.js";
import { ACCESS_HANDLERS } from "./access.js";
import { DEFINITION_HANDLERS } from "./definitions.js";
import { type Caller, check, type EventBatch, type Handlers, Reply, shownTo } from "./handler.js";
import { INSTANCE_HANDLERS } from "./instances.js";
import { LIVE_HANDLERS } from "./live.js";
import { MESSAGE_HANDLERS } from "./messages.js";
import { MONITORING_HANDLERS } from "./monitoring.js";
import { OUTBOX_HANDLERS } from "./outbox.js";
import { PROCESS_HANDLERS } from "./processes.js";
import { TASK_HANDLERS } from "./tasks.js";
import { TRIGGER_HANDLERS } from "./triggers.js";
import { WORKER_HANDLERS } from "./workers.js";

const HANDLERS: Handlers<typeof OPERATIONS> = {
  ...INSTANCE_HANDLERS,
  ...PROCESS_HANDLERS,
  ...MESSAGE_HANDLERS,
  ...TRIGGER_HANDLERS,
  ...TASK_HANDLERS,
  ...LIVE_HANDLERS,
  ...DEFINITION_HANDLERS,
  ...MONITORING_HANDLERS,
  ...ACCESS_HANDLERS,
  ...WORKER_HANDLERS,
  ...OUTBOX_HANDLERS,
};

/** An operation with its handler, for the protocols, which treat all alike. */
export interface Endpoint extends Operation {
  readonly name: OperationName;
  handle(parameters: unknown, caller: Caller, body: unknown): Promise<unknown>;
}

export const ENDPOINTS: ReadonlyMap<string, Endpoint> = new Map(
  (Object.keys(OPERATIONS) as OperationName[]).map((name) => [
    name,
    { ...OPERATIONS[name], name, handle: HANDLERS[name] },
  ]),
);

/** The caller must have been allowed the endpoint's action. */
export async function invoke(target: Endpoint, parameters: unknown, body: unknown, caller: Caller): Promise<Reply> {
  const valid = check("The parameters are not valid", target.parameters, parameters);
  const validBody =
    target.body &&
    check("The body is not valid", target.body, body === undefined && target.body.type === "object" ? {} : body);
  const answer = await target.handle(valid, caller, validBody);
  const reply = answer instanceof Reply ? answer : new Reply(target.answers[0]?.[0] ?? 200, answer);
  if (!target.isLive) return new Reply(reply.status, shownTo(caller, reply.body), reply.location);
  const batch = reply.body as EventBatch;
  const events = batch.events.map((event) => ({ ...event, data: shownTo(caller, event.data) }));
  return new Reply(reply.status, { ...batch, events });
}

/** For the native stream. A live operation answers once it has events. */
export async function callByName({ name, parameters, body, lastEventId }: ApiCall, caller: Caller): Promise<unknown> {
  const target = ENDPOINTS.get(name);
  if (!target)
    throw new InvalidArgumentError(
      `This sidecar has no operation ${quote(name)}. Upgrade it to the release of the client.`,
    );
  checkParseable("The text of the parameters", parameters);
  checkParseable("The body", body);
  const given = [deserialize("The parameters", parameters), deserialize("The body", body)] as const;
  const { instanceId } = (given[0] ?? {}) as { instanceId?: unknown };
  caller.operations.principal.allow(target.action, typeof instanceId === "string" ? instanceId : undefined);
  for (;;) {
    const reply = await invoke(target, ...given, { ...caller, lastEventId });
    if (!target.isLive) return reply.body;
    const { events, changed } = reply.body as EventBatch;
    if (events.length > 0 || caller.cancellation.isCancelled) return events;
    await changed(caller.cancellation);
  }
}
