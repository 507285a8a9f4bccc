// Runs inside Vitest's worker. Loading the sidecar takes far longer than most tests do, so the worker stays alive, and
// runs one request of the main process after another with the modules that it has.
import { connect } from "node:net";
import { createInterface } from "node:readline";
// Not a dependency of ours, since it has to be the very copy that Vitest uses.
import { startTests, type Test } from "@vitest/runner";
import { getTests } from "@vitest/runner/utils";
import { TestRunner } from "vitest";

export interface TestRequest {
  file: string;
  /** Default: all whose names match `namePattern`. */
  testId?: string;
  namePattern?: string;
  mutantId?: string;
  timeoutMillis: number;
}

export interface TestResult {
  file: string;
  id: string;
  name: string;
  millis: number;
  /** The ids of the mutants whose code the test reached. */
  covered: string[];
}

export interface TestResponse {
  passed: TestResult[];
  failure?: string;
}

/** What the instrumented code reads and writes. */
interface Switches {
  activeMutant?: string;
  currentTestId?: string;
  hitCount: number;
  /** A mutant throws when it has been reached this often, which ends an endless loop. */
  hitLimit: number;
  mutantCoverage: { static: Record<string, number>; perTest: Record<string, Record<string, number>> };
}

const switches: Switches = { hitCount: 0, hitLimit: 1_000_000, mutantCoverage: { static: {}, perTest: {} } };
Object.assign(globalThis, { __stryker__: switches });

export default class MutationRunner extends TestRunner {
  #isServing = false;

  /** The first call never returns: it takes the place of the run that Vitest meant to make. */
  async onBeforeCollect(): Promise<void> {
    if (this.#isServing) return;
    this.#isServing = true;
    const socket = connect(Number(process.env.MUTATION_PORT), "127.0.0.1");
    socket.on("close", () => process.kill(process.pid, "SIGKILL"));
    socket.write(`${process.pid}\n`);
    for await (const line of createInterface(socket)) {
      socket.write(`${JSON.stringify(await this.#run(JSON.parse(line)))}\n`);
    }
  }

  override onBeforeTryTask(test: Test): void {
    switches.currentTestId = test.id;
    super.onBeforeTryTask(test);
  }

  async #run({ file, testId, namePattern, mutantId, timeoutMillis }: TestRequest): Promise<TestResponse> {
    const perTest: Switches["mutantCoverage"]["perTest"] = {};
    switches.mutantCoverage.perTest = perTest;
    Object.assign(switches, { activeMutant: mutantId, currentTestId: undefined, hitCount: 0 });
    Object.assign(this.config, { testTimeout: timeoutMillis, hookTimeout: timeoutMillis });

    // A file declares its tests only when it is evaluated.
    const { evaluatedModules } = this.workerState;
    const module = evaluatedModules.getModuleById(file);
    if (module) evaluatedModules.invalidateModule(module);
    this.workerState.filepath = file;

    const selection = testId ? { testIds: [testId] } : { testNamePattern: new RegExp(namePattern ?? "") };
    const files = await startTests([{ filepath: file, ...selection }], this);
    const tests = getTests(files);
    return {
      passed: tests
        .filter(({ result }) => result?.state === "pass")
        .map(({ id, fullName, result }) => ({
          file,
          id,
          name: fullName,
          millis: result?.duration ?? 0,
          covered: testId ? [] : Object.keys(perTest[id] ?? {}),
        })),
      failure: [...tests, ...files].flatMap(({ result }) => result?.errors ?? [])[0]?.message,
    };
  }
}
