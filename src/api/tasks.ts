// User tasks: the forms that workflows give to people.

import { z } from "zod";
import { declareOperations } from "./operation.js";
import { cursor, pageSize, payload, started, task, taskPage, taskStatus, text } from "./shapes.js";

const ofTask = z.strictObject({ taskId: text });
const actingUser = text.optional().describe("With one, the call is refused if the claim is another's.");

export const taskSearch = z.strictObject({
  status: taskStatus.default("open"),
  assignee: text.optional(),
  claimedBy: text.optional(),
  instanceId: text.optional(),
  overdue: z.boolean().optional(),
  pageSize,
});

export const TASKS = declareOperations({
  listTasks: {
    route: "GET /tasks",
    action: "readTasks",
    summary: "List user tasks with their schemas, oldest first",
    parameters: taskSearch.extend({ cursor }),
    answers: [[200, taskPage]],
  },
  getTask: {
    route: "GET /tasks/{taskId}",
    action: "readTasks",
    summary: "Read a user task",
    parameters: ofTask,
    answers: [[200, task]],
  },
  claimTask: {
    route: "POST /tasks/{taskId}/claim",
    action: "doTask",
    summary: "Tell others that a user is working on a task",
    parameters: ofTask,
    body: z.strictObject({ user: text.optional().describe("Default: the credential's subject.") }),
    answers: [[204]],
  },
  releaseTask: {
    route: "POST /tasks/{taskId}/release",
    action: "doTask",
    summary: "Undo a claim",
    parameters: ofTask,
    body: z.strictObject({ user: actingUser }),
    answers: [[204]],
  },
  completeTask: {
    route: "POST /tasks/{taskId}/complete",
    action: "doTask",
    summary: "Submit the form's data, which is the body. Data that does not fit the schema gets 422",
    parameters: ofTask.extend({ user: actingUser }),
    body: payload,
    answers: [[200, started, "The instance that gets the data."]],
  },
});
