import { hash } from "node:crypto";
import type { Published } from "../../src/client/reports.js";
import { InvalidArgumentError, LimitExceededError } from "../../src/common/errors.js";
import { timeOrderedUuid } from "../../src/common/ids.js";
import { tooLarge } from "../../src/common/payload.js";
import type { PublishedEvent } from "../../src/wire/gen/perdure/v1/history.js";
import type { Publication } from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { Publish } from "../engine/external-commands.js";
import { checkEvent, StaleReaderError } from "../engine/inbox.js";
import { checkBoundedName } from "../engine/limits.js";
import { KEYS } from "../engine/lookups.js";
import { PUBLICATIONS, startBy } from "../engine/trigger-keys.js";
import type { Context } from "../runtime/context.js";
import type { TenantAccess } from "./tenant-access.js";
import { findTriggers } from "./triggers.js";

type Deliveries = Publish["deliveries"];

/** The last try passes over readers that have gone, so that ids in constant reuse cannot keep the event from the rest. */
const MAX_TRIES = 5;

/** Finds all that the event is for, and then starts and raises in one commit. */
export async function publish(access: TenantAccess, publication: Publication): Promise<Published> {
  for (let tries = 1; ; tries++) {
    try {
      return await tryPublish(access, publication, tries < MAX_TRIES);
    } catch (error) {
      if (!(error instanceof StaleReaderError)) throw error;
    }
  }
}

async function tryPublish(
  access: TenantAccess,
  { event, payload }: Publication,
  isStrict: boolean,
): Promise<Published> {
  const { tenant } = access;
  const { limits } = access.currentEpoch().context.settings;
  if (!event) throw new InvalidArgumentError("The event is missing.");
  checkEvent({ ...event, payload }, limits);
  checkBoundedName("The event's id", event.id, limits);
  if (event.source) checkBoundedName("The event's source", event.source, { ...limits, nameLength: 2_048 });

  const [starts, raises] = await access.read(({ context }) =>
    Promise.all([startsFor(context, tenant, event, payload), raisesFor(context, tenant, event, payload, isStrict)]),
  );
  const deliveries = [...starts, ...raises];
  const size = deliveries.length * (payload?.length ?? 0);
  if (size > limits.turnSize)
    throw tooLarge(`The event, for ${deliveries.length} instances,`, size, limits.turnSize, "limits.turnSize");
  const request = { id: hash("sha256", `${event.source}\t${event.id}`), firstTry: false };
  const { applied } = await access.submit(
    { tenant, instanceId: PUBLICATIONS },
    { type: "publish", name: event.name, deliveries },
    request,
  );
  const idsOf = (some: Deliveries): string[] => (applied ? some.map(({ instanceId }) => instanceId) : []);
  return { id: event.id, duplicate: !applied, started: idsOf(starts), delivered: idsOf(raises) };
}

async function startsFor(
  { store }: Context,
  tenant: string,
  event: PublishedEvent,
  payload: string | undefined,
): Promise<Deliveries> {
  const triggers = await findTriggers(store, KEYS.eventTriggers(tenant, event.name));
  return triggers.map(({ id, spec }) => ({
    instanceId: timeOrderedUuid(),
    body: startBy(spec, { id, reportsEnd: false, event }, payload),
  }));
}

async function raisesFor(
  { store, settings }: Context,
  tenant: string,
  { name, correlationId }: PublishedEvent,
  payload: string | undefined,
  isStrict: boolean,
): Promise<Deliveries> {
  if (correlationId === undefined) return [];
  const most = settings.limits.turnActions;
  const found = new Map<string, number>();
  for (const key of [KEYS.correlation(tenant, correlationId), KEYS.subscription(tenant, name, correlationId)]) {
    for (const { instanceId, since } of await store.lookups.findReaders(key, most + 1)) found.set(instanceId, since);
  }
  if (found.size > most) {
    throw new LimitExceededError(
      `The event is for more than ${most} instances, which is the limit (limits.turnActions).`,
    );
  }
  return [...found].map(([instanceId, publishedFor]) => ({
    instanceId,
    body: { type: "raise", name, payload, correlationId, publishedFor, isStrict },
  }));
}
