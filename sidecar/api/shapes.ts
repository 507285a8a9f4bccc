import { z } from "zod";
import { toTags } from "../../src/authoring/middleware.js";
import { METHODS } from "../../src/authoring/triggers.js";
import { toMillis } from "../../src/common/duration.js";
import { ROLES } from "../../src/common/roles.js";
import { CATCH_UPS, OVERLAPS } from "../../src/triggers/schedules.js";
import type { Status } from "../../src/wire/gen/perdure/v1/history.js";
import type { InstanceFilter } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { STATUSES } from "../engine/instance.js";

// The shapes that several endpoints share. Those with an id are the components of the OpenAPI document.

export const text = z.string().min(1);
export const payload = z.unknown().describe("Any JSON value.");
export const time = z.iso.datetime({ offset: true, error: 'must be a time such as "2030-01-31T09:00:00Z"' });
export const duration = z.union([z.string(), z.number()]).describe('Such as "30s" or "3d", or a number of seconds.');
export const tags = z.record(text, text);
export const priority = z.int().min(-10).max(10);
export const pageSize = z.int().min(1).max(1000).default(100);
export const cursor = text.optional().describe("That of the page before. The last page has none.");
export const nothing = z.strictObject({});
export const ofInstance = z.strictObject({ instanceId: text });
export const started = z.object({ instanceId: text });
export const status = z.enum(STATUSES as Status[]).meta({ id: "Status" });
const jsonSchema = z.record(z.string(), z.unknown()).describe("A JSON Schema.");

/** In a query, a number of seconds is text too. */
export function millisIn(what: string, given: z.infer<typeof duration>): number {
  return toMillis(what, /^\d+(\.\d+)?$/.test(String(given)) ? Number(given) : given);
}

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

export function toFilter(given: z.infer<typeof filter>): InstanceFilter {
  const [createdFrom, createdTo, endedBefore] = [given.createdFrom, given.createdTo, given.endedBefore].map(parseTime);
  const { status: statuses = [], name, instanceIdPrefix: idPrefix, correlationId } = given;
  return {
    statuses,
    name,
    idPrefix,
    tags: toTags(given.tags ?? {}),
    correlationId,
    createdFrom,
    createdTo,
    endedBefore,
  };
}

export function parseTime(given: string | undefined): number | undefined {
  return given === undefined ? undefined : Date.parse(given);
}

export const failure = z
  .object({
    errorType: z.string(),
    message: z.string(),
    stackTrace: z.string().optional(),
    nonRetryable: z.boolean(),
    cause: z.looseObject({}).optional().describe("Another failure."),
  })
  .meta({ id: "Failure" });

const awaiting = z
  .object({
    type: z.string().describe("start, limits, resume, activity, timer, child, event, userTask, lock or entity."),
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
    tags: z.record(z.string(), z.string()),
    correlationId: text.optional(),
    triggerId: text.optional(),
    input: payload.optional(),
    output: payload.optional(),
    customStatus: payload.optional(),
    failure: failure.optional(),
    blockedReason: z.string().optional(),
    waitingFor: z.array(awaiting).optional().describe("Absent in a list."),
    response: z.looseObject({}).optional().describe("What it gave to ctx.respond, for a day."),
  })
  .meta({ id: "Instance" });

export const instancePage = z.object({ instances: z.array(instance), cursor }).meta({ id: "InstancePage" });
export const historyEvent = z.looseObject({ position: z.int(), time, type: z.string() }).meta({ id: "HistoryEvent" });
export const streamItem = z
  .object({ offset: z.int(), value: payload.optional(), taskId: z.int().optional() })
  .meta({ id: "StreamItem" });

const form = z.strictObject({
  title: text,
  description: z.string().optional(),
  schema: jsonSchema.optional(),
  assignee: text.optional(),
  data: payload.optional(),
});

export const taskStatus = z.enum(["open", "completed", "cancelled"]);
export const task = z
  .object({
    id: text,
    status: taskStatus,
    workflow: text,
    instanceId: text.optional().describe("Absent on a form that starts its workflow."),
    ...form.shape,
    claimedBy: text.optional(),
    createdAt: time,
    due: time.optional(),
  })
  .meta({ id: "Task" });
export const taskPage = z.object({ tasks: z.array(task), cursor }).meta({ id: "TaskPage" });

export const triggerSpec = z
  .strictObject({
    workflow: text,
    version: text.optional(),
    priority: priority.optional(),
    http: z
      .strictObject({
        method: z.enum(METHODS),
        path: text.describe('Such as "/orders/:id". It is served under /hooks.'),
        role: z
          .enum(["public", ...ROLES])
          .optional()
          .describe('Who may call it. Default: "operator".'),
        headers: z.array(text).optional(),
        rawBody: z.boolean().optional(),
        timeout: duration.optional(),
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

export const trigger = z
  .object({
    id: text,
    ...triggerSpec.shape,
    paused: z.boolean(),
    declared: z.boolean().describe("It comes from a worker's code."),
    createdAt: time,
    url: text.optional(),
    nextTimes: z.array(time).optional(),
    lastInstanceId: text.optional(),
    blockedReason: z.string().optional(),
  })
  .meta({ id: "Trigger" });

export const definitionFault = z
  .object({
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
