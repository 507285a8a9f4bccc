import { z } from "zod";
import { InvalidArgumentError } from "../../src/common/errors.js";
import { endpoint } from "./endpoint.js";
import { cursor, duration, millisIn, pageSize, parseTime, status, text, time } from "./shapes.js";

const MAX_SPAN = 3_650 * 86_400_000;
const counts = z.partialRecord(status, z.int());
const outcome = z.enum(["done", "refused"]);

const queue = z.object({
  kind: z.enum(["workflow", "activity", "entity"]),
  name: text,
  version: text.optional(),
  depth: z.int(),
  age: z.number().describe("How long the first has waited, in milliseconds."),
  served: z.boolean().describe("Whether any connected worker has registered it."),
});

const auditEntry = z
  .object({
    id: text,
    time,
    tenant: text,
    subject: text,
    via: text.describe('"none", "apiKey", "token", or a stored key\'s id.'),
    address: z.string(),
    action: text,
    instanceId: text.optional(),
    target: text.optional().describe("A workflow, an event, a task, a trigger, an entity, a key or a definition."),
    outcome,
    reason: text.optional().describe("Of a refusal."),
  })
  .meta({ id: "AuditEntry" });

export const MONITORING = [
  endpoint({
    name: "getOverview",
    route: "GET /overview",
    action: "read",
    summary: "Count instances by status and over time, and list the work that waits for a worker",
    parameters: z.strictObject({ span: duration.default("1h"), periods: z.int().min(1).max(120).default(30) }),
    answers: [
      [
        200,
        z.object({
          counts,
          periods: z
            .array(z.object({ from: time, to: time, counts }))
            .describe("The instances that were created in each, by the status that they have now."),
          queues: z.array(queue),
        }),
      ],
    ],
    run({ span, periods }, { operations }) {
      const millis = millisIn("span", span);
      if (millis < 1_000 || millis > MAX_SPAN) throw new InvalidArgumentError("span must be from 1s to 3650d.");
      return operations.monitoring.overview(millis, periods);
    },
  }),
  endpoint({
    name: "listAudit",
    route: "GET /audit",
    action: "readAudit",
    summary: "Search the audit log, newest first",
    parameters: z.strictObject({
      instanceId: text.optional(),
      subject: text.optional(),
      action: text.optional(),
      outcome: outcome.optional(),
      from: time.optional(),
      to: time.optional(),
      pageSize,
      cursor,
    }),
    answers: [[200, z.object({ entries: z.array(auditEntry), cursor })]],
    async run({ from, to, pageSize: limit, cursor, ...search }, { operations }) {
      const page = await operations.monitoring.audit(
        { ...search, from: parseTime(from), to: parseTime(to), limit },
        cursor,
      );
      return { ...page, entries: page.entries.map((entry) => ({ ...entry, time: new Date(entry.time) })) };
    },
  }),
];
