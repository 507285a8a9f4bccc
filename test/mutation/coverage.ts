import { readFileSync } from "node:fs";
import { relative } from "node:path";
import { readCache, writeCache } from "./cache.js";
import { hashOf } from "./mutants.js";
import type { TestResult } from "./runner.js";
import type { TestProcess } from "./test-process.js";

const TIMEOUT_MILLIS = 90_000;

/** Runs the tests without a mutant, to learn how long each takes and which mutants it reaches. */
export async function measureCoverage(
  testProcess: TestProcess,
  sourceHash: string,
  namePattern: string,
): Promise<TestResult[]> {
  const tests: TestResult[] = [];
  for (const file of testProcess.files) {
    const key = `coverage-${hashOf(sourceHash, namePattern, file, readFileSync(file, "utf8"))}`;
    let passed = readCache<TestResult[]>(key);
    if (!passed) {
      const response = await testProcess.run({ file, namePattern, timeoutMillis: TIMEOUT_MILLIS });
      passed = response.passed;
      console.log(`${relative(".", file)}: ${passed.length} tests`);
      if (response.failure === undefined) writeCache(key, passed);
      else console.log(`  Tests that fail without a mutant are left out: ${response.failure}`);
    }
    tests.push(...passed);
  }
  return tests;
}
