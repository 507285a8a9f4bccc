import { expect, onTestFinished } from "vitest";
import { restOf } from "../../support/rest.js";
import { frozenClock, signal } from "../../support/signals.js";
import { inspect, startTestSidecar } from "../../support/stack.js";
import type { TestStore } from "../../support/stores.js";
import type { Sdk } from "../sdks.js";
import type { Scenario } from "./types.js";

export const HOUR = 3_600_000;
const quiet = { error() {}, warn() {}, info() {}, debug() {} };

/** The SDK of the client, and that of each worker. */
export interface Sdks {
  client: Sdk;
  workers: Sdk[];
}

export type Session = Awaited<ReturnType<typeof openSession>>;

/** Today's sidecar on a store, and what a scenario needs to drive it. Without `resumeAt`, the store is new. */
export async function openSession(store: TestStore, scenario: Scenario, sdks: Sdks, resumeAt?: number) {
  const isResumed = resumeAt !== undefined;
  const clock = frozenClock(resumeAt);
  const settings = { publicUrl: "https://flows.example.com", ...scenario.sidecar };
  const sidecar = await startTestSidecar(store, { ...settings, clock });
  const { address } = sidecar;
  const client = new sdks.client.WorkflowClient({ address, ...scenario.connection?.(sdks.client) });
  onTestFinished(() => client.stop());
  const inspector = inspect(client);

  const activityRuns: string[] = [];
  const logRuns = {
    activity(call, next) {
      // How a process passes its arguments to a step is its own affair.
      activityRuns.push(call.name.startsWith("step.") ? call.name : `${call.name} ${JSON.stringify(call.input)}`);
      return next();
    },
  };
  const step = (_, value) => value;
  const running = new Map<string, () => void>();
  async function slow(_, label: string) {
    const { fire, fired } = signal();
    running.set(label, fire);
    if (!isResumed) await fired;
    return label;
  }

  const runtimes = [];
  async function startWorker(sdk: Sdk) {
    const { workflows = [], activities = [], entities = [], processes = [], options } = scenario.code(sdk, slow);
    const runtime = new sdk.WorkflowRuntime({
      address,
      logger: { service: quiet },
      middleware: [logRuns],
      // Every step that follows the recording is a replay.
      ...(isResumed && { maxCachedWorkflows: 0 }),
      ...scenario.connection?.(sdk),
      ...options,
    });
    for (const workflow of workflows) runtime.registerWorkflow(workflow as never);
    for (const activity of [step, slow, ...activities]) runtime.registerActivity(activity as never);
    for (const entity of entities) runtime.registerEntity(entity as never);
    for (const process of processes) process.registerWith(runtime);
    runtimes.push(runtime);
    onTestFinished(() => runtime.stop({ timeout: 0 }));
    await runtime.start();
  }

  const resultsOf = async (id: string) =>
    (await inspector.eventsOf(id, "taskCompleted")).map((e) => e.serializedResult);
  const waitsOf = async (id: string) => (await client.getWaitingFor(id)).map(({ type }) => type);
  return {
    ...inspector,
    address,
    client,
    clock,
    api: restOf(sidecar.httpUrl, settings.apiKey ? { authorization: `Bearer ${settings.apiKey}` } : {}),
    activityRuns,
    async startWorkers() {
      for (const sdk of sdks.workers) await startWorker(sdk);
    },
    /** Starts an instance whose id is its workflow's name, unless another is given. */
    start: (workflow: string, input?: unknown, id = workflow) => client.scheduleNewWorkflow(workflow, input, id),
    /** Raises the event "go" in each. */
    go: (...ids: string[]) => Promise.all(ids.map((id) => client.raiseEvent(id, "go", "go"))),
    untilSlow: (...labels: string[]) => expect.poll(() => labels.filter((label) => !running.has(label))).toEqual([]),
    endSlow: (label: string) => running.get(label)(),
    untilResult: (id: string, result: unknown) => expect.poll(() => resultsOf(id)).toContain(JSON.stringify(result)),
    untilWaitingFor: (id: string, type: string) => expect.poll(() => waitsOf(id)).toContain(type),
    /** The sidecar goes first, so that the workers cannot report what they were running. */
    async stop() {
      await client.stop();
      await sidecar.stop();
      for (const runtime of runtimes) await runtime.stop({ timeout: 0 });
    },
  };
}
