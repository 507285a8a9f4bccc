import type { Mutant } from "./mutants.js";
import type { TestResponse, TestResult } from "./runner.js";
import type { TestProcess } from "./test-process.js";

export interface Verdict {
  /**
   * `undecided`: its time was up before every test that reaches it had run.
   * `uncovered`: no test reaches it, or it runs only while its module loads, which is too early to switch it on.
   */
  status: "killed" | "timeout" | "survived" | "undecided" | "uncovered";
  /** The test that failed or timed out. */
  by?: string;
  testsPassed: number;
}

const timeoutFor = (millis: number): number => Math.ceil(1_000 + 4 * millis);
const isTimeout = (failure = ""): boolean => /(Test|Hook|process) timed out/.test(failure);

/** Runs the tests that reach a mutant, the most promising first, until one fails. */
export class MutantTester {
  readonly #process: TestProcess;
  readonly #mutants: Mutant[];
  readonly #budgetMillis: number;
  readonly #testsByMutant = new Map<string, TestResult[]>();
  /** By source file: a mutant, and the name of the test that killed it. */
  readonly #kills = new Map<string, { line: number; by: string }[]>();

  constructor(testProcess: TestProcess, mutants: Mutant[], tests: TestResult[], budgetMillis: number) {
    this.#process = testProcess;
    this.#mutants = mutants;
    this.#budgetMillis = budgetMillis;
    for (const test of tests) {
      for (const id of test.covered) this.#testsByMutant.set(id, [...(this.#testsByMutant.get(id) ?? []), test]);
    }
  }

  /** A test that has killed a mutant is tried early on its neighbours. */
  learn({ file, line }: Mutant, { by }: Verdict): void {
    if (by) this.#kills.set(file, [...(this.#kills.get(file) ?? []), { line, by }]);
  }

  async test(mutant: Mutant): Promise<Verdict> {
    const tests = this.#rank(mutant);
    const deadline = Date.now() + this.#budgetMillis;
    let testsPassed = 0;
    for (const test of tests) {
      if (Date.now() > deadline) break;
      const status = await this.#try(mutant, test);
      if (status === "killed" || status === "timeout") return { status, by: test.name, testsPassed };
      if (status === "passed") testsPassed++;
    }
    if (tests.length === 0) return { status: "uncovered", testsPassed };
    return { status: testsPassed === tests.length ? "survived" : "undecided", testsPassed };
  }

  /** Quick tests come first, unless another has killed mutants nearby, or is one of few that reach the code nearby. */
  #rank({ id, file, line }: Mutant): TestResult[] {
    const promise = new Map<string, number>();
    const credit = (name: string, otherLine: number, weight: number): void =>
      void promise.set(name, (promise.get(name) ?? 0) + weight / (1 + Math.abs(otherLine - line)));
    for (const kill of this.#kills.get(file) ?? []) credit(kill.by, kill.line, 50);
    for (const neighbour of this.#mutants.filter((other) => other.file === file)) {
      const tests = this.#testsByMutant.get(neighbour.id) ?? [];
      for (const { name } of tests) credit(name, neighbour.line, 100 / tests.length);
    }
    const cost = ({ name, millis }: TestResult): number => millis / (1 + (promise.get(name) ?? 0));
    return (this.#testsByMutant.get(id) ?? []).toSorted((a, b) => cost(a) - cost(b));
  }

  /** A failure counts only if the test then passes without the mutant. */
  async #try(
    mutant: Mutant,
    { file, id, millis }: TestResult,
  ): Promise<"passed" | "killed" | "timeout" | "unreliable"> {
    const run = (patience: number, mutantId?: string): Promise<TestResponse> =>
      this.#process.run({ file, testId: id, mutantId, timeoutMillis: patience * timeoutFor(millis) });

    let { failure } = await run(1, mutant.id);
    // On a busy machine a healthy test can miss a short limit, but hardly a longer one right after.
    if (isTimeout(failure)) ({ failure } = await run(2, mutant.id));
    if (failure === undefined) return "passed";

    if ((await run(2)).passed.length === 0) {
      // The mutant may have left something running.
      await this.#process.reset();
      return "unreliable";
    }
    return isTimeout(failure) ? "timeout" : "killed";
  }
}
