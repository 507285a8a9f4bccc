// Lints the Python, Go and Java code and checks its format. With --write it mends what it can.
import { dirname, join } from "node:path";
import { pythonWith, run } from "./toolchains.js";

const [GO, JAVA] = ["test/polyglot/go", "test/polyglot/java"];
const write = process.argv.includes("--write");

try {
  const ruff = join(dirname(pythonWith("ruff", "test/polyglot/python/requirements/lint.txt")), "ruff");
  run(ruff, ["format", ...(write ? [] : ["--diff"])]);
  run(ruff, ["check", ...(write ? ["--fix"] : [])]);

  run("go", ["vet", "."], GO);
  const gofmt = join(run("go", ["env", "GOROOT"]).trim(), "bin", "gofmt");
  const changes = run(gofmt, [write ? "-w" : "-d", "."], GO);
  if (changes) throw new Error(`gofmt would change:\n${changes}`);

  // The compiler's own lint runs when the programs are built.
  run("mvn", ["--batch-mode", "--quiet", write ? "spotless:apply" : "spotless:check"], JAVA);
  console.log("Python, Go and Java: no findings.");
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
