// Runs workflow code deterministically: the context and its tasks, the scheduler of branches, and the replay driver in
// execution.ts. It does no I/O and reads no clock.
// This file lists the part of it that is public.

export { type EventWaitOptions, type ForEachOptions, type WaitOptions, WorkflowContext } from "./context.js";
export type { SettledResult } from "./groups.js";
export type { ResumeLinkOptions } from "./human-tasks.js";
export { Task } from "./task.js";
