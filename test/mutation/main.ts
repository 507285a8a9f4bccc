// npm run mutate
import { parseArgs } from "node:util";
import { readCache, writeCache } from "./cache.js";
import { measureCoverage } from "./coverage.js";
import { MutantTester, type Verdict } from "./mutant-tester.js";
import { instrument, type Mutant, shuffle } from "./mutants.js";
import { TestProcess } from "./test-process.js";

const USAGE = `Usage: npm run mutate -- [options] [parts of the paths of source files]
  --tests PATH   Use only the test files with this in their path. It may be repeated
  --name REGEX   Use only the tests with such a name
  --seed TEXT    Decides the order of the mutants. Default: 1
  --sample N     Take only the first N mutants
  --minutes N    Begin no mutant after this long, not counting the coverage run. Default: 30
  --seconds N    Begin no test of a mutant after this long. Default: 20
  --resume       Keep the verdicts so far, and go on with the mutants that have none
  --survivors    Keep the verdicts so far, and test again the mutants that no test has noticed`;

const { values, positionals: sourceFilters } = parseArgs({
  allowPositionals: true,
  options: {
    tests: { type: "string", multiple: true, default: [] },
    name: { type: "string", default: "" },
    seed: { type: "string", default: "1" },
    sample: { type: "string", default: "Infinity" },
    minutes: { type: "string", default: "30" },
    seconds: { type: "string", default: "20" },
    resume: { type: "boolean" },
    survivors: { type: "boolean" },
    help: { type: "boolean" },
  },
});
const [sample, minutes, seconds] = [Number(values.sample), Number(values.minutes), Number(values.seconds)];
if (values.help || !(sample >= 1 && minutes > 0 && seconds > 0)) exitWith(USAGE);

const { mutants, sources, hash } = await instrument();
const matching = mutants.filter(
  ({ file }) => sourceFilters.length === 0 || sourceFilters.some((part) => file.includes(part)),
);
if (matching.length === 0) exitWith(`No source file that is mutated has ${sourceFilters.join(" or ")} in its path.`);
const chosen = shuffle(matching, values.seed).slice(0, sample);

const cacheKey = `verdicts-${hash}`;
const verdicts = new Map(values.resume || values.survivors ? readCache<[string, Verdict][]>(cacheKey) : []);
const pending = chosen.filter(({ id }) => {
  const verdict = verdicts.get(id);
  return values.survivors ? verdict && !verdict.by : !verdict;
});
console.log(`${mutants.length} mutants in ${sources.size} files, ${pending.length} of them to test`);

const testProcess = await TestProcess.open(sources, values.tests);
try {
  if (testProcess.files.length === 0) throw new Error(`No test file has ${values.tests.join(" or ")} in its path.`);
  const tests = await measureCoverage(testProcess, hash, values.name);
  const tester = new MutantTester(testProcess, mutants, tests, seconds * 1_000);
  for (const mutant of mutants) {
    const verdict = verdicts.get(mutant.id);
    if (verdict) tester.learn(mutant, verdict);
  }

  const deadline = Date.now() + minutes * 60_000;
  for (const mutant of pending) {
    if (Date.now() > deadline) break;
    const verdict = await tester.test(mutant);
    tester.learn(mutant, verdict);
    verdicts.set(mutant.id, verdict);
    writeCache(cacheKey, [...verdicts]);
    console.log(describe(mutant, verdict));
  }
} finally {
  await testProcess.close();
}

const counts = { killed: 0, timeout: 0, survived: 0, undecided: 0, uncovered: 0, "not run": 0 };
for (const { id } of chosen) counts[verdicts.get(id)?.status ?? "not run"]++;
console.table(counts);
// Vitest sets the code when its worker is killed, which is no fault here.
process.exit(0);

function describe({ file, line, original, replacement }: Mutant, { status, by, testsPassed }: Verdict): string {
  const shorten = (code: string): string => code.replace(/\s+/g, " ").slice(0, 100);
  const detail = by ?? `${testsPassed} tests passed`;
  return `${status.padEnd(9)} ${file}:${line}  ${shorten(original)}  →  ${shorten(replacement)}  (${detail})`;
}

function exitWith(message: string): never {
  console.error(message);
  process.exit(2);
}
