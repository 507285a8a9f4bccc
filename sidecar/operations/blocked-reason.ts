import { quote } from "../../src/common/errors.js";
import { countIds, hasId } from "../../src/common/id-ranges.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { appIdOf } from "../engine/apps.js";
import { executionOfTask } from "../engine/inherited-tasks.js";
import { hasEnded } from "../engine/instance.js";
import { shownStops } from "../engine/running-tasks.js";
import { describeWork, parseQueue, type QueueName, queueOf, STAGES } from "../engine/work.js";
import type { Context } from "../runtime/context.js";
import type { Epoch } from "../runtime/epoch.js";

/** The search for a descendant that waits for a permit reads no more instances than this. */
const MAX_DESCENDANTS = 200;
const MAX_NAMED_STEPS = 3;

/** Why an instance cannot go on, if it waits for something that may need a person's attention. */
export async function blockedReasonOf({ context }: Epoch, instance: Instance): Promise<string | undefined> {
  if (instance.stall !== undefined || hasEnded(instance)) return instance.stall;
  if (instance.ticket?.admitted === false) return `It waits for the limits of workflow ${quote(instance.name)}.`;
  return (await missingWorker(context, instance)) ?? unstoppedSteps(instance) ?? (await ownPermit(context, instance));
}

/** Where the instance has work that is due, and that no connected worker takes. */
export async function unservedQueuesOf({ store, clock, isServed }: Context, instance: Instance): Promise<QueueName[]> {
  return (await store.work.queuesHolding(instance, clock.now()))
    .filter((queue) => !isServed(queue))
    .map(parseQueue)
    .filter(({ kind }) => kind === "turn" || kind === "activity");
}

async function missingWorker(context: Context, instance: Instance): Promise<string | undefined> {
  const { isServed } = context;
  const unserved = await unservedQueuesOf(context, instance);
  const tooNew = unserved.find((queue) => queue.sdkRevision && isServed(queueOf({ ...queue, sdkRevision: undefined })));
  if (tooNew) {
    return (
      `It began under revision ${tooNew.sdkRevision} of the SDK's semantics, which no connected worker of ` +
      `${describeWork(tooNew)} knows. It goes on when a worker of a later release connects.`
    );
  }
  return unserved.length > 0
    ? `No connected worker has registered ${[...new Set(unserved.map(describeWork))].join(" or ")}.`
    : undefined;
}

function unstoppedSteps(instance: Instance): string | undefined {
  const count = instance.stopWaits.reduce((sum, { tasks }) => sum + countIds(tasks?.ranges ?? []), 0);
  if (count === 0) return undefined;
  const named = shownStops(instance)
    .slice(0, MAX_NAMED_STEPS)
    .map(({ taskId, name }) => `${quote(name)} (step ${taskId})`);
  if (count > named.length) named.push(`${count - named.length} ${named.length > 0 ? "more" : "steps"}`);
  return `A saga waits for steps to stop before it undoes them. Still running: ${named.join(", ")}.`;
}

/** Looks for a descendant that it waits for, and that waits at a gate whose permit it holds itself. */
async function ownPermit({ store }: Context, holder: Instance): Promise<string | undefined> {
  if (!holder.ticket) return undefined;
  const found = [holder];
  for (const parent of found) {
    const room = MAX_DESCENDANTS - found.length;
    if (!parent.hasChildren || room <= 0) continue;
    for (const child of await store.instances.liveChildrenOf(parent, room)) {
      const { parent: task, ticket, name } = child;
      if (!task || !hasId(parent.openTasks, task.taskId)) continue;
      if (task.executionId !== executionOfTask(parent, task.taskId).executionId) continue;
      found.push(child);
      if (name !== holder.name || appIdOf(child) !== appIdOf(holder) || ticket?.admitted !== false) continue;
      const stage = await store.gates.stageOfTicket(child, ticket.id);
      if (stage !== STAGES.atName && !(stage === STAGES.atKey && ticket.key === holder.ticket.key)) continue;
      return (
        `It waits for instance ${quote(child.instanceId)}, which waits for the limits of workflow ${quote(name)}, ` +
        "and it holds one of those permits itself. If every holder waits like this, none goes on until the limit is " +
        "raised or one of them is cancelled."
      );
    }
  }
  return undefined;
}
