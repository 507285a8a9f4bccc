import { checkAppId } from "../../src/common/app-ids.js";
import { checkName, checkPriority, checkWholeNumber } from "../../src/common/checks.js";
import { toMillis } from "../../src/common/duration.js";
import { LimitExceededError, quote } from "../../src/common/errors.js";
import { annotationsSize } from "../../src/common/history-events.js";
import { checkPayloadSize } from "../../src/common/payload.js";
import type { Annotations } from "../../src/wire/gen/perdure/v1/history.js";

export interface Limits {
  /** Bytes in one input, output, result, event payload or custom status. */
  payloadSize: number;
  /** Bytes in all the actions of one turn. */
  turnSize: number;
  turnActions: number;
  historyEvents: number;
  /** Events that an instance has accepted and not yet seen. */
  inboxEvents: number;
  /** Characters in an id or a name. */
  nameLength: number;
  /** Characters in the tags, the version and the trace context of one start or call. */
  tagsLength: number;
  /** Bytes in a form, and the levels of its schema. */
  fileSize: number;
  fileDepth: number;
}

export function checkBoundedName(what: string, name: string, limits: Limits): void {
  checkName(what, name);
  if (name.length <= limits.nameLength) return;
  const length = name.length > 2 * limits.nameLength ? name.length : [...name].length;
  if (length > limits.nameLength) {
    throw new LimitExceededError(
      `${what} has ${length} characters; the limit is ${limits.nameLength} (limits.nameLength): ${quote(name)}`,
    );
  }
}

export function checkAnnotations(annotations: Annotations | undefined, limits: Limits): void {
  if (!annotations) return;
  if (annotations.version !== undefined) checkBoundedName("The version", annotations.version, limits);
  const { appId, propagationScope, priority, timeout, heartbeatTimeout, correlationId } = annotations;
  if (appId !== undefined) checkAppId(appId);
  if (propagationScope !== undefined) checkWholeNumber("The scope of a propagated history", propagationScope, 1, 2);
  if (correlationId !== undefined) checkBoundedName("The correlation id", correlationId, limits);
  if (priority !== undefined) checkPriority(priority);
  for (const millis of [timeout, heartbeatTimeout]) if (millis !== undefined) toMillis("A timeout", millis / 1000);
  const length = annotationsSize(annotations);
  if (length > limits.tagsLength) {
    throw new LimitExceededError(
      `The tags, headers and trace context have ${length} characters; the limit is ${limits.tagsLength} (limits.tagsLength).`,
    );
  }
}

export function checkStart(
  instanceId: string,
  start: { name: string; input: string | undefined; annotations?: Annotations | undefined },
  limits: Limits,
): void {
  checkBoundedName("The instance id", instanceId, limits);
  checkBoundedName("The workflow's name", start.name, limits);
  checkPayloadSize("The workflow's input", start.input, limits.payloadSize);
  checkAnnotations(start.annotations, limits);
}
