import { resolveCallee } from "../authoring/definitions.js";
import { idOfEntity, type SignalOptions } from "../authoring/entities.js";
import { resolveMessage } from "../authoring/messages.js";
import { toTags } from "../authoring/middleware.js";
import { type AnyOptions, checkAllOptions, mergeOptions, millisOf, OPTIONS } from "../authoring/options.js";
import type { Retries } from "../authoring/retry-policy.js";
import { resolveRetryPolicy } from "../authoring/retry-policy.js";
import { resolveIdentity } from "../authoring/starts.js";
import { checkName, checkOptions } from "../common/checks.js";
import { toDeadline } from "../common/duration.js";
import { InvalidArgumentError, MisuseError, needsPerdure, quote } from "../common/errors.js";
import { annotate } from "../common/history-events.js";
import { defaultChildId } from "../common/ids.js";
import { warnOfOptionsAsPayload } from "../common/misplaced-options.js";
import { REVISIONS } from "../common/revisions.js";
import type { Annotations } from "../wire/gen/perdure/v1/history.js";
import type { Closure } from "./action-tracker.js";
import { Call } from "./call.js";
import type { RunState } from "./run-state.js";

// What a workflow's calls mean as actions.

/** The standard protocol has no place for these. Its worker applies a definition's own. */
const NATIVE_OPTIONS = ["attemptTimeout", "heartbeatTimeout", "requestId", "ifExists", ...OPTIONS.start] as const;

/** @internal */
export function callActivity(run: RunState, activity: unknown, value: unknown, given: AnyOptions | undefined): Call {
  const callee = resolveCallee("activity", activity);
  const { name, options: defaults } = callee;
  if (given === undefined) warnOfOptionsAsPayload(run.logger, "callActivity", value, OPTIONS.callActivity);
  const options = optionsOf(run, "callActivity", defaults, given);
  if (options.appId === undefined) run.inspector?.calls(callee);
  if (typeof activity !== "object") run.program.noteBareCall(name, given);
  const input = run.serialize("The activity's input", value);
  const annotations = annotationsOf(run, options, millisOf(options, "attemptTimeout"));
  return new Call(
    run,
    (taskId, retry) => ({ $case: "activityScheduled", value: { taskId, name, input, retry, annotations } }),
    retriesOf(run, options),
    millisOf(options, "timeout"),
  );
}

/** @internal */
export function runInline(run: RunState, name: string, closure: Closure, given: AnyOptions | undefined): Call {
  if (/GeneratorFunction]$/.test(Object.prototype.toString.call(closure)))
    throw new InvalidArgumentError(`The function of step ${quote(name)} is a generator. For a branch, use ctx.spawn.`);
  const options = optionsOf(run, "run", {}, given);
  const annotations = annotationsOf(run, options, millisOf(options, "attemptTimeout"));
  return new Call(
    run,
    (taskId, retry) => ({ $case: "activityScheduled", value: { taskId, name, retry, annotations, inline: true } }),
    options.retry && resolveRetryPolicy(options.retry),
    millisOf(options, "timeout"),
    closure,
  );
}

/** @internal */
export function callChild(
  run: RunState,
  workflow: unknown,
  value: unknown,
  idArgument: string | undefined,
  given: AnyOptions | undefined,
): Call {
  const callee = resolveCallee("workflow", workflow);
  const { name, options: defaults } = callee;
  if (given === undefined) warnOfOptionsAsPayload(run.logger, "callChildWorkflow", value, OPTIONS.callChildWorkflow);
  const options = optionsOf(run, "callChildWorkflow", defaults, given);
  if (options.appId === undefined) run.inspector?.calls(callee);
  const input = run.serialize("The child workflow's input", value);
  const annotations = annotationsOf(run, options, millisOf(options, "workflowTimeout"));
  const { instanceId: chosenId, requestId, ifExists } = resolveIdentity(name, idArgument || undefined, given);
  const runsOnce = ifExists === "join" || requestId !== undefined;
  if (runsOnce && given?.retry)
    throw new InvalidArgumentError(
      'A child with a requestId or with ifExists: "join" runs only once, so it takes no retry.',
    );
  return new Call(
    run,
    (taskId, retry) => {
      const instanceId = chosenId ?? defaultChildId(run.executionId, taskId);
      return {
        $case: "childStarted",
        value: { taskId, name, input, instanceId, retry, annotations, ifExists, requestId },
      };
    },
    runsOnce ? undefined : retriesOf(run, options),
  );
}

function retriesOf({ revision }: RunState, { retry }: AnyOptions): Retries | "registered" | undefined {
  if (retry) return resolveRetryPolicy(retry);
  return revision > REVISIONS.first ? "registered" : undefined;
}

/** @internal */
export function sendEvent(run: RunState, instanceId: string, event: unknown, payload: unknown): Call {
  const sent = {
    instanceId: checkName("The instance id", instanceId),
    name: resolveMessage("event", event).name,
    payload: run.serialize("The event's payload", payload),
    confirm: true,
  };
  return new Call(run, (taskId) => ({ $case: "eventSent", value: { taskId, ...sent } }));
}

/** @internal */
export function callEntity(run: RunState, entity: unknown, operation: string, value: unknown): Call {
  const call = operationOf(run, entity, operation, value);
  const section = run.scheduler.current?.section;
  if (section && !section.includes(call.entityId)) {
    throw new MisuseError(
      `A critical section may call only the entities that it has locked, or two could wait for each other: ${quote(call.entityId)}`,
    );
  }
  const outsideSection = section ? undefined : true;
  return new Call(run, (taskId) => ({
    $case: "entityCalled",
    value: { taskId, ...call, isSignal: false, outsideSection },
  }));
}

/** @internal */
export function signalEntity(
  run: RunState,
  entity: unknown,
  operation: string,
  value: unknown,
  options: SignalOptions | undefined,
): void {
  if (options === undefined) warnOfOptionsAsPayload(run.logger, "signalEntity", value, ["at"]);
  const { at } = checkOptions("signalEntity", options ?? {}, ["at"]);
  const signal = {
    ...operationOf(run, entity, operation, value),
    deliverAt: at === undefined ? undefined : toDeadline("at", at, run.now),
  };
  run.tracker.send({ $case: "entityCalled", value: { taskId: run.tracker.nextId(), ...signal, isSignal: true } });
}

function operationOf(run: RunState, entity: unknown, operation: string, value: unknown) {
  const name = checkName("The operation's name", operation);
  return { entityId: idOfEntity(entity), name, input: run.serialize("The operation's input", value) };
}

function optionsOf(
  run: RunState,
  method: "callActivity" | "callChildWorkflow" | "run",
  defaults: AnyOptions,
  given: AnyOptions | undefined,
): AnyOptions {
  if (given === undefined) return defaults;
  checkAllOptions(method, given, OPTIONS[method]);
  const lacking = run.scope.protocol === "standard" && NATIVE_OPTIONS.find((name) => given[name] !== undefined);
  if (lacking) throw needsPerdure(`The option ${lacking} of a call`);
  return mergeOptions(defaults, given);
}

function annotationsOf(
  { headers, scope }: RunState,
  options: AnyOptions,
  timeout: number | undefined,
): Annotations | undefined {
  const { appId, priority, version, tags, correlationId } = options;
  // Also that of a definition, since the call would otherwise run in the wrong app.
  if (appId !== undefined && scope.protocol === "standard") throw needsPerdure("The option appId of a call");
  const heartbeatTimeout = millisOf(options, "heartbeatTimeout");
  if ((headers ?? appId ?? priority ?? version ?? timeout ?? heartbeatTimeout ?? tags ?? correlationId) === undefined)
    return undefined;
  return annotate({
    appId,
    priority,
    version,
    timeout,
    heartbeatTimeout,
    correlationId,
    tags: tags && toTags(tags),
    headers: headers && toTags(headers),
  });
}
