// The handlers of the public API's operations, which the REST routes and the native stream both call.

import { z } from "zod";
import { InvalidArgumentError, quote } from "../../src/common/errors.js";
import { deserialize } from "../../src/common/payload.js";
import type { ApiCall } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { ACCESS } from "./access.js";
import { DEFINITIONS } from "./definitions.js";
import { type Caller, type Endpoint, endpoint, invoke, type Reading } from "./endpoint.js";
import { INSTANCES } from "./instances.js";
import { LIVE } from "./live.js";
import { MESSAGES } from "./messages.js";
import { MONITORING } from "./monitoring.js";
import { nothing, text, time } from "./shapes.js";
import { TASKS } from "./tasks.js";
import { TRIGGERS } from "./triggers.js";

const worker = z
  .object({
    id: text,
    sidecarId: text,
    connectedAt: time,
    takesAny: z.boolean().describe("A worker of another SDK that does not say what it has."),
    workflows: z.array(z.object({ name: text, versions: z.array(text) })),
    activities: z.array(text),
    entities: z.array(text),
  })
  .meta({ id: "Worker" });

const listWorkers = endpoint({
  name: "listWorkers",
  route: "GET /workers",
  action: "read",
  summary: "List the workers of all sidecars, and what they have registered",
  parameters: nothing,
  answers: [[200, z.object({ workers: z.array(worker) })]],
  run: async (_, { operations }) => ({
    workers: (await operations.watching.workers()).map(({ steps: _, ...worker }) => worker),
  }),
});

export const ENDPOINTS: readonly Endpoint[] = [
  ...INSTANCES,
  ...MESSAGES,
  ...TRIGGERS,
  ...TASKS,
  ...LIVE,
  ...DEFINITIONS,
  ...MONITORING,
  ...ACCESS,
  listWorkers,
];

/** For the native stream. A live operation answers once it has events. */
export async function callByName({ name, parameters, body, lastEventId }: ApiCall, caller: Caller): Promise<unknown> {
  const target = ENDPOINTS.find((candidate) => candidate.name === name);
  if (!target)
    throw new InvalidArgumentError(
      `This sidecar has no operation ${quote(name)}. Upgrade it to the release of the client.`,
    );
  const given = [deserialize("The parameters", parameters), deserialize("The body", body)] as const;
  const { instanceId } = (given[0] ?? {}) as { instanceId?: unknown };
  caller.operations.principal.allow(target.action, typeof instanceId === "string" ? instanceId : undefined);
  for (;;) {
    const reply = await invoke(target, ...given, { ...caller, lastEventId });
    if (!target.isLive) return reply.body;
    const { events, changed } = reply.body as Reading;
    if (events.length > 0 || caller.cancellation.isCancelled) return events;
    await changed(caller.cancellation);
  }
}
