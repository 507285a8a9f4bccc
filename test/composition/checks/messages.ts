import { isDeepStrictEqual } from "node:util";
import { counted, type Evidence, eventsOf, type Instance, messagesOf, timesIn, usesOfId } from "../evidence.js";

export function* eventsAreReadOnceOrListed({ root, events }: Evidence) {
  const executions = counted(root);
  const [read, unread] = [messagesOf(executions, "read"), executions.flatMap((execution) => execution.unread)];
  for (const event of new Set([...events, ...read, ...unread])) {
    const [reads, listings] = [timesIn(read, event), timesIn(unread, event)];
    if (reads + listings !== 1) yield `"${event}" was read ${reads} times, and listed as unread ${listings} times`;
  }
}

/** What these events start reads all of them, so none may be left by an instance that completes. */
export function* raiseOrStartFindsAReader({ root }: Evidence) {
  for (const { status, unread, number } of root.executions) {
    const left = unread.find((event) => event.startsWith("raiseOrStart"));
    if (left && status === "COMPLETED") yield `execution ${number} completed, and "${left}" began no other`;
  }
}

export function* answersReachTheirOwnBranch({ instances }: Evidence) {
  for (const note of instances.flatMap(counted).flatMap(({ notes }) => notes)) {
    if (note.type === "answered" && !note.message.startsWith(`answer ${note.step} `))
      yield `step ${note.step} got "${note.message}"`;
  }
}

export function* updatesRunOnceAndWhole({ root, updates, rewinds }: Evidence) {
  const [begun, ended] = [messagesOf(counted(root), "updateBegan"), messagesOf(counted(root), "updateEnded")];
  for (const update of begun) if (timesIn(begun, update) > 1) yield `"${update}" was handled twice`;
  for (const [update, answer] of updates) {
    if (answer !== update) yield `"${update}" got the answer "${answer}"`;
    if (rewinds === 0 && !ended.includes(update)) yield `"${update}" was answered, but never ended`;
  }
  for (const execution of counted(root)) {
    if (execution.status !== "CONTINUED_AS_NEW" || eventsOf(execution, "cancelRequested").length > 0) continue;
    for (const update of messagesOf([execution], "updateBegan"))
      if (!ended.includes(update)) yield `continue-as-new cut "${update}" short`;
  }
}

export function* entityOperationsApplyOnce({ instances, entity }: Evidence) {
  const executions = instances.flatMap(counted);
  for (const token of new Set(entity)) {
    // A fork sends its own, and so does a child that a rewind starts anew.
    const senders = instances.filter((instance) => tokensSentBy(instance).includes(token)).flatMap(usesOfId);
    if (timesIn(entity, token) > senders.length) yield `the entity applied step ${token} too often`;
  }
  for (const token of messagesOf(executions, "entityAnswered"))
    if (!entity.includes(token)) yield `the entity answered step ${token}, and forgot it`;
  for (const note of executions.flatMap(({ notes }) => notes))
    if (note.type === "lockBroken") yield `the entity changed while step ${note.step} had locked it`;
}

function tokensSentBy({ executions }: Instance): string[] {
  return executions
    .flatMap((execution) => [...eventsOf(execution, "entityCalled"), ...eventsOf(execution, "entitySignaled")])
    .map(({ serializedInput }) => JSON.parse(serializedInput ?? "null"));
}

/** The stream was written by workers as they ran, so this also shows that a replay sees what they saw. */
export function* streamsHoldWhatCounted({ instances, forks }: Evidence) {
  // A fork's stream lacks what came before the fork.
  for (const instance of instances.filter(({ id }) => !forks.includes(id))) {
    const notes = usesOfId(instance)
      .at(-1)
      .flatMap((execution) => execution.notes);
    const streamed = instance.stream.filter((item) => "type" in item);
    if (!isDeepStrictEqual(streamed, notes))
      yield `${instance.id} streamed ${JSON.stringify(streamed)}, but its replay emits ${JSON.stringify(notes)}`;
    const outputs = instance.stream.flatMap((item) => ("output" in item ? item.output : []));
    for (const note of notes) {
      if (note.type === "worked" && timesIn(outputs, note.step) !== 1)
        yield `the stream has the output of step ${note.step} ${timesIn(outputs, note.step)} times`;
    }
  }
}
