// What only the instances of processes have.

import { z } from "zod";
import type { StepCall } from "../client/step-calls.js";
import { declareOperations } from "./operation.js";
import { actor, cursor, duration, narrow, ofInstance, pageSize, payload, text, time } from "./shapes.js";

export const migration = z.strictObject({
  version: z.int().min(1).describe("A published version of the definition."),
  mapping: z
    .record(text, text.nullable())
    .optional()
    .describe("By a step's old id, its new one, or null to drop what it has open. Other steps match by id."),
  restart: z.array(text).optional().describe("The steps, by their old ids, whose open calls begin anew."),
});

const stepError = z.looseObject({ step: text, type: z.string(), message: z.string() });

const stepCall = narrow(
  z
    .object({
      id: z.int(),
      step: text,
      type: text,
      function: text,
      state: z.enum(["running", "waiting", "retrying", "done", "failed", "cancelled"]),
      iteration: z.array(z.int()).describe("The index of each iteration that it runs in, the outermost first."),
      input: payload.optional(),
      settings: payload.optional(),
      output: payload.optional(),
      error: stepError.optional(),
      events: z.array(z.string()),
      attempts: z.array(
        z.object({ number: z.int(), startedAt: time, endedAt: time.optional(), error: stepError.optional() }),
      ),
      startedAt: time,
      endedAt: time.optional(),
      actor: actor.optional(),
      undoes: z.int().optional().describe("Of a compensation: the id of the call that it undoes."),
      truncated: z.boolean().optional().describe("Its input, settings or output were too large, and are left out."),
    })
    .meta({ id: "StepCall" }),
).to<StepCall>();

export const PROCESSES = declareOperations({
  migrateInstance: {
    route: "POST /instances/{instanceId}/migrate",
    action: "migrate",
    summary: "Move a live or failed instance of a stored definition to another version",
    parameters: ofInstance,
    body: migration.extend({
      reason: z.string().optional(),
      dryRun: z.boolean().default(false).describe("Only say what would happen."),
    }),
    answers: [
      [
        200,
        z.object({
          fromVersion: z.int().optional(),
          toVersion: z.int(),
          steps: z.array(
            z.object({ step: text, to: text.optional(), action: z.enum(["kept", "retried", "restarted", "dropped"]) }),
          ),
          problems: z.array(z.string()).describe("Why it does not fit. Without dryRun, that is a 409."),
        }),
      ],
    ],
  },
  listStepCalls: {
    route: "GET /instances/{instanceId}/calls",
    action: "query",
    summary: "Read a page of the calls of a process's steps, and its variables",
    parameters: ofInstance.extend({
      step: text.optional(),
      pageSize,
      cursor,
      wait: duration.default("30s").describe("How long to wait for the process's worker."),
    }),
    answers: [
      [
        200,
        z.object({
          calls: z.array(stepCall),
          variables: z.record(z.string(), payload).optional().describe("On the pages of the current execution."),
          cursor,
          encoded: z.string().optional().describe("The whole page, in place of the rest, if the worker has a codec."),
        }),
      ],
    ],
  },
});
