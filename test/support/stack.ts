import { expect, onTestFinished } from "vitest";
import { resolveSettings } from "../../sidecar/config/settings.js";
import { fromTree } from "../../sidecar/config/sources.js";
import { launch } from "../../sidecar/embedded/launch.js";
import { type SidecarOptions, startSidecar } from "../../sidecar/index.js";
import { type Clock, systemEnvironment } from "../../sidecar/runtime/environment.js";
import {
  type HistoryEvent,
  WorkflowClient,
  type WorkflowClientOptions,
  WorkflowRuntime,
  type WorkflowRuntimeOptions,
  WorkflowRuntimeStatus,
} from "../../src/index.js";
import { RUNS_ALL } from "./extent.js";
import { freePort } from "./ports.js";
import { restOf } from "./rest.js";
import { type DatabaseKind, newStore, type TestStore } from "./stores.js";

export interface Mode {
  db: DatabaseKind;
  cache?: "on" | "off";
  /** Of a PostgreSQL server other than the shared one. */
  url?: string;
  /** Workers connect to another sidecar than the client does. */
  cluster?: boolean;
}

/** With the cache off, a workflow is replayed from its history at every step. */
export const MODES: Mode[] = [
  { db: "sqlite", cache: "off" },
  { db: "postgres", cache: "on" },
];
if (RUNS_ALL) MODES.push({ db: "sqlite", cache: "on" }, { db: "postgres", cache: "off" });

/** The two extremes, for features that the store and the cache are otherwise all the same to. */
export const FEATURE_MODES: (Mode & { name: string })[] = [
  { name: "SQLite", db: "sqlite", cache: "on" },
  { name: "a cluster that replays every step", db: "postgres", cache: "off", cluster: true },
];

export interface Code {
  workflows?: unknown[];
  activities?: unknown[];
  entities?: unknown[];
}

const quiet = { error() {}, warn() {}, info() {}, debug() {} };

/** A sidecar in this process, on real ports and a real database, with a client. It all ends with the test. */
export async function startStack(mode: Mode, code?: Code, options: SidecarOptions & { clock?: Clock } = {}) {
  const store = newStore(mode.db, mode.url);
  const sidecar = await startTestSidecar(store, options);
  const { address } = sidecar;
  const client = newClient({ address });
  const workersSidecar = mode.cluster ? await startTestSidecar(store, options) : sidecar;
  const cache = mode.cache === "off" ? { maxCachedWorkflows: 0 } : {};
  const startWorker = (its: Code, more: WorkflowRuntimeOptions = {}) =>
    startRuntime(its, { address: workersSidecar.address, ...cache, ...more });
  if (code) await startWorker(code);
  return {
    store,
    sidecar,
    workersSidecar,
    address,
    client,
    startWorker,
    api: restOf(sidecar.httpUrl),
    ...inspect(client),
  };
}

export async function startTestSidecar(
  store: TestStore,
  { clock, ...options }: SidecarOptions & { clock?: Clock } = {},
) {
  const all: SidecarOptions = {
    grpcPort: await freePort(),
    httpPort: await freePort(),
    logLevel: "silent",
    ...store.options,
    ...options,
  };
  const start = () =>
    clock ? launch(resolveSettings(fromTree(all)), { ...systemEnvironment(quiet), clock }) : startSidecar(all);
  let running = await start();
  onTestFinished(() => running.stop());
  return {
    address: running.address,
    appAddresses: running.appAddresses ?? {},
    httpUrl: () => running.httpUrl,
    isReady: async () => (await fetch(`${running.httpUrl}/health/ready`)).ok,
    stop: () => running.stop(),
    async restart() {
      await running.stop();
      running = await start();
      // Lets `fetch` read that its pooled connections were closed, or it would send the next request on one.
      for (let turns = 0; turns < 2; turns++) await new Promise(setImmediate);
    },
  };
}

export function newClient(options: WorkflowClientOptions) {
  const client = new WorkflowClient(options);
  onTestFinished(() => client.stop());
  return client;
}

export async function startRuntime(
  { workflows = [], activities = [], entities = [] }: Code,
  options: WorkflowRuntimeOptions,
) {
  const runtime = new WorkflowRuntime({ logger: { service: quiet }, ...options });
  for (const workflow of workflows) runtime.registerWorkflow(workflow as never);
  for (const activity of activities) runtime.registerActivity(activity as never);
  for (const entity of entities) runtime.registerEntity(entity as never);
  onTestFinished(() => runtime.stop({ timeout: 0 }));
  await runtime.start();
  return runtime;
}

export function inspect(client: WorkflowClient) {
  async function history(id: string, execution?: number) {
    const events: HistoryEvent[] = [];
    for await (const event of client.getWorkflowHistory(id, execution ? { execution } : {})) events.push(event);
    return events;
  }
  async function eventsOf<Type extends HistoryEvent["type"]>(id: string, type: Type) {
    return (await history(id)).filter((event): event is HistoryEvent & { type: Type } => event.type === type);
  }
  async function statusOf(id: string) {
    const state = await client.getWorkflowState(id);
    return state && WorkflowRuntimeStatus[state.runtimeStatus];
  }
  /** Waits for the instance to complete. */
  async function outputOf(id: string) {
    const state = await client.waitForWorkflowCompletion(id);
    expect(state?.workflowFailureDetails?.getErrorMessage()).toBeUndefined();
    expect(state?.runtimeStatus).toBe(WorkflowRuntimeStatus.COMPLETED);
    return state?.serializedOutput === undefined ? undefined : JSON.parse(state.serializedOutput);
  }
  const untilCustomStatus = (id: string, status: string) =>
    expect.poll(async () => (await client.getWorkflowState(id))?.customStatus).toBe(status);
  const untilEvents = (id: string, type: HistoryEvent["type"], count: number) =>
    expect.poll(async () => (await eventsOf(id, type).catch(() => [])).length).toBeGreaterThanOrEqual(count);
  return { history, eventsOf, statusOf, outputOf, untilCustomStatus, untilEvents };
}
