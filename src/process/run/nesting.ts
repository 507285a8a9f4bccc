import type { ChildWorkflowOptions } from "../../authoring/options.js";
import { cannotRead, EncodedValue } from "../../common/encoded-value.js";
import { quote } from "../../common/errors.js";
import { NESTED_EVENT_PREFIX } from "../../common/reserved-names.js";
import type { WorkflowContext } from "../../workflow/context.js";
import type { ProcessEvent } from "../events.js";
import type { Resumable, Steps } from "../step-kind.js";
import { type CallerAddress, wrap } from "./envelope.js";
import { hasCode } from "./failures.js";

/** Runs a process as a child, and hands over each event that it sends to its caller, in order and before its result. */
export function* callProcess(
  ctx: WorkflowContext,
  name: string,
  input: unknown,
  options: ChildWorkflowOptions,
  onEvent: (event: ProcessEvent) => unknown,
  { progress, task }: Resumable = { progress: {}, task: (_, begin) => begin() },
): Steps {
  if (input instanceof EncodedValue) throw cannotRead("The input of a process");
  progress.guid ??= ctx.newGuid();
  const caller = { instanceId: ctx.getWorkflowInstanceId(), channel: progress.guid };
  const child = task("call", () => ctx.callChildWorkflow<unknown, unknown>(name, wrap({ input, caller }), options));
  for (;;) {
    const next = ctx.waitForExternalEvent<ProcessEvent | null>(eventNameOf(caller));
    if ((yield* ctx.whenAny([next, child])) === child) {
      next.cancel();
      return child.getResult();
    }
    const event = next.getResult();
    if (event instanceof EncodedValue) throw cannotRead(`An event from the process ${quote(name)}`);
    const handling = event && onEvent(event);
    if (isSteps(handling)) yield* handling;
  }
}

/** Puts the event on the instance's stream, and sends it to the caller if there is one. */
export function* sendToCaller(
  ctx: WorkflowContext,
  caller: CallerAddress | undefined,
  event: ProcessEvent,
): Steps<void> {
  ctx.emit(event);
  if (!caller) return;
  try {
    // A fork has no parent. It must take the steps of the history that it has copied, so it sends, but sends nothing.
    const isChild = caller.instanceId === ctx.getParentInstanceId();
    yield* ctx.sendEvent(caller.instanceId, eventNameOf(caller), isChild ? event : null);
  } catch (error) {
    // A caller that has ended no longer cares. One that has failed may be rewound, and then wants the result.
    if (!hasCode(error, "TASK_FAILED")) throw error;
  }
}

/** A generator or a task. Data is JSON, so of data only a list can be iterated. */
export function isSteps(value: unknown): value is Steps {
  return typeof value === "object" && value !== null && !Array.isArray(value) && Symbol.iterator in value;
}

function eventNameOf({ channel }: CallerAddress): string {
  return NESTED_EVENT_PREFIX + channel;
}
