import type { MESSAGES } from "../../src/api/messages.js";
import type { ParsedParameters } from "../../src/api/operations.js";
import { NotFoundError, quote, TaskFailedError, TimeoutError } from "../../src/common/errors.js";
import { toDetails } from "../../src/common/failure.js";
import { serialize } from "../../src/common/payload.js";
import type { EntityState } from "../operations/entities.js";
import { millisIn, parseTime, toPayload } from "./conversions.js";
import type { Caller, Handlers } from "./handler.js";
import { shownTo } from "./handler.js";
import { valueIn } from "./views.js";

export const MESSAGE_HANDLERS: Handlers<typeof MESSAGES> = {
  async raiseEvent({ encoded, ...event }, { operations, request }, body) {
    const payload = toPayload("The payload", body, encoded) ?? "null";
    await operations.raise({ ...event, payload, needsReader: true }, request);
  },

  queryInstance: (parameters, caller, input) => ask("query", parameters, caller, input),

  updateInstance: (parameters, caller, input) => ask("update", parameters, caller, input),

  publishEvent: (_, { operations, request }, { name, data = null, correlationId, id = request.id, source = "" }) =>
    operations.publish({ event: { name, id, source, correlationId }, payload: serialize("The event's data", data) }),

  useLink: async (_, { operations, request }, body) =>
    void (await operations.links.use(body.url, serialize("The payload", body.payload), request)),

  revokeLink: async (_, { operations, request }, { url }) => void (await operations.links.revoke(url, request)),

  async listEntities({ name, pageSize, cursor }, { operations }) {
    const page = await operations.entities.list({
      idPrefix: name && `@${name.toLowerCase()}@`,
      withStateless: false,
      pageSize,
      cursor,
    });
    return { ...page, entities: page.entities.map(entityView) };
  },

  async getEntity({ name, key }, { operations }) {
    const found = await operations.entities.get(`@${name}@${key}`);
    if (found) return entityView(found);
    throw new NotFoundError(`The entity ${quote(`@${name}@${key}`)} has no state.`);
  },

  signalEntity: ({ name, key, operation, at, encoded }, { operations, request }, body) =>
    operations.entities.signal(
      `@${name}@${key}`,
      { name: operation, input: toPayload("The input", body, encoded) },
      { deliverAt: parseTime(at) },
      request,
    ),
};

async function ask(
  kind: "query" | "update",
  { instanceId, name, wait }: ParsedParameters<"queryInstance" | "updateInstance">,
  caller: Caller,
  input: unknown,
): Promise<{ result: unknown }> {
  const { operations, request, cancellation } = caller;
  const { messaging, watching } = operations;
  const asked = { instanceId, name, payload: serialize("The input", input) };
  const answer = await watching.bounded(millisIn("wait", wait), cancellation, (limited) =>
    kind === "query" ? messaging.query(asked, limited) : messaging.update(asked, request, limited),
  );
  const afterwards = kind === "update" ? " It will be handled all the same." : "";
  if (!answer) throw new TimeoutError(`The ${kind} ${quote(name)} had no answer within the wait.${afterwards}`);
  if (!answer.failure) return { result: valueIn(answer.result) };
  const details = shownTo(caller, toDetails(answer.failure));
  throw new TaskFailedError(`The ${kind} ${quote(name)} failed: ${details.message}`, details);
}

function entityView({ updatedAt, state, ...rest }: EntityState) {
  return { ...rest, updatedAt: new Date(updatedAt), state: valueIn(state) };
}
