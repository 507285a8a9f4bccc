// Triggers: the routes, schedules, events and forms that start workflows.

import { z } from "zod";
import { declareOperations } from "./operation.js";
import { cursor, started, text, trigger, triggerSpec } from "./shapes.js";

export const USUAL_NEXT_TIMES = 5;
const ofTrigger = z.strictObject({ triggerId: text });

export const TRIGGERS = declareOperations({
  listTriggers: {
    route: "GET /triggers",
    action: "read",
    summary: "List triggers, in the order of their ids",
    parameters: z.strictObject({ cursor }),
    answers: [[200, z.object({ triggers: z.array(trigger), cursor })]],
  },
  putTrigger: {
    route: "PUT /triggers/{triggerId}",
    action: "writeTrigger",
    summary: "Create or replace a trigger",
    parameters: ofTrigger,
    body: triggerSpec,
    answers: [[200, trigger]],
  },
  getTrigger: {
    route: "GET /triggers/{triggerId}",
    action: "read",
    summary: "Read a trigger, with a schedule's next times",
    parameters: ofTrigger.extend({ nextTimes: z.int().min(0).max(100).default(USUAL_NEXT_TIMES) }),
    answers: [[200, trigger]],
  },
  deleteTrigger: {
    route: "DELETE /triggers/{triggerId}",
    action: "writeTrigger",
    summary: "Delete a trigger. Instances that it has started go on",
    parameters: ofTrigger,
    answers: [[204]],
  },
  pauseTrigger: {
    route: "POST /triggers/{triggerId}/pause",
    action: "controlTrigger",
    summary: "Have a trigger start nothing",
    parameters: ofTrigger,
    answers: [[204]],
  },
  resumeTrigger: {
    route: "POST /triggers/{triggerId}/resume",
    action: "controlTrigger",
    summary: "Undo a pause. A schedule goes on with its next time",
    parameters: ofTrigger,
    answers: [[204]],
  },
  runTrigger: {
    route: "POST /triggers/{triggerId}/run",
    action: "controlTrigger",
    summary: "Run a schedule now, even if it is paused or still running",
    parameters: ofTrigger,
    answers: [[201, started]],
  },
});
