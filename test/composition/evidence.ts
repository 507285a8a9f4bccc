import { replayHistory } from "../../sidecar/testing/index.js";
import { type HistoryEvent, type WorkflowClient, WorkflowRuntime, WorkflowRuntimeStatus } from "../../src/index.js";
import { tokens } from "./activities.js";
import { definePrograms, type Note } from "./interpreter.js";
import type { Run } from "./ledger.js";
import type { Receipts } from "./operator.js";

export interface Execution {
  number: number;
  begunBy: "start" | "continueAsNew" | "rewind" | "fork";
  status: keyof typeof WorkflowRuntimeStatus;
  /** A rewind has put another in its place. */
  wasRewound: boolean;
  history: HistoryEvent[];
  /** What its code sees when its history is replayed. */
  notes: Note[];
  unread: string[];
}

export interface Instance {
  id: string;
  name: string;
  executions: Execution[];
  children: Instance[];
  /** With `finalOnly`. */
  stream: (Note | { output: number })[];
}

/** All that is known of a plan once its instances have ended. */
export interface Evidence extends Receipts {
  root: Instance;
  /** The root, its forks, and the descendants of both. */
  instances: Instance[];
  entity: string[];
  runs: Run[];
  /** Whether the clock showed this time again after a step back, so that it says nothing of the order of events. */
  cameTwice(time: number): boolean;
}

export async function gatherEvidence(
  client: WorkflowClient,
  receipts: Receipts,
  runs: Run[],
  cameTwice: Evidence["cameTwice"],
): Promise<Evidence> {
  const { planId } = receipts.plan.program;
  const found = new Map<string, Instance>();

  async function readInstance(id: string): Promise<Instance | undefined> {
    const state = await client.getWorkflowState(id, false);
    if (!state) return undefined;
    const executions: Execution[] = [];
    for (let number = 1; number <= state.execution; number++) executions.push(await readExecution(client, id, number));
    for (const execution of executions) execution.wasRewound = executions[execution.number]?.begunBy === "rewind";
    const items = await all(client.getWorkflowStream<Note>(id, { finalOnly: true }));
    const instance = { id, name: state.name, executions, children: [], stream: items.map(({ value }) => value) };
    found.set(id, instance);
    for (const { instanceId } of executions.flatMap((execution) => eventsOf(execution, "childStarted"))) {
      // A fork's history also names the children of its source.
      const child = found.has(instanceId) ? undefined : await readInstance(instanceId);
      if (child) instance.children.push(child);
    }
    return instance;
  }

  const root = await readInstance(planId);
  for (const id of receipts.forks) await readInstance(id);
  return {
    ...receipts,
    root,
    instances: [...found.values()],
    entity: (await client.getEntityState(tokens.withKey(planId))) ?? [],
    runs: runs.filter(({ instanceId }) => found.has(instanceId)),
    cameTwice,
  };
}

async function readExecution(client: WorkflowClient, id: string, number: number): Promise<Execution> {
  const history = await all(client.getWorkflowHistory(id, { execution: number }));
  const unread = await all(client.getUnreadEvents(id, { execution: number }));
  const [{ source, isContinuation }] = eventsOf({ history }, "executionStarted");
  const [{ status }] = eventsOf({ history }, "executionEnded");
  const copiedBy = source && (source.instanceId === id ? "rewind" : "fork");
  return {
    number,
    begunBy: copiedBy ?? (isContinuation ? "continueAsNew" : "start"),
    status: WorkflowRuntimeStatus[status] as Execution["status"],
    wasRewound: false,
    history,
    notes: await notesOnReplay(history),
    unread: unread.map(({ serializedPayload }) => JSON.parse(serializedPayload)),
  };
}

async function notesOnReplay(history: HistoryEvent[]): Promise<Note[]> {
  const notes: Note[] = [];
  const runtime = new WorkflowRuntime();
  for (const workflow of definePrograms({ onNote: (note) => notes.push(note) })) runtime.registerWorkflow(workflow);
  await replayHistory(runtime, history);
  return notes;
}

export function eventsOf<Type extends HistoryEvent["type"]>({ history }: { history: HistoryEvent[] }, type: Type) {
  return history.filter((event): event is HistoryEvent & { type: Type } => event.type === type);
}

/** The executions whose steps count: all but those that a rewind has replaced. */
export function counted({ executions }: Instance): Execution[] {
  return executions.filter(({ wasRewound }) => !wasRewound);
}

/** The executions that count, grouped by the start that they go back to, since `raiseOrStart` uses an id again. */
export function usesOfId({ executions }: Instance): Execution[][] {
  const uses: Execution[][] = [];
  for (const execution of executions) {
    if (execution.begunBy === "start" || execution.begunBy === "fork") uses.push([]);
    if (!execution.wasRewound) uses.at(-1).push(execution);
  }
  return uses;
}

export function messagesOf(executions: Execution[], type: Note["type"]): string[] {
  return executions.flatMap(({ notes }) =>
    notes.flatMap((note) => (note.type === type && "message" in note ? note.message : [])),
  );
}

export function timesIn<T>(items: T[], wanted: T): number {
  return items.filter((item) => item === wanted).length;
}

async function all<T>(items: AsyncIterable<T>): Promise<T[]> {
  const gathered: T[] = [];
  for await (const item of items) gathered.push(item);
  return gathered;
}
