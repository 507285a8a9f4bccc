// Events, queries, updates, links and entities: what is sent to running code.

import { z } from "zod";
import { declareOperations } from "./operation.js";
import { cursor, duration, encoded, nothing, ofInstance, pageSize, payload, text, time } from "./shapes.js";

const ofEntity = z.strictObject({ name: text.regex(/^[^@]+$/, 'must have no "@"'), key: text });
const ofHandler = ofInstance.extend({ name: text, wait: duration.default("60s") });
const handlerResult = z.object({ result: payload.optional() });
const entity = z
  .object({ entityId: text, updatedAt: time, backlog: z.int(), lockedBy: text.optional(), state: payload.optional() })
  .meta({ id: "Entity" });

export const MESSAGES = declareOperations({
  raiseEvent: {
    route: "POST /instances/{instanceId}/events/{name}",
    action: "raise",
    summary: "Raise an event in one instance, with the body as its payload",
    parameters: ofInstance.extend({
      name: text,
      correlationId: text.optional().describe("Only a wait with this one takes it."),
      encoded,
    }),
    body: payload,
    answers: [[204]],
  },
  queryInstance: {
    route: "POST /instances/{instanceId}/queries/{name}",
    action: "query",
    summary: "Have a workflow answer a query, with the body as its input",
    parameters: ofHandler,
    body: payload,
    answers: [[200, handlerResult]],
  },
  updateInstance: {
    route: "POST /instances/{instanceId}/updates/{name}",
    action: "update",
    summary: "Have a workflow answer an update, with the body as its input",
    parameters: ofHandler,
    body: payload,
    answers: [[200, handlerResult]],
  },
  publishEvent: {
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
  },
  useLink: {
    route: "POST /links/use",
    action: "useLink",
    summary: "Do what a POST to a resume link does",
    parameters: nothing,
    body: z.strictObject({ url: text, payload: payload.optional() }),
    answers: [[204]],
  },
  revokeLink: {
    route: "POST /links/revoke",
    action: "revokeLink",
    summary: "Revoke a resume link",
    parameters: nothing,
    body: z.strictObject({ url: text }),
    answers: [[204]],
  },
  listEntities: {
    route: "GET /entities",
    action: "read",
    summary: "List entities, in the order of their ids",
    parameters: z.strictObject({ name: ofEntity.shape.name.optional(), pageSize, cursor }),
    answers: [[200, z.object({ entities: z.array(entity), cursor })]],
  },
  getEntity: {
    route: "GET /entities/{name}/{key}",
    action: "read",
    summary: "Read an entity's state",
    parameters: ofEntity,
    answers: [[200, entity]],
  },
  signalEntity: {
    route: "POST /entities/{name}/{key}/signals/{operation}",
    action: "signalEntity",
    summary: "Send an operation to an entity, with the body as its input",
    parameters: ofEntity.extend({ operation: text, at: time.optional(), encoded }),
    body: payload,
    answers: [[204]],
  },
});
