import { resolveSettings } from "../../sidecar/config/settings.js";
import { fromTree } from "../../sidecar/config/sources.js";
import { DefinitionHosts } from "../../sidecar/embedded/definition-hosts.js";
import { Supervisor } from "../../sidecar/runtime/supervisor.js";
import { createStore } from "../../sidecar/store/store.js";
import { RequestPipeline } from "../../src/client/pipeline.js";
import { type WorkflowActivityContext, WorkflowClient, WorkflowRuntime } from "../../src/index.js";
import { defineActivities, tokens } from "../composition/activities.js";
import { definePrograms } from "../composition/interpreter.js";
import type { DatabaseServer } from "./database.js";
import { Host } from "./host.js";
import { historiesOf } from "./invariants.js";
import { network, type SimulatedConnection } from "./network.js";
import { registerProcessActivities } from "./processes/activities.js";
import { postman, program } from "./programs.js";
import { registerScenarios } from "./scenarios.js";
import { sleep, type World } from "./world.js";

const ignore = () => {};
// Workers die so often here that the default would take innocent work for the cause.
const SETTINGS = resolveSettings(fromTree({ workers: { maxDeliveries: 30, redeliveryDelay: "100ms" } }));

/** Real sidecars and real workers, and the large faults that befall them. */
export class Cluster {
  readonly #world: World;
  readonly #database: DatabaseServer;
  readonly #addresses: string[];
  readonly #isShared: boolean;
  readonly #hasDefinitions: boolean;
  readonly #workers: { runtime: WorkflowRuntime; connection: SimulatedConnection }[] = [];
  #clockError = 0;

  constructor(world: World, database: DatabaseServer, hasDefinitions = false) {
    this.#hasDefinitions = hasDefinitions;
    const size = world.chance.pick([1, 1, 2, 3, 3]);
    this.#world = world;
    this.#database = database;
    this.#addresses = Array.from({ length: size }, (_, index) => `sidecar-${index}:1`);
    this.#isShared = size > 1 || world.chance.happens(0.3);
    network.servers.clear();
    network.streams.clear();
    for (const address of this.#addresses) this.#startSidecar(address);
    for (let count = world.chance.between(1, 3); count > 0; count--) this.#startWorker();
  }

  newClient(): WorkflowClient {
    return new WorkflowClient({ address: this.#rotatedAddresses(), connectTimeout: "1d" });
  }

  /** For the operations that a client has no method for. */
  newPipeline(): RequestPipeline {
    return new RequestPipeline({ address: this.#rotatedAddresses() }, 86_400_000);
  }

  strike(): void {
    const { chance } = this.#world;
    const address = chance.pick(this.#addresses);
    const faults = {
      "sidecar crash": () => this.#replaceSidecar(address, "crash"),
      "sidecar stop": () => this.#replaceSidecar(address, "stop"),
      "sidecar freeze": () => this.#freezeSidecar(address),
      "worker crash": () => this.#takeWorker().connection.kill(chance.happens(0.3)),
      "worker stop": () => this.#takeWorker().runtime.stop({ timeout: "2s" }),
      "cut stream": () => chance.pick([...network.streams])?.break(false),
      "silent stream": () => chance.pick([...network.streams])?.break(true),
      "database outage": () => this.#takeDatabaseDown(),
    };
    const [name, strike] = chance.pick(Object.entries(faults));
    this.#world.count(name);
    void strike();
  }

  /** Sets the clocks of all sidecars to this much from the true time. */
  setClocks(error: number): void {
    this.#world.count("clock step");
    this.#clockError = error;
  }

  #startSidecar(address: string): void {
    const world = this.#world;
    const skew = this.#isShared ? world.chance.between(-200, 200) : 0;
    const host = new Host(() => skew + this.#clockError);
    const warn = (fields, message: string) =>
      world.require(
        !/hung up|unexpected|stalled/.test(message),
        `${message}: ${fields.err?.stack ?? JSON.stringify(fields)}`,
      );
    // Every error ends the epoch, so a bug in the runtime would hide there.
    const error = ({ err }, message: string) =>
      world.require(/connection|lease|disconnected/.test(err?.message), `${message}: ${err?.stack}`);
    const environment = {
      clock: host.clock,
      log: { debug: ignore, info: ignore, warn, error },
      newId: () => world.chance.hex(32),
      newSecret: () => world.chance.hex(32),
      publicUrl: () => "http://sidecar",
    };
    const supervisor = new Supervisor(createStore(this.#database.connect(host, this.#isShared)), SETTINGS, environment);
    network.servers.set(address, { host, supervisor });
    if (this.#hasDefinitions) new DefinitionHosts(supervisor, environment.log).start();
    supervisor.start().catch(() => this.#replaceSidecar(address, "crash"));
  }

  async #replaceSidecar(address: string, how: "crash" | "stop"): Promise<void> {
    const server = network.servers.get(address);
    if (!server) return;
    network.servers.delete(address);
    if (how === "stop") await server.supervisor.stop();
    server.host.isDead = true;
    for (const stream of network.streams)
      if (stream.host === server.host) stream.break(this.#world.chance.happens(0.3));
    // A dead process's last statement cannot reach a file after the next process has opened it.
    await sleep((this.#isShared ? 0 : 3_000) + this.#world.chance.between(0, 4_000));
    this.#startSidecar(address);
  }

  #freezeSidecar(address: string): void {
    const host = network.servers.get(address)?.host;
    host?.freeze(this.#world.chance.between(100, 12_000));
    setTimeout(() => {
      for (const stream of network.streams) if (stream.host === host && host.isFrozen) stream.giveUp();
    }, 5_000);
  }

  async #takeDatabaseDown(): Promise<void> {
    this.#database.isDown = true;
    await sleep(this.#world.chance.between(10, 7_000));
    this.#database.isDown = false;
  }

  #takeWorker() {
    const { chance } = this.#world;
    this.#startWorker();
    return this.#workers.splice(chance.between(0, this.#workers.length - 2), 1)[0];
  }

  #startWorker(): void {
    const world = this.#world;
    const { chance } = world;
    const service = { warn: ignore, info: ignore, debug: ignore, error: (message) => world.require(false, message) };
    const workerId = chance.hex(8);
    const record = (entry) => world.ledger.push(entry);
    const runtime = new WorkflowRuntime({
      address: this.#rotatedAddresses(),
      maxCachedWorkflows: chance.pick([0, 2, 1_000, 1_000]),
      maxConcurrentActivities: chance.pick([1, 3, 200]),
      maxConcurrentWorkflows: chance.pick([1, 3, 200]),
      logger: { service },
      grpcOptions: {
        onConnection: (connection) => this.#workers.push({ runtime, connection }),
        onDisconnect: () => record({ type: "disconnected", time: Date.now(), workerId }),
      },
    });
    runtime.registerWorkflow(program).registerWorkflow(postman);
    registerScenarios(runtime);
    if (this.#hasDefinitions) registerProcessActivities(runtime);
    const { work, activities } = defineActivities({ workerId, random: () => chance.fraction(), record });
    for (const workflow of definePrograms({ work })) runtime.registerWorkflow(workflow);
    for (const activity of activities) runtime.registerActivity(activity);
    runtime.registerEntity(tokens);
    runtime.registerActivityWithName("increment", (ctx, n) => this.#work(ctx).then(() => n + 1));
    runtime.registerActivityWithName("flaky", async (ctx, failures) => {
      await this.#work(ctx);
      if (ctx.attempt <= failures) throw new Error("not yet");
      return ctx.attempt;
    });
    void runtime.start();
  }

  /** An activity may begin only once its scheduling is in the store, and under its first attempt's key. */
  async #work(ctx: WorkflowActivityContext): Promise<void> {
    const world = this.#world;
    const id = ctx.getWorkflowInstanceId();
    const [executionId, firstTaskId] = ctx.idempotencyKey.split(":");
    const histories = [...(await historiesOf(this.#database.real.db, id)).values()];
    const history = histories.find(([start]) => start.kind?.value.executionId === executionId);
    const scheduled = history?.find(
      ({ kind }) => kind?.$case === "activityScheduled" && kind.value.taskId === ctx.getWorkflowActivityId(),
    );
    const { retry, taskId } = scheduled?.kind?.value ?? {};
    // Without a history it has been purged, while this worker was cut off.
    world.require(
      !history || String(retry?.firstTaskId ?? taskId) === firstTaskId,
      `${id} ran an activity that is not in its history`,
    );
    await sleep(world.chance.between(0, world.chance.pick([5, 5, 300, 3_000])));
  }

  #rotatedAddresses(): string[] {
    const first = this.#world.chance.between(0, this.#addresses.length - 1);
    return [...this.#addresses.slice(first), ...this.#addresses.slice(0, first)];
  }
}
