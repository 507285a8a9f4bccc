// Starting, reading and managing instances.

import { z } from "zod";
import { IF_EXISTS } from "../authoring/options.js";
import { TAG_TEXT } from "../common/tag-text.js";
import { declareOperations } from "./operation.js";
import { migration } from "./processes.js";
import {
  actor,
  cursor,
  duration,
  encoded,
  filter,
  historyEvent,
  instance,
  instanceDetails,
  instancePage,
  nothing,
  ofInstance,
  ofStream,
  pageSize,
  payload,
  priority,
  started,
  streamItem,
  tags,
  text,
  time,
} from "./shapes.js";

const wait = duration.optional().describe('How long to wait for its end, such as "30s".');
const withReason = z.strictObject({ reason: z.string().optional() });

const start = z.strictObject({
  workflow: text,
  input: payload.optional(),
  instanceId: text.optional(),
  requestId: text
    .optional()
    .describe("A start with the same request id and instance id never runs the workflow again."),
  ifExists: z
    .enum(IF_EXISTS)
    .optional()
    .describe("If the id is in use: give that instance, refuse even if it has ended, or terminate and replace it."),
  startAt: time.optional(),
  appId: text.optional().describe("The app that runs it. Default: the caller's."),
  version: text.optional(),
  priority: priority.optional(),
  workflowTimeout: duration.optional(),
  tags: tags.optional(),
  correlationId: text.optional(),
  event: z
    .strictObject({ name: text, payload: payload.optional() })
    .optional()
    .describe("Raised in the same commit. An instance with this id that is live then gets only the event."),
});

export const search = filter.omit({ tags: true }).extend({
  tag: z
    .array(z.string().regex(TAG_TEXT, 'must be such as "customer:acme"'))
    .optional()
    .describe("Each is a key, a colon and a value. A backslash goes before a colon or a backslash in the key."),
  pageSize,
  payloads: z.boolean().default(false),
});

export const INSTANCES = declareOperations({
  startInstance: {
    route: "POST /instances",
    action: "start",
    summary: "Start a workflow, and perhaps wait for its result",
    parameters: z.strictObject({ wait, encoded }),
    body: start,
    answers: [
      [201, instance, "The start is stored."],
      [200, instance, "It has ended within the wait, in whichever way."],
      [202, instance, "It has not ended within the wait, and goes on."],
    ],
  },
  listInstances: {
    route: "GET /instances",
    action: "read",
    summary: "Search instances, newest first",
    parameters: search.extend({ cursor }),
    answers: [[200, instancePage]],
  },
  applyToInstances: {
    route: "POST /instances/bulk",
    action: "bulk",
    summary: "Do the same to every instance that matches a filter",
    parameters: nothing,
    body: z.strictObject({
      action: z.enum(["suspend", "resume", "cancel", "terminate", "rewind", "purge", "migrate"]),
      filter: filter.describe("Without a status, it matches those that the action is for."),
      reason: z.string().optional(),
      dryRun: z.boolean().default(false).describe("Only count them, and for a migration those that would refuse."),
      ...migration.partial().shape,
    }),
    answers: [
      [
        200,
        z.object({
          matched: z.int(),
          refused: z.int(),
          refusals: z.array(z.object({ instanceId: text, reason: text })),
        }),
      ],
    ],
  },
  getInstance: {
    route: "GET /instances/{instanceId}",
    action: "read",
    summary: "Read an instance, with what it is waiting for",
    parameters: ofInstance.extend({ wait, payloads: z.boolean().default(true) }),
    answers: [[200, instanceDetails]],
  },
  purgeInstance: {
    route: "DELETE /instances/{instanceId}",
    action: "purge",
    summary: "Delete an instance that has ended",
    parameters: ofInstance.extend({ recursive: z.boolean().default(false) }),
    answers: [[204]],
  },
  getHistory: {
    route: "GET /instances/{instanceId}/history",
    action: "read",
    summary: "Read a page of an execution's history",
    parameters: ofInstance.extend({ execution: z.int().min(1).optional(), from: z.int().min(0).default(0) }),
    answers: [
      [
        200,
        z.object({
          execution: z.int(),
          events: z.array(historyEvent),
          next: z.int().optional().describe("The `from` of the next page."),
        }),
      ],
    ],
  },
  listUnreadEvents: {
    route: "GET /instances/{instanceId}/unread-events",
    action: "read",
    summary: "Read a page of the events that an execution accepted and never read",
    parameters: ofInstance.extend({ execution: z.int32().min(1).optional(), cursor }),
    answers: [
      [
        200,
        z.object({
          execution: z.int(),
          events: z.array(
            z.object({
              name: text,
              time,
              serializedPayload: z.string().optional(),
              correlationId: text.optional(),
              actor: actor.optional(),
            }),
          ),
          cursor,
        }),
      ],
    ],
  },
  getStream: {
    route: "GET /instances/{instanceId}/stream",
    action: "read",
    summary: "Read a page of what an instance has emitted so far",
    parameters: ofStream,
    answers: [[200, z.object({ items: z.array(streamItem) })]],
  },
  suspendInstance: {
    route: "POST /instances/{instanceId}/suspend",
    action: "suspend",
    summary: "Have an instance take no step",
    parameters: ofInstance,
    body: withReason,
    answers: [[204]],
  },
  resumeInstance: {
    route: "POST /instances/{instanceId}/resume",
    action: "resume",
    summary: "Undo a suspend",
    parameters: ofInstance,
    body: withReason,
    answers: [[204]],
  },
  cancelInstance: {
    route: "POST /instances/{instanceId}/cancel",
    action: "cancel",
    summary: "Have an instance clean up and end",
    parameters: ofInstance,
    body: withReason,
    answers: [[204]],
  },
  terminateInstance: {
    route: "POST /instances/{instanceId}/terminate",
    action: "terminate",
    summary: "End an instance at once",
    parameters: ofInstance.extend({ encoded }),
    body: z.strictObject({ output: payload.optional(), recursive: z.boolean().default(false) }),
    answers: [[204]],
  },
  rewindInstance: {
    route: "POST /instances/{instanceId}/rewind",
    action: "rewind",
    summary: "Have a failed instance go on from before its failure",
    parameters: ofInstance,
    body: withReason,
    answers: [[204]],
  },
  forkInstance: {
    route: "POST /instances/{instanceId}/fork",
    action: "fork",
    summary: "Start a copy of an instance that goes on from one of its steps",
    parameters: ofInstance.extend({ encoded }),
    body: z.strictObject({
      taskId: z.int().min(0),
      instanceId: text.optional().describe("Of the copy."),
      input: payload.optional(),
    }),
    answers: [[201, started]],
  },
});
