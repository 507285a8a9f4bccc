import { once } from "node:events";
import { type AddressInfo, createServer, type Server, type Socket } from "node:net";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { createVitest, type TestSpecification, type Vitest } from "vitest/node";
import projectConfig from "../../vitest.config.js";
import type { TestRequest, TestResponse } from "./runner.js";

/** Beyond a test's own timeouts: for loading its file, and before a process that is stuck is killed. */
const GRACE_MILLIS = 20_000;

interface Worker {
  pid: number;
  socket: Socket;
  lines: AsyncIterator<string>;
  ended: Promise<unknown>;
}

/** One Vitest worker that loads the instrumented sources. It is replaced when it dies or does not answer. */
export class TestProcess {
  readonly #vitest: Vitest;
  readonly #server: Server;
  readonly #specifications: TestSpecification[];
  #worker: Worker | undefined;

  private constructor(vitest: Vitest, server: Server, specifications: TestSpecification[]) {
    this.#vitest = vitest;
    this.#server = server;
    this.#specifications = specifications;
  }

  static async open(sources: Map<string, string>, testFilters: string[]): Promise<TestProcess> {
    const server = createServer().listen(0, "127.0.0.1");
    await once(server, "listening");
    process.env.MUTATION_PORT = String((server.address() as AddressInfo).port);

    // Only files that can share their modules can be run again and again in one process.
    const { projects, ...common } = projectConfig({ mode: "test", command: "serve" }).test;
    const shared = projects.find(({ test }) => test.isolate === false).test;
    const runner = fileURLToPath(new URL("runner.ts", import.meta.url));
    const vitest = await createVitest(
      "test",
      { config: false, watch: false },
      {
        test: { ...common, ...shared, runner, maxWorkers: 1, silent: true, reporters: [{}] },
        plugins: [{ name: "mutants", enforce: "pre", load: (path) => sources.get(path) }],
      },
    );
    return new TestProcess(vitest, server, await vitest.globTestSpecifications(testFilters));
  }

  get files(): string[] {
    return this.#specifications.map(({ moduleId }) => moduleId).sort();
  }

  async run(request: TestRequest): Promise<TestResponse> {
    this.#worker ??= await this.#start();
    const { socket, lines } = this.#worker;
    const watchdog = setTimeout(() => socket.end().destroy(), 2 * request.timeoutMillis + GRACE_MILLIS);
    socket.write(`${JSON.stringify(request)}\n`);
    const answer = await new Promise<string | undefined>((resolve) => {
      const lost = (): void => resolve(undefined);
      socket.once("close", lost);
      lines.next().then(({ value }) => {
        socket.off("close", lost);
        resolve(value);
      }, lost);
    });
    clearTimeout(watchdog);
    if (answer !== undefined) return JSON.parse(answer);
    await this.reset();
    return { passed: [], failure: "The test process timed out or died." };
  }

  /** The next test runs in a new process. */
  async reset(): Promise<void> {
    const worker = this.#worker;
    this.#worker = undefined;
    if (!worker) return;
    try {
      process.kill(worker.pid, "SIGKILL");
    } catch {
      // It has died by itself.
    }
    await worker.ended;
  }

  async close(): Promise<void> {
    await this.reset();
    await this.#vitest.close();
    this.#server.close();
  }

  async #start(): Promise<Worker> {
    const ended = this.#vitest.runTestSpecifications(this.#specifications.slice(0, 1));
    const socket = await new Promise<Socket>((resolve, reject) => {
      this.#server.once("connection", resolve);
      ended.then(({ unhandledErrors: [cause] }) => reject(new Error("The tests did not start.", { cause })), reject);
    });
    const lines = createInterface(socket)
      .on("error", () => {})
      [Symbol.asyncIterator]();
    return { pid: Number((await lines.next()).value), socket, lines, ended: ended.catch(() => {}) };
  }
}
