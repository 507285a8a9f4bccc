// Operations that go on answering, with an event for each change.

import { z } from "zod";
import { search } from "./instances.js";
import { declareOperations } from "./operation.js";
import { historyEvent, instanceDetails, instancePage, ofInstance, ofStream, streamItem, taskPage } from "./shapes.js";
import { taskSearch } from "./tasks.js";

export const LIVE = declareOperations({
  watchInstances: {
    route: "GET /live/instances",
    action: "read",
    summary: 'Follow the first page of a search, as "instances" events',
    parameters: search,
    answers: [[200, instancePage]],
    isLive: true,
  },
  watchTasks: {
    route: "GET /live/tasks",
    action: "readTasks",
    summary: 'Follow the first page of a list of user tasks, as "tasks" events',
    parameters: taskSearch,
    answers: [[200, taskPage]],
    isLive: true,
  },
  watchInstance: {
    route: "GET /live/instances/{instanceId}",
    action: "read",
    summary: 'Follow an instance, as "instance" events',
    parameters: ofInstance.extend({ payloads: z.boolean().default(true) }),
    answers: [[200, instanceDetails]],
    isLive: true,
  },
  watchHistory: {
    route: "GET /live/instances/{instanceId}/history",
    action: "read",
    summary: 'Follow a history from the start of the current execution, as "event" events',
    parameters: ofInstance,
    answers: [[200, historyEvent]],
    isLive: true,
  },
  watchStream: {
    route: "GET /live/instances/{instanceId}/stream",
    action: "read",
    summary: 'Follow what an instance emits, as "item" events',
    parameters: ofStream,
    answers: [[200, streamItem]],
    isLive: true,
  },
});
