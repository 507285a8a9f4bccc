import { toMillis } from "../../src/common/duration.js";
import { deserialize, tooLarge } from "../../src/common/payload.js";
import type { CatalogEntry } from "../../src/process/catalog.js";
import type { Event } from "../../src/wire/gen/perdure/v1/history.js";
import type { Hello, ToWorker, Turn } from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Principal } from "../auth/principal.js";
import { checkCatalog } from "../definitions/catalog.js";
import { isOfEntity, storedNameOf, withoutEntityPrefix } from "../engine/entity-keys.js";
import { checkBoundedName, type Limits } from "../engine/limits.js";
import { limitsPattern, queueOf, revisionsUpTo } from "../engine/work.js";
import { checkParseable } from "../heap-limits.js";
import type { Clock } from "../runtime/environment.js";
import type { WorkerChannel, WorkerProfile } from "../runtime/worker-connection.js";
import type { StreamWriter } from "./stream-session.js";

// One of our own workers, as the runtime sees it.

export function nativeProfileOf(
  hello: Hello,
  { tenant, appId }: Principal,
  limits: Limits,
): Omit<WorkerProfile, "isAdmin"> {
  const { workflows, activities, entities, versions } = hello;
  checkBoundedName("The worker's id", hello.workerId, limits);
  const names = [...workflows, ...activities, ...entities, ...versions.flatMap(({ key, value }) => [key, value])];
  for (const name of names) checkBoundedName("A registered name", name, limits);
  for (const { byName, byKey } of hello.limits)
    for (const limit of [byName, byKey]) toMillis("A rate's window", (limit?.per ?? 0) / 1000);
  // An instance without a version may be new, and is then for any version to begin.
  const versioned = [...workflows.map((name) => ({ key: name, value: "" })), ...versions];
  const revisions = revisionsUpTo(hello.sdkRevision);
  return {
    id: hello.workerId,
    tenant,
    appId,
    patterns: new Set([
      ...versioned.flatMap(({ key: name, value: version }) =>
        revisions.flatMap((sdkRevision) =>
          (["turn", "query"] as const).map((kind) => queueOf({ tenant, appId, kind, name, version, sdkRevision })),
        ),
      ),
      ...hello.limits.flatMap(({ name, isWorkflow }) => (isWorkflow ? limitsPattern({ tenant, appId, name }) : [])),
      ...activities.map((name) => queueOf({ tenant, appId, kind: "activity", name })),
      ...entities.map((name) => queueOf({ tenant, kind: "turn", name: storedNameOf(name) })),
    ]),
    steps: hello.steps === undefined ? undefined : stepsIn(hello.steps, limits),
    commitsEarly: hello.commitsEarly,
    slots: { turn: hello.turnSlots, activity: hello.activitySlots },
    limits: new Map(
      hello.limits.map((it) => [queueOf({ tenant, kind: it.isWorkflow ? "turn" : "activity", name: it.name }), it]),
    ),
  };
}

function stepsIn(text: string, { fileSize }: Limits): CatalogEntry[] {
  const what = "The description of this worker's steps";
  const size = Buffer.byteLength(text);
  if (size > fileSize) throw tooLarge(what, size, fileSize, "limits.fileSize");
  checkParseable(what, text);
  return checkCatalog(what, deserialize(what, text));
}

export function nativeChannel(writer: StreamWriter<ToWorker>, clock: Clock): WorkerChannel {
  const send = (kind: ToWorker["kind"]): void => writer.send({ callId: 0, kind });
  return {
    sendTurn({ losses }, { instance, opening = [], events, operations }) {
      const wasLost = losses > 0 || undefined;
      if (!operations) return send({ $case: "turn", value: turnOf(instance, opening, events, wasLost) });
      const { instanceId, executionId, historyLength: number, entity } = instance;
      send({
        $case: "batch",
        value: {
          entityId: withoutEntityPrefix(instanceId),
          executionId,
          number,
          state: entity?.state,
          operations: [...operations],
          wasLost,
        },
      });
    },
    sendActivity(
      { instanceId, executionId, taskId, name: workflow, isInline, gates, heartbeat, losses },
      { name, input, retry, execution = 1, origin, annotations },
    ) {
      const task = { instanceId, executionId, taskId };
      const admitted = gates !== undefined;
      const wasLost = losses > 0 || undefined;
      const inline = isInline ? { workflow, execution } : undefined;
      const sentAt = clock.now();
      send({
        $case: "activity",
        value: { task, name, input, retry, sentAt, origin, annotations, admitted, heartbeat, wasLost, inline },
      });
    },
    sendQuery(id, { name, input, trial, past }, instance) {
      const turn = { ...turnOf(instance, [], []), ...trial, ...past };
      send({ $case: "query", value: { id, name, input, turn, isTrial: trial && true } });
    },
    abort({ instanceId, executionId, taskId }) {
      if (!isOfEntity(instanceId)) send({ $case: "abort", value: { instanceId, executionId, taskId } });
    },
    commitEarly: ({ executionId }) => send({ $case: "commitEarly", value: executionId }),
    drained: () => writer.drained(),
    dismiss: () => writer.disconnect("This worker has connected again."),
  };
}

function turnOf(instance: Instance, opening: Event[], events: Event[], wasLost?: true): Turn {
  const { instanceId, executionId, execution, name, historyLength, ticket } = instance;
  return {
    instanceId,
    executionId,
    execution,
    name,
    historyLength,
    opening,
    events,
    admitted: ticket?.admitted === true,
    wasLost,
  };
}
