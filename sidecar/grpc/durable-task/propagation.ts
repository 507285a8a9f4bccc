import { quote } from "../../../src/common/errors.js";
import type { EventKind } from "../../../src/common/history-events.js";
import { encode } from "../../../src/common/protobuf.js";
import {
  DaprResponse,
  HistoryEvent,
  OrchestratorResponse,
  PropagatedHistory,
} from "../../../src/wire/gen/durabletask/task_hub.js";
import type { ActivityScheduled, ExecutionStarted, Failure } from "../../../src/wire/gen/perdure/v1/history.js";
import type { Instance } from "../../../src/wire/gen/perdure/v1/storage.js";
import type { InstanceKey } from "../../engine/instance.js";
import type { Work } from "../../engine/work.js";
import type { Context } from "../../runtime/context.js";
import { decodeBounded } from "../bounded-decoding.js";
import { Translator } from "./to-standard.js";

// Dapr's history propagation: a workflow asks that an activity or a child be handed its history. The call records only
// that wish, and the history is put together when the work is sent. A child's first turn then keeps it in its notes,
// since every replay must be shown the same, whatever has become of the parent.

const LINEAGE = 2;
/** Python and Go refuse a history without an app id. */
const NO_APP = "default";

/** With a failure, the callee cannot be given what it was promised, and must not run without. */
export interface Propagation {
  readonly history?: PropagatedHistory | undefined;
  readonly failure?: Failure;
}

/** An execution, and the last of its events that is handed on. */
interface Source extends InstanceKey {
  readonly execution: number;
  isLast(kind: EventKind): boolean;
  /** It hands on nothing unless it was handed a history itself. */
  readonly onlyIfReceived?: true;
}

/** Reads a child's scope too, which has the field number of Microsoft's tags. */
export function decodeWithScopes(bytes: Uint8Array): OrchestratorResponse {
  const response = decodeBounded(OrchestratorResponse, bytes);
  if (!response.actions.some(({ kind }) => kind?.$case === "createChild")) return response;
  for (const [index, { createChild }] of decodeBounded(DaprResponse, bytes).actions.entries()) {
    const kind = response.actions[index]?.kind;
    if (kind?.$case === "createChild") kind.value.propagationScope = createChild?.propagationScope;
  }
  return response;
}

export function propagationToActivity(context: Context, work: Work, activity: ActivityScheduled): Promise<Propagation> {
  const { tenant, instanceId, taskId } = work;
  const isLast = ({ $case, value }: EventKind): boolean => $case === "activityScheduled" && value.taskId === taskId;
  const source = { tenant, instanceId, execution: activity.execution ?? 1, isLast };
  return propagate(context, source, activity.annotations?.propagationScope ?? 0);
}

/** For the first turn of an execution: from its parent, or from the execution that it continues. */
export async function propagationToWorkflow(
  context: Context,
  instance: Instance,
  { isContinuation }: ExecutionStarted,
): Promise<Propagation> {
  const { tenant, instanceId, parent, parentExecution = 1, annotations } = instance;
  const scope = annotations?.propagationScope ?? 0;
  if (isContinuation) {
    const isLast = ({ $case }: EventKind): boolean => $case === "executionEnded";
    const execution = await continuedBy(context, instance);
    return propagate(context, { tenant, instanceId, execution, isLast, onlyIfReceived: true }, scope);
  }
  // A restart has the annotations of its original, and no parent.
  if (!parent) return {};
  const isLast = ({ $case, value }: EventKind): boolean =>
    $case === "childStarted" && value.taskId === parent.taskId && value.instanceId === instanceId;
  return propagate(context, { tenant, instanceId: parent.instanceId, execution: parentExecution, isLast }, scope);
}

/** The execution that has continued as new. Those in between have failed and been rewound. */
async function continuedBy({ store }: Context, instance: Instance): Promise<number> {
  let execution = instance.execution - 1;
  while ((await store.events.endingOf(instance, execution))?.status === "FAILED") execution--;
  return execution;
}

async function propagate({ store, settings }: Context, source: Source, scope: number): Promise<Propagation> {
  const { instanceId, execution } = source;
  const limit = settings.limits.propagatedHistory;
  const translator = new Translator(instanceId, "worker", "dapr");
  const own = { events: [] as Uint8Array[], appId: NO_APP, instanceId, workflowName: "" };
  let inherited: PropagatedHistory["chunks"] | undefined;
  let [position, size] = [0, 0];
  for (;;) {
    const page = await store.events.history(source, execution, position);
    if (page.length === 0) return { failure: deleted(instanceId) };
    position += page.length;
    for (const event of page) {
      const { kind } = event;
      const encoded = translator.translate(event).map((translated) => encode(HistoryEvent, translated));
      for (const bytes of encoded) size += bytes.length;
      if (kind?.$case === "executionStarted") {
        own.workflowName = kind.value.name;
        own.appId = kind.value.annotations?.appId ?? NO_APP;
      }
      if (kind?.$case === "turnStarted" && !inherited) {
        if (source.onlyIfReceived && !kind.value.notes?.propagated) return {};
        const received = scope === LINEAGE ? kind.value.notes?.propagated : undefined;
        inherited = received ? PropagatedHistory.decode(received).chunks : [];
        size += received?.length ?? 0;
        // There a history begins with its first turn.
        own.events.unshift(...encoded);
      } else {
        own.events.push(...encoded);
      }
      if (size > limit) return { failure: tooLarge(instanceId, limit) };
      if (kind && source.isLast(kind)) return { history: { scope, chunks: [...(inherited ?? []), own] } };
    }
  }
}

function tooLarge(instanceId: string, limit: number): Failure {
  const message =
    `The history that instance ${quote(instanceId)} hands on has more than ${limit} bytes, which is the limit ` +
    "(limits.propagatedHistory).";
  return { type: "LimitExceededError", message, nonRetryable: true };
}

function deleted(instanceId: string): Failure {
  const message = `The history that instance ${quote(instanceId)} hands on was deleted before it could be read.`;
  return { type: "NotFoundError", message, nonRetryable: true };
}
