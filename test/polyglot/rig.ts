import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { expect, vi } from "vitest";
import { WorkflowClient, WorkflowRuntimeStatus } from "../../src/index.js";
import { freePort } from "../support/ports.js";
import { startSidecarProcess } from "../support/processes.js";
import { type DatabaseKind, newStore } from "../support/stores.js";
import { Client, PATIENCE_SECONDS } from "./client.js";
import { type Command, type Program, startProgram } from "./program.js";

export interface WorkerOptions {
  /** Release 2 has changed code, and the new names `newScript`, `newWork` and `newcounter`. */
  release?: 1 | 2;
  /** The versions that Dapr's worker has of the workflow `versioned`. The last is the latest. */
  namedVersions?: string[];
  /** The one version that Microsoft's worker runs. */
  versioning?: { version: string; onMismatch: "REJECT" | "FAIL" };
  /** Whether it tells the sidecar which names it has. */
  filters?: true;
  tracing?: true;
  /** How many histories it has room for between turns. */
  keptHistories?: number;
}

export type AppName = "orders" | "billing";
export type Rig = Awaited<ReturnType<typeof startRig>>;

/** Repeats a check until it holds. */
export function until<T>(check: () => Promise<T> | T): Promise<T> {
  return vi.waitFor(check, { timeout: PATIENCE_SECONDS * 1000, interval: 100 });
}

/** A sidecar, and an SDK's client and worker, each in a process that can be killed. */
export async function startRig(command: Command, db: DatabaseKind) {
  const folder = mkdtempSync(join(tmpdir(), "perdure-test-"));
  const [grpcPort, httpPort] = [await freePort(), await freePort()];
  const appPorts = { orders: await freePort(), billing: await freePort() };
  const env = {
    ...(db === "sqlite" ? { PERDURE_DB: join(folder, "perdure.db") } : newStore(db).env),
    PERDURE_GRPC_PORT: grpcPort,
    PERDURE_HTTP_PORT: httpPort,
    PERDURE_LIMITS_PAYLOAD_SIZE: "6MiB",
    PERDURE_LIMITS_TURN_SIZE: "6MiB",
    PERDURE_APP_PORTS: JSON.stringify(appPorts),
  };
  let sidecar = startSidecarProcess({ env });
  const { address } = await sidecar.ready();
  /** Our own client, which sees what the others cannot. */
  const ours = new WorkflowClient({ address });
  const programs: Program[] = [];
  const apps = new Map<AppName, Promise<Client>>();
  let worker: { program: Program; options: WorkerOptions } | undefined;
  const clientIn = ({ call }: Program) => new Client(call, explain);
  const client = clientIn(launch());

  function launch(app?: AppName): Program {
    const program = startProgram(command, { grpcPort: app ? appPorts[app] : grpcPort, httpPort, app });
    programs.push(program);
    return program;
  }

  async function launchWorker({ release = 1, ...options }: WorkerOptions, app?: AppName): Promise<Program> {
    const program = launch(app);
    const names =
      release === 1
        ? { workflows: ["script"], activities: ["work"] }
        : { workflows: ["script", "newScript"], activities: ["work", "newWork"] };
    await program.call("work", { release, ...names, ...options });
    return program;
  }

  async function killWorker() {
    await worker?.program.kill();
    worker = undefined;
  }

  /** Puts a worker in place of the one that runs, unless that has these options. */
  async function deploy(options: WorkerOptions = {}): Promise<Program> {
    if (!isDeepStrictEqual(worker?.options, options)) {
      await killWorker();
      worker = { program: await launchWorker(options), options };
    }
    return worker.program;
  }

  /** The client of an app, whose worker starts with the first call. */
  function app(name: AppName): Promise<Client> {
    if (!apps.has(name)) apps.set(name, launchWorker({}, name).then(clientIn));
    return apps.get(name);
  }

  async function killAndRestartSidecar() {
    await sidecar.kill();
    sidecar = startSidecarProcess({ env });
    await sidecar.ready();
    // These clients fail their calls until they have connected again.
    await until(() => client.get("nobody"));
  }

  async function history(id: string) {
    const events = [];
    for await (const event of ours.getWorkflowHistory(id)) events.push(event);
    return events;
  }

  /** Resolves once a turn with an event of this type is stored. */
  async function recorded(id: string, type: string) {
    await until(async () => expect((await history(id)).map((event) => event.type)).toContain(type));
  }

  /** Resolves once the sidecar says that the instance cannot go on, for such a reason. */
  async function blocked(id: string, reason: RegExp) {
    await until(async () => expect((await ours.getWorkflowState(id)).blockedReason ?? "None").toMatch(reason));
  }

  async function stalled(id: string, reason: RegExp) {
    await until(async () => expect(await explain(id)).toMatch(/^It is STALLED/));
    await blocked(id, reason);
  }

  async function explain(id: string): Promise<string> {
    const state = await ours.getWorkflowState(id);
    if (!state) return `There is no instance ${id}.`;
    const types = (await history(id)).map((event) => event.type).join(" ");
    return `It is ${WorkflowRuntimeStatus[state.runtimeStatus]} (${state.blockedReason ?? "no reason"}), after: ${types}`;
  }

  async function stop() {
    await Promise.all([ours.stop(), ...programs.map((program) => program.kill())]);
    await sidecar.kill();
    rmSync(folder, { recursive: true, force: true });
  }

  return {
    ...{ address, client, clientIn, ours, app },
    ...{ deploy, launchWorker, killWorker, killAndRestartSidecar, stop },
    ...{ history, recorded, blocked, stalled },
  };
}
