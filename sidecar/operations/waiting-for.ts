import type { Awaiting } from "../../src/client/reports.js";
import { countIds, hasId, idsIn } from "../../src/common/id-ranges.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { withoutEntityPrefix } from "../engine/entity-keys.js";
import { executionOfTask } from "../engine/inherited-tasks.js";
import { hasEnded } from "../engine/instance.js";
import { shownStops } from "../engine/running-tasks.js";
import type { Context } from "../runtime/context.js";
import { toUserTask } from "./user-tasks.js";

const MAX_PER_KIND = 100;

/** From rows alone, so that it costs the same however long the history is. */
export async function waitingFor(context: Context, instance: Instance): Promise<Awaiting[]> {
  if (hasEnded(instance)) return [];
  const { phase, startAt = 0, suspended, ticket, waits } = instance;
  const all: Awaiting[] = [];
  if (suspended) all.push({ type: "resume" });
  if (phase === "PENDING" && startAt > context.clock.now()) all.push({ type: "start", at: new Date(startAt) });
  if (ticket?.admitted === false) all.push({ type: "limits" });
  if (instance.openTasks.length > 0) all.push(...(await openTasksOf(context, instance)));
  for (const { taskId, name } of shownStops(instance)) all.push({ type: "stop", taskId, name });
  return [...all, ...waits.map((wait) => ({ type: "event" as const, ...wait }))];
}

async function openTasksOf({ store }: Context, instance: Instance): Promise<Awaiting[]> {
  const { tenant, instanceId, executionId, openTasks, sections, hasChildren, userTasks } = instance;
  const tasks: (Awaiting & { taskId: number })[] = [];
  const executionIds = [
    executionId,
    ...instance.inherited.slice(0, MAX_PER_KIND).map((earlier) => earlier.executionId),
  ];
  for (const { kind, taskId, name, dueAt } of await store.work.tasksOf(instance, executionIds, MAX_PER_KIND)) {
    tasks.push(kind === "timer" ? { type: kind, taskId, at: new Date(dueAt) } : { type: "activity", taskId, name });
  }
  for (const child of hasChildren ? await store.instances.liveChildrenOf(instance, MAX_PER_KIND) : []) {
    const { parent, name } = child;
    if (parent && parent.executionId === executionOfTask(instance, parent.taskId).executionId)
      tasks.push({ type: "child", taskId: parent.taskId, name, instanceId: child.instanceId });
  }
  for (const join of instance.joins) {
    if (!tasks.some(({ taskId }) => taskId === join.taskId)) tasks.push({ type: "child", ...join });
  }
  const search = { status: "open", instanceId, limit: MAX_PER_KIND } as const;
  for (const row of userTasks.length > 0 ? (await store.userTasks.search(tenant, search, 0)).rows : []) {
    const { id, title, schema, assignee, due } = toUserTask(row);
    tasks.push({ type: "userTask", taskId: Number(id.split("-")[1]), id, title, schema, assignee, due });
  }
  for (const { taskId, entityIds, locked } of sections)
    tasks.push({ type: "lock", taskId, entityId: withoutEntityPrefix(entityIds[locked] ?? "") });
  const open = tasks.filter(({ taskId }) => hasId(openTasks, taskId));
  return [...open, ...(await entityCallsOf(store, instance, [...open, ...instance.stopWaits]))].sort(
    (a, b) => a.taskId - b.taskId,
  );
}

/** They have no rows of their own, so they are the open tasks that are left over. */
async function entityCallsOf(store: Context["store"], instance: Instance, known: { taskId: number }[]) {
  const { openTasks, revision } = instance;
  const count = countIds(openTasks);
  if (count === known.length || count > MAX_PER_KIND) return [];
  // A task whose row went while the rows were being read would be left over too.
  if ((await store.instances.loadOne(instance))?.revision !== revision) return [];
  return [...idsIn(openTasks)]
    .filter((id) => !known.some(({ taskId }) => taskId === id))
    .map((taskId) => ({ type: "entity" as const, taskId }));
}
