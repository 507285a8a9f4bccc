import { fork } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pRetry from "p-retry";
import { freePort } from "../support/ports.js";
import { type Postgres, startPostgres } from "../support/postgres.js";
import { type Child, startProcess, startSidecarProcess } from "../support/processes.js";

export const DATABASES = ["sqlite", "postgres"] as const;
export type Db = (typeof DATABASES)[number];
export type Env = Record<string, string | number>;
export type Caller = Awaited<ReturnType<Lab["startCaller"]>>;

const programAt = (name: string) => join(import.meta.dirname, "programs", `${name}.js`);

/** Starts the systems under test, each with its durable defaults, and ends them all. */
export class Lab {
  readonly #folder = mkdtempSync(join(tmpdir(), "perdure-bench-"));
  readonly #endings: (() => unknown)[] = [];
  #postgres: Promise<Postgres> | undefined;
  #stores = 0;

  static async use<T>(measure: (lab: Lab) => Promise<T>): Promise<T> {
    const lab = new Lab();
    try {
      return await measure(lab);
    } finally {
      await endAll(lab.#endings);
      await (await lab.#postgres)?.stop();
      rmSync(lab.#folder, { recursive: true, force: true });
    }
  }

  /** Gives a way to end just what `start` has started. */
  async apart<T>(start: () => Promise<T>) {
    const first = this.#endings.length;
    const started = await start();
    const endings = this.#endings.slice(first);
    return { started, stop: () => endAll(endings) };
  }

  async postgresUrl(): Promise<string> {
    this.#postgres ??= startPostgres();
    return (await this.#postgres).url;
  }

  async newStore(db: Db) {
    const name = `store_${++this.#stores}`;
    const location = db === "sqlite" ? join(this.#folder, `${name}.db`) : await this.postgresUrl();
    return { PERDURE_DB: location, PERDURE_POSTGRES_SCHEMA: name };
  }

  async startSidecar(env: Env) {
    const sidecar = this.#own(startSidecarProcess({ env }));
    return { ...sidecar, ...(await sidecar.ready()) };
  }

  async startProgram(name: string, env: Env): Promise<Child> {
    const program = this.#own(startProcess([programAt(name)], { env }));
    await program.line(/started/);
    return program;
  }

  /** A sidecar and a worker. */
  async startNode(env: Env) {
    const sidecar = await this.startSidecar(env);
    return {
      sidecar,
      address: sidecar.address,
      worker: await this.startProgram("perdure-worker", { PERDURE_ADDRESS: sidecar.address }),
    };
  }

  /** The process that starts workflows and times them. */
  async startCaller(name: string, env: Env) {
    const child = fork(programAt(`${name}-caller`), {
      env: { ...process.env, ...env },
      execArgv: [],
      stdio: ["ignore", 2, 2, "ipc"],
    });
    this.#endings.push(() => child.kill("SIGKILL"));
    const died = once(child, "exit").then(() => Promise.reject(new Error(`The caller of ${name} died.`)));
    const answer = async () => (await Promise.race([once(child, "message"), died]))[0].result;
    await answer();
    return (workload: string, size: number) => {
      child.send({ workload, size });
      return answer();
    };
  }

  async startPerdure(db: Db): Promise<Caller> {
    const { address } = await this.startNode(await this.newStore(db));
    return this.startCaller("perdure", { ADDRESSES: address });
  }

  async startDbos(): Promise<Caller> {
    return this.startCaller("dbos", { DATABASE_URL: await this.postgresUrl() });
  }

  async startRestate(): Promise<Caller> {
    const [fabric, admin, ingress, service] = [await freePort(), await freePort(), await freePort(), await freePort()];
    const program = join(
      import.meta.dirname,
      `node_modules/@restatedev/restate-server-${process.platform}-${process.arch}/bin/restate-server`,
    );
    const flags = `--listen-mode tcp --bind-ip 127.0.0.1 --advertised-host 127.0.0.1 --bind-port ${fabric} --log-filter error`;
    const env = {
      RESTATE_BASE_DIR: mkdtempSync(join(this.#folder, "restate-")),
      RESTATE_DEFAULT_NUM_PARTITIONS: 1,
      RESTATE_DISABLE_TELEMETRY: "true",
      RESTATE_ADMIN__BIND_PORT: admin,
      RESTATE_INGRESS__BIND_PORT: ingress,
    };
    this.#own(startProcess(flags.split(" "), { program, env }));
    await this.startProgram("restate-service", { PORT: service, RESTATE_LOGGING: "ERROR" });
    await post(`http://127.0.0.1:${admin}/deployments`, { uri: `http://127.0.0.1:${service}` });
    await post(`http://127.0.0.1:${ingress}/bench/chain`, { from: 0, steps: 1 });
    return this.startCaller("restate", { INGRESS: `http://127.0.0.1:${ingress}` });
  }

  #own<Process extends Child>(child: Process): Process {
    this.#endings.push(child.kill);
    return child;
  }
}

async function endAll(endings: (() => unknown)[]): Promise<void> {
  for (const end of endings.toReversed()) await end();
}

/** Tries until the server is up. */
async function post(url: string, body: object): Promise<void> {
  const options = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
  const attempt = async () => {
    const response = await fetch(url, options);
    if (!response.ok) throw new Error(`${url} answered ${response.status}: ${await response.text()}`);
  };
  await pRetry(attempt, { retries: 100, factor: 1, minTimeout: 200 });
}
