// The starts and events that applications committed through SQL, and that could not be applied.

import { z } from "zod";
import { declareOperations } from "./operation.js";
import { cursor, nothing, pageSize, payload, text, time } from "./shapes.js";

const refusedCall = z
  .object({
    id: text,
    kind: z.enum(["start", "raise"]),
    instanceId: text,
    name: text.describe("Of the workflow or the event."),
    data: payload.optional().describe("The input or the event's payload, unless it is larger than 16 KiB."),
    size: z.int().describe("Of that data, in bytes."),
    createdAt: time,
    createdBy: text.describe("A role of the database."),
    code: text.describe('That of the refusal, such as "ALREADY_EXISTS".'),
    reason: z.string(),
  })
  .meta({ id: "RefusedCall" });

const change = {
  action: "bulk",
  parameters: nothing,
  body: z.strictObject({
    ids: z.array(text).min(1).max(1000).optional(),
    instanceId: text.optional(),
    all: z.literal(true).optional().describe("Needed if there is neither ids nor instanceId."),
    cursor,
  }),
  answers: [
    [200, z.object({ count: z.int(), cursor: cursor.describe("Present if there may be more. Call again with it.") })],
  ],
} as const;

export const OUTBOX = declareOperations({
  listRefusedCalls: {
    route: "GET /outbox",
    action: "read",
    summary: "List the outbox's refused calls, oldest first",
    parameters: z.strictObject({ instanceId: text.optional(), pageSize, cursor }),
    answers: [[200, z.object({ calls: z.array(refusedCall), cursor })]],
  },
  retryRefusedCalls: { route: "POST /outbox/retry", summary: "Try up to 1,000 refused calls again", ...change },
  discardRefusedCalls: { route: "POST /outbox/discard", summary: "Delete up to 1,000 refused calls", ...change },
});
