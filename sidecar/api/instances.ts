import { z } from "zod";
import { toTags } from "../../src/authoring/middleware.js";
import { toPositiveMillis } from "../../src/common/duration.js";
import { InvalidStateError, quote } from "../../src/common/errors.js";
import { annotate } from "../../src/common/history-events.js";
import { serialize } from "../../src/common/payload.js";
import { splitTag, TAG_TEXT } from "../../src/common/tag-text.js";
import type { StartRequest } from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { hasEnded, unknownInstance } from "../engine/instance.js";
import type { Operations } from "../operations/operations.js";
import { stateWithoutPayloads } from "../operations/states.js";
import { type Caller, endpoint, pathOfInstance, Reply } from "./endpoint.js";
import * as shapes from "./shapes.js";
import { cursor, duration, instance, millisIn, nothing, ofInstance, pageSize, payload, text } from "./shapes.js";
import { historyView, instanceView, streamView } from "./views.js";

// Starting, reading and managing instances.

const wait = duration.optional().describe('How long to wait for its end, such as "30s".');
const withReason = z.strictObject({ reason: z.string().optional() });

const start = z.strictObject({
  workflow: text,
  input: payload.optional(),
  instanceId: text.optional(),
  startAt: shapes.time.optional(),
  version: text.optional(),
  priority: shapes.priority.optional(),
  workflowTimeout: duration.optional(),
  tags: shapes.tags.optional(),
  correlationId: text.optional(),
  event: z
    .strictObject({ name: text, payload: payload.optional() })
    .optional()
    .describe("Raised in the same commit. An instance with this id that is live then gets only the event."),
});

export const search = shapes.filter.omit({ tags: true }).extend({
  tag: z
    .array(z.string().regex(TAG_TEXT, 'must be such as "customer:acme"'))
    .optional()
    .describe("Each is a key, a colon and a value. A backslash goes before a colon or a backslash in the key."),
  pageSize,
  payloads: z.boolean().default(false),
});

export async function listInstances(
  operations: Operations,
  given: z.infer<typeof search> & { cursor?: string | undefined },
) {
  const tags = (given.tag ?? []).flatMap((tag) => splitTag(tag) ?? []);
  const page = await operations.list({ ...given, filter: { ...shapes.toFilter(given), tags } });
  return { instances: page.instances.map(instanceView), cursor: page.cursor };
}

export const INSTANCES = [
  endpoint({
    name: "startInstance",
    route: "POST /instances",
    action: "start",
    summary: "Start a workflow, and perhaps wait for its result",
    parameters: z.strictObject({ wait }),
    body: start,
    answers: [
      [201, instance, "The start is stored."],
      [200, instance, "It has ended within the wait, in whichever way."],
      [202, instance, "It has not ended within the wait, and goes on."],
    ],
    async run({ wait }, caller, body) {
      const millis = wait === undefined ? undefined : millisIn("wait", wait);
      const begun = await begin(caller, body);
      const location = pathOfInstance(begun.instanceId);
      if (millis === undefined) return new Reply(201, instanceView(stateWithoutPayloads(begun)), location);
      const { watching } = caller.operations;
      const ended = await watching.within(millis, begun, hasEnded, caller.cancellation);
      if (ended) return new Reply(200, instanceView(await watching.details(ended, true)), location);
      const latest = await watching.load(begun.instanceId).catch(() => begun);
      return new Reply(202, instanceView(stateWithoutPayloads(latest)), location);
    },
  }),
  endpoint({
    name: "listInstances",
    route: "GET /instances",
    action: "read",
    summary: "Search instances, newest first",
    parameters: search.extend({ cursor }),
    answers: [[200, shapes.instancePage]],
    run: (parameters, { operations }) => listInstances(operations, parameters),
  }),
  endpoint({
    name: "applyToInstances",
    route: "POST /instances/bulk",
    action: "bulk",
    summary: "Do the same to every instance that matches a filter",
    parameters: nothing,
    body: z.strictObject({
      action: z.enum(["suspend", "resume", "cancel", "terminate", "rewind", "purge"]),
      filter: shapes.filter.describe("Without a status, it matches those that the action is for."),
      reason: z.string().optional(),
      dryRun: z.boolean().default(false).describe("Only count them."),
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
    run: (_, { operations }, { action, filter, reason, dryRun }) =>
      operations.applyToMatching({ action, filter: shapes.toFilter(filter), reason, dryRun }),
  }),
  endpoint({
    name: "getInstance",
    route: "GET /instances/{instanceId}",
    action: "read",
    summary: "Read an instance, with what it is waiting for",
    parameters: ofInstance.extend({ wait, payloads: z.boolean().default(true) }),
    answers: [[200, instance]],
    async run({ instanceId, wait, payloads }, { operations: { watching }, cancellation }) {
      if (wait !== undefined)
        await watching.within(millisIn("wait", wait), await watching.load(instanceId), hasEnded, cancellation);
      return instanceView(await watching.details(await watching.load(instanceId), payloads));
    },
  }),
  endpoint({
    name: "purgeInstance",
    route: "DELETE /instances/{instanceId}",
    action: "purge",
    summary: "Delete an instance that has ended",
    parameters: ofInstance.extend({ recursive: z.boolean().default(false) }),
    answers: [[204]],
    async run(parameters, { operations }) {
      if ((await operations.purge(parameters)) === 0) throw unknownInstance(parameters.instanceId);
    },
  }),
  endpoint({
    name: "getHistory",
    route: "GET /instances/{instanceId}/history",
    action: "read",
    summary: "Read a page of an execution's history",
    parameters: ofInstance.extend({ execution: z.int().min(1).optional(), from: z.int().min(0).default(0) }),
    answers: [
      [
        200,
        z.object({
          execution: z.int(),
          events: z.array(shapes.historyEvent),
          next: z.int().optional().describe("The `from` of the next page."),
        }),
      ],
    ],
    async run(query, { operations }) {
      const { events, execution } = await operations.history(query);
      const isLast = events.length === 0 || events.at(-1)?.kind?.$case === "executionEnded";
      return {
        execution,
        events: historyView(events, query.from, query.instanceId),
        next: isLast ? undefined : query.from + events.length,
      };
    },
  }),
  endpoint({
    name: "getStream",
    route: "GET /instances/{instanceId}/stream",
    action: "read",
    summary: "Read a page of what an instance has emitted so far",
    parameters: ofInstance.extend({ from: z.int().min(0).optional() }),
    answers: [[200, z.object({ items: z.array(shapes.streamItem) })]],
    async run({ instanceId, from }, { operations: { watching } }) {
      const found = await watching.load(instanceId);
      return { items: streamView(await watching.stream(found, from ?? found.streamStart)) };
    },
  }),
  ...(["suspend", "resume", "cancel"] as const).map((action) =>
    endpoint({
      name: `${action}Instance`,
      route: `POST /instances/{instanceId}/${action}`,
      action,
      summary: {
        suspend: "Have an instance take no step",
        resume: "Undo a suspend",
        cancel: "Have an instance clean up and end",
      }[action],
      parameters: ofInstance,
      body: withReason,
      answers: [[204]],
      run: ({ instanceId }, { operations, request }, { reason }) => operations[action]({ instanceId, reason }, request),
    }),
  ),
  endpoint({
    name: "terminateInstance",
    route: "POST /instances/{instanceId}/terminate",
    action: "terminate",
    summary: "End an instance at once",
    parameters: ofInstance,
    body: z.strictObject({ output: payload.optional(), recursive: z.boolean().default(false) }),
    answers: [[204]],
    run: ({ instanceId }, { operations, request }, { output = null, recursive }) =>
      operations.terminate({ instanceId, output: serialize("The output", output), recursive }, request),
  }),
  endpoint({
    name: "rewindInstance",
    route: "POST /instances/{instanceId}/rewind",
    action: "rewind",
    summary: "Have a failed instance go on from before its failure",
    parameters: ofInstance,
    body: withReason,
    answers: [[204]],
    run: ({ instanceId }, { operations, request }, { reason }) =>
      operations.repairs.rewind(instanceId, reason, request),
  }),
  endpoint({
    name: "forkInstance",
    route: "POST /instances/{instanceId}/fork",
    action: "fork",
    summary: "Start a copy of an instance that goes on from one of its steps",
    parameters: ofInstance,
    body: z.strictObject({
      taskId: z.int().min(0),
      instanceId: text.optional().describe("Of the copy."),
      input: payload.optional(),
    }),
    answers: [[201, shapes.started]],
    async run({ instanceId }, { operations, request }, { taskId, instanceId: newInstanceId = request.id, input }) {
      const replacement = input === undefined ? undefined : { input: serialize("The step's input", input) };
      await operations.repairs.fork({ instanceId, taskId, newInstanceId, replacement }, request);
      return new Reply(201, { instanceId: newInstanceId }, pathOfInstance(newInstanceId));
    },
  }),
];

async function begin({ operations, request, trace }: Caller, body: z.infer<typeof start>): Promise<Instance> {
  const { instanceId = request.id, version, priority, correlationId, workflowTimeout, event } = body;
  const timeout = workflowTimeout === undefined ? undefined : toPositiveMillis("workflowTimeout", workflowTimeout);
  const startRequest: StartRequest = {
    instanceId,
    name: body.workflow,
    input: serialize("The input", body.input),
    startAt: shapes.parseTime(body.startAt),
    randomId: body.instanceId === undefined,
    awaitEnd: false,
    annotations: annotate({ version, priority, timeout, correlationId, trace, tags: toTags(body.tags ?? {}) }),
  };
  const raise = event && {
    instanceId,
    name: event.name,
    payload: serialize("The event's payload", event.payload ?? null),
    orStart: startRequest,
  };
  const { instance: begun } = await (raise
    ? operations.raise(raise, request)
    : operations.start(startRequest, request));
  if (begun) return begun;
  throw new InvalidStateError(`Instance ${quote(instanceId)} has been purged.`);
}
