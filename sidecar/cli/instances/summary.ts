import { describeActor } from "../../../src/common/actor.js";
import { FINAL_STATUSES } from "../../../src/common/statuses.js";
import type { Instance } from "../api.js";
import { fields } from "../output/layout.js";
import { type Line, type Span, type Style, styled } from "../output/terminal.js";
import { lengthOfTime, linesOf, moment, preview, shellWord, shorten } from "../output/words.js";

type Wait = NonNullable<Instance["waitingFor"]>[number];
type Failure = NonNullable<Instance["failure"]>;

const STYLES: Record<string, Style | undefined> = {
  COMPLETED: "green",
  RUNNING: "cyan",
  FAILED: "red",
  STALLED: "red",
};
const [MAX_WAITS, MAX_FRAMES, MAX_HINTS, MAX_VALUE_LENGTH] = [10, 5, 5, 400];

export function hasEnded({ status }: Instance): boolean {
  return FINAL_STATUSES.some((final) => final === status);
}

export function statusSpan(status: string): Span {
  return styled(STYLES[status] ?? "yellow", status);
}

/** What it is doing and why it is stuck come first, and what can be done about it comes last. */
export function summarize(instance: Instance, recent: readonly Line[]): Line[] {
  const { createdAt, updatedAt, execution, blockedReason, failure, waitingFor = [] } = instance;
  const { startedBy, forkedBy, suspendedBy, endedBy } = instance;
  const took = lengthOfTime(Date.parse(updatedAt) - Date.parse(createdAt));
  const waits = waitingFor.slice(0, MAX_WAITS).map(describeWait);
  const tags = Object.entries(instance.tags).map(([key, value]) => `${key}=${value}`);
  return fields({
    Instance: instance.instanceId + (execution > 1 ? ` (execution ${execution})` : ""),
    Workflow: instance.name,
    Status: [[statusSpan(instance.status), hasEnded(instance) ? ` after ${took}` : ""]],
    Blocked: blockedReason === undefined ? [] : linesOf(blockedReason).map((line) => styled("red", line)),
    Reason: instance.suspendReason && shorten(instance.suspendReason, MAX_VALUE_LENGTH),
    "Waiting for": waitingFor.length > MAX_WAITS ? [...waits, "and more, which --json lists"] : waits,
    Failure: failure && describeFailure(failure),
    "Custom status": customStatusOf(instance),
    Created: moment(createdAt),
    [hasEnded(instance) ? "Ended" : "Last change"]: moment(updatedAt),
    "Started by": startedBy && describeActor(startedBy),
    "Forked by": forkedBy && describeActor(forkedBy),
    "Suspended by": suspendedBy && describeActor(suspendedBy),
    "Ended by": endedBy && describeActor(endedBy),
    Parent: instance.parentInstanceId,
    Trigger: instance.triggerId,
    App: instance.appId,
    Correlation: instance.correlationId,
    Tags: tags.join(", ") || undefined,
    Input: preview(instance.input, MAX_VALUE_LENGTH),
    Output: preview(instance.output, MAX_VALUE_LENGTH),
    Lately: recent,
    Next: nextSteps(instance).slice(0, MAX_HINTS),
  });
}

export function customStatusOf({ customStatus }: Instance): string | undefined {
  return typeof customStatus === "string"
    ? shorten(customStatus, MAX_VALUE_LENGTH)
    : preview(customStatus, MAX_VALUE_LENGTH);
}

export function describeWait(wait: Wait): string {
  return subjectOf(wait) + (wait.taskId === undefined ? "" : `, step ${wait.taskId}`);
}

function subjectOf({ type, name, at, instanceId, correlationId, entityId, title, assignee, due }: Wait): string {
  switch (type) {
    case "start":
    case "timer":
      return `${type === "start" ? "its start" : "a timer"} at ${moment(at ?? "")}`;
    case "limits":
      return "room under its workflow's limits";
    case "resume":
      return "someone to resume it";
    case "child":
      return `child ${name} (${instanceId})`;
    case "event":
      return `event ${name}${correlationId ? ` with the correlation id ${correlationId}` : ""}`;
    case "userTask":
      return `user task "${title}"${assignee ? ` for ${assignee}` : ""}${due ? `, due ${moment(due)}` : ""}`;
    case "lock":
      return `a lock on ${entityId}`;
    case "entity":
      return "an entity's answer";
    case "stop":
      return `${name} to stop, before its saga undoes it`;
    default:
      return `${type} ${name ?? ""}`.trim();
  }
}

/** Only the first cause of all is given its stack, since that is where the fault is. */
export function describeFailure(failure: Failure, prefix = ""): Line[] {
  const { stackTrace = "", cause } = failure;
  const headline = describeError(failure, prefix);
  if (cause) return [...headline, ...describeFailure(cause, "caused by ")];
  const frames = linesOf(stackTrace).filter((line) => /^\s+at /.test(line));
  return [...headline, ...frames.slice(0, MAX_FRAMES).map((frame) => styled("dim", `  ${frame.trim()}`))];
}

function describeError({ errorType, code, message, fields, errors = [], truncated }: Failure, prefix: string): Line[] {
  const type = code === undefined ? errorType : `${errorType} (${code})`;
  const indent = " ".repeat(prefix.length - prefix.trimStart().length + 2);
  const describeInner = (inner: Failure, label: string): Line[] => [
    ...describeError(inner, indent + label),
    ...(inner.cause ? describeInner(inner.cause, "  caused by ") : []),
  ];
  return [
    ...linesOf(`${prefix}${type}: ${message}`).map((line) => styled("red", line)),
    ...(fields ? [`${indent}${preview(fields, MAX_VALUE_LENGTH)}`] : []),
    ...errors.flatMap((inner) => describeInner(inner, "- ")),
    ...(truncated ? [styled("dim", `${indent}some of its fields or errors were left out`)] : []),
  ];
}

function nextSteps({ instanceId, status, blockedReason = "", waitingFor = [] }: Instance): string[] {
  const id = shellWord(instanceId);
  if (status === "FAILED") return [`mend the cause, then: perdure rewind ${id}`];
  const setting = /\(((?:limits|workers)\.\w+)/.exec(blockedReason)?.[1];
  if (status === "STALLED" && setting) return [`raise the setting ${setting}, or: perdure terminate ${id}`];
  if (status === "STALLED") return [`deploy code that fits its history; check that with: perdure replay MODULE ${id}`];
  return waitingFor.flatMap((wait) => {
    if (wait.type === "resume") return `perdure resume ${id}`;
    if (wait.type === "child") return `perdure get ${shellWord(wait.instanceId ?? "")}`;
    if (wait.type === "userTask") return `perdure tasks get ${shellWord(wait.id ?? "")}`;
    if (wait.type !== "event") return [];
    const correlation = wait.correlationId ? ` --correlation-id ${shellWord(wait.correlationId)}` : "";
    return `perdure raise ${id} ${shellWord(wait.name ?? "")} [payload]${correlation}`;
  });
}
