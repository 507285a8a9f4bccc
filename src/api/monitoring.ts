// How a tenant is doing, and who has done what in it.

import { z } from "zod";
import { declareOperations } from "./operation.js";
import { cursor, duration, pageSize, status, text, time } from "./shapes.js";

const counts = z.partialRecord(status, z.int());
const outcome = z.enum(["done", "refused"]);

const queue = z.object({
  kind: z.enum(["workflow", "activity", "entity"]),
  name: text,
  appId: text.optional(),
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

export const MONITORING = declareOperations({
  getOverview: {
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
  },
  listAudit: {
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
  },
});
