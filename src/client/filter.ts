import type { BodyOf } from "../api/operations.js";
import { resolveCallee } from "../authoring/definitions.js";
import { toTags } from "../authoring/middleware.js";
import { checkChoice, checkDate, checkName, checkOptions, checkTags } from "../common/checks.js";
import { InvalidArgumentError } from "../common/errors.js";
import { STATUSES } from "../common/statuses.js";
import type { Status } from "../wire/gen/perdure/v1/history.js";
import type { InstanceFilter } from "../wire/gen/perdure/v1/sidecar.js";
import { WorkflowRuntimeStatus } from "./state.js";

/** A status that an instance can have, as text. */
export type WorkflowStatusName = Exclude<keyof typeof WorkflowRuntimeStatus, "CONTINUED_AS_NEW">;

/** An instance must meet every condition that is given. */
export interface WorkflowFilter {
  /** It has this status, or one of these. Each may be given as text, such as `"FAILED"`. An empty list is refused. */
  status?: WorkflowRuntimeStatus | WorkflowStatusName | readonly (WorkflowRuntimeStatus | WorkflowStatusName)[];
  /** The workflow's name. */
  name?: string;
  /** Its id begins with this. */
  instanceIdPrefix?: string;
  /** It has all of these tags, with these values. */
  tags?: Record<string, string>;
  /** It was started with this correlation id. */
  correlationId?: string;
  /** It was created at this time or later. */
  createdFrom?: Date;
  /** It was created at this time or earlier. */
  createdTo?: Date;
  /** It ended before this time. */
  endedBefore?: Date;
}

/** @internal */
export const FILTER_OPTIONS = [
  "status",
  "name",
  "instanceIdPrefix",
  "tags",
  "correlationId",
  "createdFrom",
  "createdTo",
  "endedBefore",
] as const;

/** @internal */
export function toInstanceFilter(filter: WorkflowFilter): InstanceFilter {
  const { status, name, instanceIdPrefix, createdFrom, createdTo, endedBefore, tags = {}, correlationId } = filter;
  const statuses = status === undefined ? [] : [status].flat().map(toStatus);
  if (status !== undefined && statuses.length === 0) {
    throw new InvalidArgumentError("status is an empty list. Leave it out to match every status.");
  }
  return {
    statuses,
    tags: toTags(checkTags(tags)),
    correlationId: correlationId === undefined ? undefined : checkName("correlationId", correlationId),
    name: name === undefined ? undefined : resolveCallee("workflow", name).name,
    idPrefix: instanceIdPrefix === undefined ? undefined : checkName("instanceIdPrefix", instanceIdPrefix),
    createdFrom: createdFrom === undefined ? undefined : checkDate("createdFrom", createdFrom),
    createdTo: createdTo === undefined ? undefined : checkDate("createdTo", createdTo),
    endedBefore: endedBefore === undefined ? undefined : checkDate("endedBefore", endedBefore),
  };
}

/**
 * As the REST API takes it.
 * @internal
 */
export function toApiFilter(filter: WorkflowFilter): BodyOf<"applyToInstances">["filter"] {
  const { statuses, name } = toInstanceFilter(checkOptions("The filter", filter, FILTER_OPTIONS));
  return { ...filter, name, status: statuses.length > 0 ? statuses : undefined };
}

function toStatus(status: WorkflowRuntimeStatus | WorkflowStatusName): Status {
  if (typeof status === "number" && status in WorkflowRuntimeStatus) return WorkflowRuntimeStatus[status] as Status;
  return checkChoice("status", status, STATUSES);
}
