import { z } from "zod";
import type { TriggerSpec } from "../authoring/triggers.js";
import { METHODS } from "../authoring/triggers.js";
import type { HistoryEvent } from "../client/history.js";
import type { Awaiting } from "../client/reports.js";
import type { FailureDetails } from "../common/errors.js";
import { ROLES } from "../common/roles.js";
import { STATUSES } from "../common/statuses.js";
import type { JsonSchema } from "../triggers/forms.js";
import type { HttpResponse } from "../triggers/http.js";
import { CATCH_UPS, OVERLAPS } from "../triggers/schedules.js";
import { SIGNATURE_SCHEMES } from "../triggers/webhooks.js";
import type { Status } from "../wire/gen/perdure/v1/history.js";
import type { DatesAsText, Time } from "./json.js";

// The shapes that several operations share. Those with an id are the components of the OpenAPI document.

type NamedFields<T> = { [Field in keyof T as string extends Field ? never : Field]: T[Field] };

/**
 * Tells the compiler more about an answer than the OpenAPI document says. Handlers are held to both. It checks nothing
 * at run time, so it is not for parameters or bodies.
 */
export function narrow<Output>(schema: z.ZodType<Output>) {
  return { to: <Type>() => schema as z.ZodType<NamedFields<Output> & Type> };
}

/** A history event has its status by name here, and as a number in the SDK. */
type StatusByName<Event> = { [Field in keyof Event]: Field extends "status" ? Status : Event[Field] };

export const text = z.string().min(1);
export const payload = z.unknown().describe("Any JSON value.");
export const encoded = z
  .boolean()
  .optional()
  .describe('The payload is {"encoded": TEXT}, with the text that your codec made of its JSON.');
export const time: z.ZodType<Time, Time> = z.iso.datetime({
  offset: true,
  error: 'must be a time such as "2030-01-31T09:00:00Z"',
});
export const duration = z
  .union([z.string(), z.number()])
  .describe('Such as "30s", "1h30m", "2 days" or "PT5M", or a number of seconds.');
export const tags = z.record(text, text);
export const priority = z.int().min(-10).max(10);
export const pageSize = z.int().min(1).max(1000).default(100);
export const cursor = text.optional().describe("That of the page before. The last page has none.");
export const nothing = z.strictObject({});
export const ofInstance = z.strictObject({ instanceId: text });
export const started = z.object({ instanceId: text });
export const status = z.enum(STATUSES as Status[]).meta({ id: "Status" });
const jsonSchema = z.record(z.string(), z.unknown()).describe("A JSON Schema.");

export const filter = z.strictObject({
  status: z.array(status).min(1).optional(),
  name: text.optional().describe("The workflow's name."),
  instanceIdPrefix: text.optional(),
  tags: tags.optional(),
  correlationId: text.optional(),
  createdFrom: time.optional(),
  createdTo: time.optional(),
  endedBefore: time.optional(),
});

export const failure = z
  .object({
    errorType: z.string(),
    message: z.string(),
    stackTrace: z.string().optional(),
    nonRetryable: z.boolean(),
    cause: narrow(z.looseObject({})).to<FailureDetails>().optional().describe("Another failure."),
    code: z.union([z.string(), z.number()]).optional().describe("The error's own code."),
    fields: z.record(z.string(), z.unknown()).optional().describe("Its other own fields."),
    retryAfterMillis: z.number().optional().describe("The wait that it asks for before the next attempt."),
    errors: z
      .array(narrow(z.looseObject({})).to<FailureDetails>())
      .readonly()
      .optional()
      .describe("The failures in an AggregateError."),
    truncated: z.boolean().optional().describe("Some of its fields or errors were left out."),
  })
  .meta({ id: "Failure" });

export const actor = z
  .object({
    subject: text,
    via: text.describe('"token", "apiKey", or a stored key\'s id.'),
    onBehalfOf: text.optional().describe("The user that an operator named for a task. No credential proves it."),
  })
  .meta({ id: "Actor" });

const awaiting = z
  .object({
    type: z.string().describe("start, limits, resume, activity, timer, child, event, userTask, lock, entity or stop."),
    taskId: z.int().optional().describe("The step in the history."),
    name: z.string().optional(),
    at: time.optional(),
    instanceId: text.optional(),
    correlationId: text.optional(),
    entityId: text.optional(),
    id: text.optional().describe("Of a user task, as are the fields below."),
    title: text.optional(),
    schema: jsonSchema.optional(),
    assignee: text.optional(),
    due: time.optional(),
  })
  .meta({ id: "Awaiting" });

export const instance = z
  .object({
    instanceId: text,
    name: text,
    status,
    execution: z.int(),
    createdAt: time,
    updatedAt: time,
    parentInstanceId: text.optional(),
    appId: text.optional(),
    tags: z.record(z.string(), z.string()),
    correlationId: text.optional(),
    triggerId: text.optional(),
    input: payload.optional(),
    output: payload.optional(),
    customStatus: payload.optional(),
    failure: failure.optional(),
    blockedReason: z.string().optional(),
    unreadEvents: z.int().optional().describe("Once it has ended: how many events it accepted and never read."),
    suspendReason: z.string().optional().describe("While it is suspended."),
    startedBy: actor.optional(),
    forkedBy: actor.optional(),
    suspendedBy: actor.optional().describe("While it is suspended."),
    endedBy: actor.optional().describe("Who cancelled or terminated it."),
    waitingFor: z.array(narrow(awaiting).to<DatesAsText<Awaiting>>()).optional().describe("Absent in a list."),
    response: narrow(z.looseObject({}))
      .to<HttpResponse>()
      .optional()
      .describe("What it gave to ctx.respond, for a day."),
  })
  .meta({ id: "Instance" });

/** One instance that was read on its own. */
export const instanceDetails = narrow(instance).to<Required<Pick<z.infer<typeof instance>, "waitingFor">>>();
export const instancePage = z.object({ instances: z.array(instance), cursor }).meta({ id: "InstancePage" });
export const historyEvent = narrow(
  z.looseObject({ position: z.int(), time, type: z.string(), actor: actor.optional() }).meta({ id: "HistoryEvent" }),
).to<StatusByName<DatesAsText<HistoryEvent>>>();
export const streamItem = z
  .object({
    offset: z.int(),
    value: payload.optional(),
    taskId: z.int().optional(),
    callId: text
      .optional()
      .describe("The call of an activity that emitted it: the same for all its attempts and runs."),
    attempt: z.int().optional(),
    runId: text.optional().describe("New each time that the activity's code begins."),
    rewinds: z.int().optional().describe("How many rewinds lie between the stream's first item and this one."),
    rewound: z.boolean().optional().describe("A rewind has dropped the step that emitted it."),
  })
  .meta({ id: "StreamItem" });
export const ofStream = ofInstance.extend({
  from: z.int().min(0).optional(),
  finalOnly: z.boolean().default(false).describe("Only the items that count, each once that is known."),
});

const form = z.strictObject({
  title: text,
  description: z.string().optional(),
  schema: jsonSchema.optional(),
  assignee: text.optional(),
  data: payload.optional(),
});

export const taskStatus = z.enum(["open", "completed", "cancelled"]);
const taskFields = z
  .object({
    id: text,
    status: taskStatus,
    workflow: text,
    instanceId: text.optional().describe("Absent on a form that starts its workflow."),
    ...form.shape,
    claimedBy: text.optional(),
    completedBy: actor.optional(),
    createdAt: time,
    due: time.optional(),
  })
  .meta({ id: "Task" });
export const task = narrow(taskFields).to<{ schema: JsonSchema }>();
export const taskPage = z.object({ tasks: z.array(task), cursor }).meta({ id: "TaskPage" });

export const triggerSpec = z
  .strictObject({
    workflow: text,
    appId: text.optional().describe("The app that runs the workflow. Default: the caller's."),
    version: text.optional(),
    priority: priority.optional(),
    http: z
      .strictObject({
        method: z.enum(METHODS),
        path: text.describe('Such as "/orders/:id". It is served under /hooks.'),
        role: z
          .enum(["public", ...ROLES])
          .optional()
          .describe('Who may call it. Default: "operator", or "public" with a signature.'),
        headers: z.array(text).optional(),
        rawBody: z.boolean().optional(),
        timeout: duration.optional(),
        deliveryId: z
          .union([z.strictObject({ header: text }), z.strictObject({ field: text })], {
            error: "must be either { header } or { field }",
          })
          .optional()
          .describe("Where a request has its provider's id for it. A second request with that id starts nothing."),
        signature: z
          .strictObject({
            scheme: z.enum(SIGNATURE_SCHEMES),
            secret: text.describe("The name of a secret in the sidecar's webhooks.secrets."),
            tolerance: duration.optional().describe('How far the signed time may be from now. Default: "5m".'),
          })
          .optional()
          .describe("Refuses a request that its provider has not signed."),
      })
      .optional(),
    schedule: z
      .strictObject({
        cron: text.optional(),
        timeZone: text.optional(),
        every: duration.optional(),
        input: payload.optional(),
        overlap: z.enum(OVERLAPS).optional(),
        catchUp: z.enum(CATCH_UPS).optional(),
      })
      .optional(),
    event: text.optional(),
    form: form.optional(),
  })
  .describe("It has just one of http, schedule, event and form.");

const triggerFields = z
  .object({
    id: text,
    ...triggerSpec.shape,
    paused: z.boolean(),
    declared: z.boolean().describe("It comes from a worker's code."),
    createdAt: time,
    url: text.optional(),
    nextTimes: z.array(time).optional(),
    lastInstanceId: text.optional(),
    queuedTimes: z.int().optional().describe("How many times wait for an earlier run to end, if any do."),
    droppedTimes: z.int().optional().describe("How many times a full queue, a pause or a limit has dropped, if any."),
    blockedReason: z.string().optional(),
  })
  .meta({ id: "Trigger" });
/** A stored trigger has its defaults filled in. */
export const trigger = narrow(triggerFields).to<TriggerSpec>();

export const definitionFault = z
  .object({
    code: z.string().optional().describe("The kind of a warning."),
    message: z.string(),
    pointer: z.string(),
    line: z.int().optional(),
    column: z.int().optional(),
    step: z.string().optional(),
    edge: z.int().optional(),
  })
  .meta({ id: "DefinitionFault" });

export const problem = z
  .object({
    type: z.string(),
    title: z.string(),
    status: z.int(),
    detail: z.string(),
    code: z.string().describe("As the SDK's errors have it."),
    errors: z.array(z.object({ pointer: z.string(), field: z.string(), message: z.string() })).optional(),
    failure: failure.optional(),
    faults: z.array(definitionFault).optional(),
    reason: z.string().optional().describe("Of a resume link: invalid, expired, used or ended."),
    instanceId: text.optional(),
  })
  .meta({ id: "Problem" });
