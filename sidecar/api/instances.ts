import type { INSTANCES } from "../../src/api/instances.js";
import type { ParsedBody, ParsedParameters } from "../../src/api/operations.js";
import { toTags } from "../../src/authoring/middleware.js";
import { resolveIdentity } from "../../src/authoring/starts.js";
import { toPositiveMillis } from "../../src/common/duration.js";
import { InvalidArgumentError, InvalidStateError, quote } from "../../src/common/errors.js";
import { annotate } from "../../src/common/history-events.js";
import { splitTag } from "../../src/common/tag-text.js";
import type { StartRequest } from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import { hasEnded, unknownInstance } from "../engine/instance.js";
import { outcomeIsGone } from "../engine/starts.js";
import type { Operations } from "../operations/operations.js";
import { stateWithoutPayloads } from "../operations/states.js";
import { millisIn, parseTime, toFilter, toPayload } from "./conversions.js";
import { type Caller, type Handlers, pathOfInstance, Reply } from "./handler.js";
import { detailsView, historyView, instanceView, streamView, unreadView } from "./views.js";

export async function listInstances(operations: Operations, given: ParsedParameters<"listInstances">) {
  const tags = (given.tag ?? []).flatMap((tag) => splitTag(tag) ?? []);
  const page = await operations.list({ ...given, filter: { ...toFilter(given), tags } });
  return { instances: page.instances.map(instanceView), cursor: page.cursor };
}

export const INSTANCE_HANDLERS: Handlers<typeof INSTANCES> = {
  async startInstance({ wait, encoded }, caller, body) {
    const millis = wait === undefined ? undefined : millisIn("wait", wait);
    const begun = await begin(caller, body, encoded);
    const location = pathOfInstance(begun.instanceId);
    if (millis === undefined) return new Reply(201, instanceView(stateWithoutPayloads(begun)), location);
    const { watching } = caller.operations;
    const isOver = (now: Instance): boolean => hasEnded(now) || now.firstExecution !== begun.firstExecution;
    const ended = await watching.within(millis, begun, isOver, caller.cancellation);
    if (ended && ended.firstExecution !== begun.firstExecution) throw outcomeIsGone(begun.instanceId, ended);
    if (ended) return new Reply(200, instanceView(await watching.details(ended, true)), location);
    const latest = await watching.load(begun.instanceId).catch(() => begun);
    return new Reply(202, instanceView(stateWithoutPayloads(latest)), location);
  },

  listInstances: (parameters, { operations }) => listInstances(operations, parameters),

  async applyToInstances(_, { operations, request }, { action, filter, reason, dryRun, version, mapping, restart }) {
    if (action !== "migrate" && (version ?? mapping ?? restart) !== undefined)
      throw new InvalidArgumentError('Only the action "migrate" takes version, mapping and restart.');
    if (action === "migrate" && (version === undefined || filter.name === undefined))
      throw new InvalidArgumentError("A migration needs a version, and a filter with the definition's name.");
    const migration = version === undefined ? undefined : { version, mapping, restart };
    return operations.applyToMatching({ action, filter: toFilter(filter), reason, dryRun, migration }, request);
  },

  async getInstance({ instanceId, wait, payloads }, { operations: { watching }, cancellation }) {
    if (wait !== undefined)
      await watching.within(millisIn("wait", wait), await watching.load(instanceId), hasEnded, cancellation);
    return detailsView((await watching.inspect(instanceId, payloads)).details);
  },

  async purgeInstance(parameters, { operations, request }) {
    if ((await operations.purge(parameters, request)) === 0) throw unknownInstance(parameters.instanceId);
  },

  async getHistory(query, { operations }) {
    const { events, execution } = await operations.history(query);
    const isLast = events.length === 0 || events.at(-1)?.kind?.$case === "executionEnded";
    return {
      execution,
      events: historyView(events, query.from, query.instanceId),
      next: isLast ? undefined : query.from + events.length,
    };
  },

  async listUnreadEvents(query, { operations }) {
    const page = await operations.unreadEvents(query);
    return { ...page, events: unreadView(page.events) };
  },
  async getStream({ instanceId, from, finalOnly }, { operations: { watching } }) {
    const found = await watching.load(instanceId);
    const { items } = await watching.stream(found, from ?? found.streamStart, finalOnly);
    return { items: streamView(items) };
  },

  suspendInstance: ({ instanceId }, { operations, request }, { reason }) =>
    operations.suspend({ instanceId, reason }, request),

  resumeInstance: ({ instanceId }, { operations, request }, { reason }) =>
    operations.resume({ instanceId, reason }, request),

  cancelInstance: ({ instanceId }, { operations, request }, { reason }) =>
    operations.cancel({ instanceId, reason }, request),

  terminateInstance: ({ instanceId, encoded }, { operations, request }, { output, recursive }) =>
    operations.terminate(
      { instanceId, output: toPayload("The output", output, encoded) ?? "null", recursive },
      request,
    ),

  rewindInstance: ({ instanceId }, { operations, request }, { reason }) =>
    operations.repairs.rewind(instanceId, reason, request),

  async forkInstance(
    { instanceId, encoded },
    { operations, request },
    { taskId, instanceId: newInstanceId = request.id, input },
  ) {
    const replacement = input === undefined ? undefined : { input: toPayload("The step's input", input, encoded) };
    await operations.repairs.fork({ instanceId, taskId, newInstanceId, replacement }, request);
    return new Reply(201, { instanceId: newInstanceId }, pathOfInstance(newInstanceId));
  },
};

async function begin(
  { operations, request: sent, trace }: Caller,
  body: ParsedBody<"startInstance">,
  isEncoded: boolean | undefined,
): Promise<Instance> {
  const { appId, version, priority, correlationId, workflowTimeout, event } = body;
  const { instanceId: chosenId, requestId, ifExists } = resolveIdentity(body.workflow, undefined, body);
  const [instanceId, request] = [
    chosenId ?? sent.id,
    requestId === undefined ? sent : { id: requestId, firstTry: false },
  ];
  if (event && ifExists)
    throw new InvalidArgumentError("A start with an event takes no ifExists, since a live instance gets the event.");
  const timeout = workflowTimeout === undefined ? undefined : toPositiveMillis("workflowTimeout", workflowTimeout);
  const startRequest: StartRequest = {
    instanceId,
    name: body.workflow,
    input: toPayload("The input", body.input, isEncoded),
    startAt: parseTime(body.startAt),
    randomId: chosenId === undefined,
    ifExists,
    awaitEnd: false,
    annotations: annotate({ appId, version, priority, timeout, correlationId, trace, tags: toTags(body.tags ?? {}) }),
  };
  const raise = event && {
    instanceId,
    name: event.name,
    payload: toPayload("The event's payload", event.payload, isEncoded) ?? "null",
    orStart: startRequest,
  };
  const { instance: begun } = await (raise
    ? operations.raise(raise, request)
    : operations.start(startRequest, request));
  const isOwn = raise || ifExists === "join" || begun?.startRequestId === request.id;
  if (begun && !isOwn) throw outcomeIsGone(instanceId, begun);
  if (begun) return begun;
  throw new InvalidStateError(`Instance ${quote(instanceId)} has been purged.`);
}
