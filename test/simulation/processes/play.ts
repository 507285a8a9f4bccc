import type { RequestPipeline } from "../../../src/client/pipeline.js";
import { InvalidStateError, NotFoundError, type WorkflowClient, WorkflowRuntimeStatus } from "../../../src/index.js";
import { sleep, type World } from "../world.js";
import { definitionsOf, prefixOf, VERSIONS } from "./definitions.js";
import type { Graph } from "./graphs.js";
import { expectedOf, INPUT, mix } from "./model.js";

const { COMPLETED, FAILED } = WorkflowRuntimeStatus;
/** What a migration between these versions may be refused for, for now. */
const PASSING_REFUSAL =
  /not begun its steps|is ending|is completed|keeps taking steps|is cleaning up|have undone steps/;

/** Publishes one graph and runs it, answers what it asks, migrates it, and compares what it has done with the model. */
export class ProcessPlayer {
  readonly #answered: string[] = [];
  #version = 1;
  #hasFailed = false;

  constructor(
    readonly world: World,
    readonly client: WorkflowClient,
    readonly graph: Graph,
  ) {}

  async publish(pipeline: RequestPipeline, versions: number[]): Promise<void> {
    for (const version of versions) {
      const all = definitionsOf(this.graph, version);
      for (const source of version === 1 ? all : all.slice(-1))
        await pipeline.call("publish", "publishDefinition", { name: source.name }, { source });
    }
  }

  async play(pipeline: RequestPipeline): Promise<void> {
    const { client, world, graph } = this;
    const { name } = graph;
    await this.publish(pipeline, VERSIONS);
    await pipeline.call("start", "startInstance", {}, { workflow: name, instanceId: name, input: INPUT, version: "1" });
    const { events } = expectedOf(graph);
    for (;;) {
      await sleep(world.chance.between(0, 700));
      const state = await client.getWorkflowState(name);
      const isBroken =
        state?.runtimeStatus === FAILED && /Broken/.test(state.workflowFailureDetails?.getErrorMessage() ?? "");
      if (!isBroken && [COMPLETED, FAILED].includes(state?.runtimeStatus as WorkflowRuntimeStatus)) return;
      this.#hasFailed ||= isBroken;
      if (events.length > 0) await client.raiseEvent(name, events.shift() as string);
      await this.#answer();
      if (isBroken || world.chance.happens(0.25)) await this.#migrate(isBroken);
    }
  }

  async #answer(): Promise<void> {
    const { client, world, graph } = this;
    const { tasks } = await client.userTasks.list({ instanceId: graph.name });
    for (const { id, title } of tasks.filter((task) => task.title !== "Never" && world.chance.happens(0.5))) {
      const [part, value] = title.split(" ").map(Number);
      // A failure may have closed it since it was listed.
      if (await isAccepted(client.userTasks.complete(id, mix(value, part)), InvalidStateError))
        this.#answered.push(title);
    }
    // Each link is tried again and again: it works once, and not while its instance is failed.
    for (const { url } of world.processes.links.filter(
      (link) => link.graph === graph.name && world.chance.happens(0.5),
    )) {
      if (await isAccepted(client.resumeLinks.use(url), NotFoundError))
        world.processes.links = world.processes.links.filter((link) => link.url !== url);
    }
  }

  async #migrate(isBroken: boolean): Promise<void> {
    const { client, world, graph } = this;
    // A broken step is left to fail first, since an open call keeps the settings that it began with.
    const version = world.chance.pick(graph.flaw === "broken" && !isBroken && !this.#hasFailed ? [1] : [2, 3]);
    const steps = Object.keys(definitionsOf(graph, this.#version).at(-1)?.steps ?? {});
    const mapping = Object.fromEntries(steps.map((step) => [step, prefixOf(version) + step.slice(1)]));
    const suspends = world.chance.happens(0.3);
    if (suspends) await client.suspendWorkflow(graph.name);
    try {
      await client.migrateWorkflow(graph.name, { version, mapping });
      this.#version = version;
      world.count("migration");
    } catch (error) {
      if (!PASSING_REFUSAL.test(error.message)) throw error;
    }
    if (suspends) await client.resumeWorkflow(graph.name);
  }

  async *violations(): AsyncGenerator<string> {
    const { client, world, graph } = this;
    const expected = expectedOf(graph);
    const state = await client.getWorkflowState(graph.name);
    const outcome = state?.workflowFailureDetails?.getErrorMessage() ?? state?.serializedOutput;
    const wanted = graph.flaw === "refused" ? `Refused with ${expected.output}.` : String(expected.output);
    if (outcome !== wanted) yield `it gave ${outcome}, not ${wanted}`;
    if (JSON.parse(state?.customStatus ?? "{}").incidentCount > 0) yield `it has incidents: ${state?.customStatus}`;

    const runs = world.processes.runs.filter((run) => run.graph === graph.name);
    const callsOf = (kind: string) => [
      ...new Map(runs.filter((run) => run.kind === kind).map(({ key, call }) => [key, call])).values(),
    ];
    // A failure cancels a nested process, which then starts over.
    const mayRepeat = (call: string) => graph.flaw === "broken" && expected.nestedWork.includes(call);
    const counted = (calls: string[]) => [
      ...calls.filter((call) => !mayRepeat(call)),
      ...new Set(calls.filter(mayRepeat)),
    ];
    yield* differences("calls", counted(callsOf("work")), counted([...expected.work, ...expected.nestedWork]));
    yield* differences("compensations", callsOf("undo"), expected.undone);
    yield* differences("answered tasks", this.#answered, expected.tasks);
    for (const { call, startedAt } of runs.filter(({ kind }) => kind === "undo")) {
      if (!runs.some((run) => run.kind === "work" && run.call === call && run.endedAt <= startedAt))
        yield `${call} was undone before it ended`;
    }
    const { tasks } = await client.userTasks.list({ instanceId: graph.name });
    if (tasks.length > 0) yield `${tasks.length} of its tasks are still open`;
  }
}

function* differences(what: string, found: string[], wanted: string[]): Generator<string> {
  const [is, should] = [found, wanted].map((calls) => calls.toSorted().join(", "));
  if (is !== should) yield `its ${what} were ${is}, not ${should}`;
}

async function isAccepted(call: Promise<unknown>, refusal: new (message: string) => Error): Promise<boolean> {
  try {
    await call;
    return true;
  } catch (error) {
    if (error instanceof refusal) return false;
    throw error;
  }
}
