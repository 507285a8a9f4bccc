import { NotFoundError, quote } from "../../../src/common/errors.js";
import { isTaskAction } from "../../../src/common/history-events.js";
import type { HistoryChunk, HistoryRequest } from "../../../src/wire/gen/durabletask/task_hub.js";
import type { Event } from "../../../src/wire/gen/perdure/v1/history.js";
import type { Operations } from "../../operations/operations.js";
import type { Dialect } from "./dialects.js";
import { workerIdOf } from "./task-ids.js";
import { Translator, withFirstTurnFirst } from "./to-standard.js";

/** The current execution's history, as Durable Task clients read it. */
export async function* historyChunks(
  hub: Operations,
  request: HistoryRequest,
  dialect: Dialect,
): AsyncGenerator<HistoryChunk> {
  const translator = new Translator(request.instanceId, request.forTurn ? "worker" : "client", dialect);
  const chunkOf = (events: Event[]): HistoryChunk => ({ events: events.flatMap((it) => translator.translate(it)) });
  let opening: Event[] | undefined = [];
  for await (const page of pagesOf(hub, request)) {
    if (!opening) {
      yield chunkOf(page);
      continue;
    }
    opening = opening.concat(page);
    if (!page.some(({ kind }) => kind?.$case === "turnStarted")) continue;
    yield chunkOf(withFirstTurnFirst(opening));
    opening = undefined;
  }
  if (opening) yield chunkOf(opening);
}

/** The id that the engine has for the first task which a client was shown under this one. */
export async function taskIdOfEvent(hub: Operations, instanceId: string, eventId: number): Promise<number | undefined> {
  for await (const page of pagesOf(hub, { instanceId })) {
    for (const { kind } of page) if (isTaskAction(kind) && workerIdOf(kind) === eventId) return kind.value.taskId;
  }
  return undefined;
}

export async function wholeHistory(hub: Operations, request: HistoryRequest): Promise<HistoryChunk> {
  const history = await hub.wholeHistory(request.instanceId);
  checkExecution(request, history);
  const translator = new Translator(request.instanceId, request.forTurn ? "worker" : "client", "dapr");
  const hasBegun = history.some(({ kind }) => kind?.$case === "turnStarted");
  return { events: (hasBegun ? withFirstTurnFirst(history) : history).flatMap((it) => translator.translate(it)) };
}

async function* pagesOf(hub: Operations, request: HistoryRequest): AsyncGenerator<Event[]> {
  const { instanceId } = request;
  let { events, execution } = await hub.history({ instanceId, from: 0 });
  checkExecution(request, events);
  for (let from = 0; events.length > 0; ) {
    yield events;
    from += events.length;
    ({ events } = await hub.history({ instanceId, execution, from }));
  }
}

function checkExecution({ instanceId, executionId }: HistoryRequest, [opening]: readonly Event[]): void {
  const first = opening?.kind;
  if (executionId && first?.$case === "executionStarted" && first.value.executionId !== executionId) {
    throw new NotFoundError(`The current execution of instance ${quote(instanceId)} is not ${quote(executionId)}.`);
  }
}
