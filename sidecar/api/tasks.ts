import type { ParsedParameters } from "../../src/api/operations.js";
import type { TASKS } from "../../src/api/tasks.js";
import type { Operations } from "../operations/operations.js";
import type { Handlers } from "./handler.js";

export function listTasks({ userTasks }: Operations, search: ParsedParameters<"listTasks">) {
  return userTasks.list({ ...search, limit: search.pageSize }, search.cursor);
}

export const TASK_HANDLERS: Handlers<typeof TASKS> = {
  listTasks: (search, { operations }) => listTasks(operations, search),

  getTask: ({ taskId }, { operations }) => operations.userTasks.get(taskId),

  claimTask: ({ taskId }, { operations, request }, { user }) =>
    operations.userTasks.setClaim("claim", taskId, user, request),

  releaseTask: ({ taskId }, { operations, request }, { user }) =>
    operations.userTasks.setClaim("release", taskId, user, request),

  completeTask: async ({ taskId, user }, { operations, request, isFromForm = false }, data) => ({
    instanceId: await operations.userTasks.complete(taskId, { data, isFromForm, user }, request),
  }),
};
