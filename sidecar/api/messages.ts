import { z } from "zod";
import { InvalidStateError, NotFoundError, quote, TaskFailedError, TimeoutError } from "../../src/common/errors.js";
import { toDetails } from "../../src/common/failure.js";
import { serialize } from "../../src/common/payload.js";
import { hasEnded } from "../engine/instance.js";
import type { EntityState } from "../operations/entities.js";
import { endpoint } from "./endpoint.js";
import { cursor, duration, millisIn, nothing, ofInstance, pageSize, parseTime, payload, text, time } from "./shapes.js";
import { valueIn } from "./views.js";

// Events, queries, updates, links and entities: what is sent to running code.

const ofEntity = z.strictObject({ name: text.regex(/^[^@]+$/, 'must have no "@"'), key: text });
const entity = z
  .object({ entityId: text, updatedAt: time, backlog: z.int(), lockedBy: text.optional(), state: payload.optional() })
  .meta({ id: "Entity" });

export const MESSAGES = [
  endpoint({
    name: "raiseEvent",
    route: "POST /instances/{instanceId}/events/{name}",
    action: "raise",
    summary: "Raise an event in one instance, with the body as its payload",
    parameters: ofInstance.extend({
      name: text,
      correlationId: text.optional().describe("Only a wait with this one takes it."),
    }),
    body: payload,
    answers: [[204]],
    async run(event, { operations, request }, body) {
      const { applied, instance } = await operations.raise(
        { ...event, payload: serialize("The payload", body ?? null) },
        request,
      );
      if (applied || !instance || !hasEnded(instance) || (await operations.hasApplied(instance, request))) return;
      throw new InvalidStateError(`Instance ${quote(event.instanceId)} has ended, so it takes no event.`);
    },
  }),
  ...(["query", "update"] as const).map((kind) =>
    endpoint({
      name: `${kind}Instance`,
      route: `POST /instances/{instanceId}/${kind === "query" ? "queries" : "updates"}/{name}`,
      action: kind,
      summary: `Have a workflow answer ${kind === "query" ? "a query" : "an update"}, with the body as its input`,
      parameters: ofInstance.extend({ name: text, wait: duration.default("60s") }),
      body: payload,
      answers: [[200, z.object({ result: payload.optional() })]],
      async run({ instanceId, name, wait }, { operations: { messaging, watching }, request, cancellation }, body) {
        const asked = { instanceId, name, payload: serialize("The input", body) };
        const answer = await watching.bounded(millisIn("wait", wait), cancellation, (limited) =>
          kind === "query" ? messaging.query(asked, limited) : messaging.update(asked, request, limited),
        );
        const afterwards = kind === "update" ? " It will be handled all the same." : "";
        if (!answer) throw new TimeoutError(`The ${kind} ${quote(name)} had no answer within the wait.${afterwards}`);
        if (!answer.failure) return { result: valueIn(answer.result) };
        throw new TaskFailedError(
          `The ${kind} ${quote(name)} failed: ${answer.failure.message}`,
          toDetails(answer.failure),
        );
      },
    }),
  ),
  endpoint({
    name: "publishEvent",
    route: "POST /events",
    action: "publish",
    summary: "Publish an event: in this form, or as a CloudEvent in structured or binary mode",
    parameters: nothing,
    body: z.strictObject({
      name: text,
      data: payload.optional(),
      correlationId: text.optional(),
      id: text.optional().describe("Publishing again with the same id and source, within a day, has no effect."),
      source: text.optional(),
    }),
    answers: [[200, z.object({ id: text, duplicate: z.boolean(), started: z.array(text), delivered: z.array(text) })]],
    run: (_, { operations, request }, { name, data = null, correlationId, id = request.id, source = "" }) =>
      operations.publish({ event: { name, id, source, correlationId }, payload: serialize("The event's data", data) }),
  }),
  endpoint({
    name: "useLink",
    route: "POST /links/use",
    action: "useLink",
    summary: "Do what a POST to a resume link does",
    parameters: nothing,
    body: z.strictObject({ url: text, payload: payload.optional() }),
    answers: [[204]],
    run: async (_, { operations, request }, body) =>
      void (await operations.links.use(body.url, serialize("The payload", body.payload), request)),
  }),
  endpoint({
    name: "revokeLink",
    route: "POST /links/revoke",
    action: "revokeLink",
    summary: "Revoke a resume link",
    parameters: nothing,
    body: z.strictObject({ url: text }),
    answers: [[204]],
    run: async (_, { operations, request }, { url }) => void (await operations.links.revoke(url, request)),
  }),
  endpoint({
    name: "listEntities",
    route: "GET /entities",
    action: "read",
    summary: "List entities, in the order of their ids",
    parameters: z.strictObject({ name: ofEntity.shape.name.optional(), pageSize, cursor }),
    answers: [[200, z.object({ entities: z.array(entity), cursor })]],
    async run({ name, pageSize, cursor }, { operations }) {
      const page = await operations.entities.list({
        idPrefix: name && `@${name.toLowerCase()}@`,
        withStateless: false,
        pageSize,
        cursor,
      });
      return { ...page, entities: page.entities.map(entityView) };
    },
  }),
  endpoint({
    name: "getEntity",
    route: "GET /entities/{name}/{key}",
    action: "read",
    summary: "Read an entity's state",
    parameters: ofEntity,
    answers: [[200, entity]],
    async run({ name, key }, { operations }) {
      const found = await operations.entities.get(`@${name}@${key}`);
      if (found) return entityView(found);
      throw new NotFoundError(`The entity ${quote(`@${name}@${key}`)} has no state.`);
    },
  }),
  endpoint({
    name: "signalEntity",
    route: "POST /entities/{name}/{key}/signals/{operation}",
    action: "signalEntity",
    summary: "Send an operation to an entity, with the body as its input",
    parameters: ofEntity.extend({ operation: text, at: time.optional() }),
    body: payload,
    answers: [[204]],
    run: ({ name, key, operation, at }, { operations, request }, body) =>
      operations.entities.signal(
        `@${name}@${key}`,
        { name: operation, input: serialize("The input", body) },
        { deliverAt: parseTime(at) },
        request,
      ),
  }),
];

function entityView({ updatedAt, state, ...rest }: EntityState) {
  return { ...rest, updatedAt: new Date(updatedAt), state: valueIn(state) };
}
