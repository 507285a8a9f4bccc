import { checkChoice, checkDate, checkName } from "../common/checks.js";
import { InvalidArgumentError } from "../common/errors.js";
import { annotate } from "../common/history-events.js";
import { instanceIdOfRequest, startRequestIdOf, timeOrderedUuid } from "../common/ids.js";
import { type PayloadCheck, serialize } from "../common/payload.js";
import type { StartRequest } from "../wire/gen/perdure/v1/sidecar.js";
import { resolveCallee } from "./definitions.js";
import { toTags } from "./middleware.js";
import type { StartIdentity } from "./options.js";
import { type AnyOptions, checkAllOptions, IF_EXISTS, mergeOptions, millisOf, OPTIONS } from "./options.js";
import type { Schema } from "./schema.js";

/** @internal */
export interface Start {
  readonly start: StartRequest;
  /** As the sidecar stores it. */
  readonly requestId: string | undefined;
  readonly schema: Schema | undefined;
  /** The options that the call itself was given. */
  readonly given: AnyOptions | undefined;
}

/**
 * `rest` is an instance id, a start time and options, of which any may be left out.
 * @internal
 */
export function startRequest(workflow: unknown, input: unknown, rest: readonly unknown[], check: PayloadCheck): Start {
  const last = rest.at(-1);
  const hasOptions = typeof last === "object" && last !== null && !(last instanceof Date);
  const [idArgument, timeArgument] = hasOptions ? rest.slice(0, -1) : rest;
  const given = hasOptions ? checkAllOptions("The start's options", last, OPTIONS.schedule) : undefined;
  const { name, options: defaults } = resolveCallee("workflow", workflow);
  const options = given ? mergeOptions(defaults, given) : defaults;
  const { instanceId: chosenId, requestId, ifExists } = resolveIdentity(name, idArgument, given);
  const startAt = onlyOnce("startAt", timeArgument, given?.startAt);
  const start = {
    instanceId: chosenId ?? timeOrderedUuid(),
    name,
    input: serialize("The workflow's input", input, check),
    startAt: startAt ? checkDate("startAt", startAt) : undefined,
    randomId: chosenId === undefined,
    ifExists,
    awaitEnd: false,
    annotations: annotate({
      appId: options.appId,
      version: options.version,
      priority: options.priority,
      tags: toTags(options.tags ?? {}),
      correlationId: options.correlationId,
      timeout: millisOf(options, "workflowTimeout"),
    }),
  };
  return { start, requestId, schema: options.schema, given };
}

/**
 * Checks which instance a start is for. The id may also have come as an argument of its own.
 * @internal
 */
export function resolveIdentity(workflow: string, idArgument: unknown, given: StartIdentity = {}): StartIdentity {
  const chosenId = onlyOnce("instanceId", idArgument, given.instanceId);
  const requestId = given.requestId === undefined ? undefined : checkName("requestId", given.requestId);
  const instanceId = chosenId ?? (requestId && instanceIdOfRequest(workflow, requestId));
  const ifExists = given.ifExists === undefined ? undefined : checkChoice("ifExists", given.ifExists, IF_EXISTS);
  if (instanceId === undefined && ifExists)
    throw new InvalidArgumentError("ifExists needs an instance id to look for.");
  return {
    instanceId: instanceId === undefined ? undefined : checkName("The instance id", instanceId),
    requestId: requestId && startRequestIdOf(requestId),
    ifExists,
  };
}

function onlyOnce(name: string, argument: unknown, option: unknown): unknown {
  if (argument == null || option === undefined) return argument ?? option;
  throw new InvalidArgumentError(`${name} is given both as an argument and as an option. Give it once.`);
}
