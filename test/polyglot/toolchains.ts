// Installs and builds the programs of other languages, into a folder that is kept between runs.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { ROOT } from "../support/processes.js";

const CACHE = join(ROOT, ".polyglot");

const TOOLS = {
  python3: { needed: "Python 3.11 or later, with its venv module", versionFlag: "--version" },
  go: { needed: "Go 1.22 or later", versionFlag: "version" },
  mvn: { needed: "Maven 3.8 or later, with JDK 17 or later", versionFlag: "--version" },
};

/** The interpreter of a virtual environment with these requirements, whose path is from the project's root. */
export function pythonWith(name: string, requirements: string): string {
  const folder = cached(name, "python3", [requirements], (venv) => {
    run("python3", ["-m", "venv", venv]);
    run(join(venv, "bin", "python"), ["-m", "pip", "install", "--quiet", "--requirement", requirements]);
  });
  return join(folder, "bin", "python");
}

/** The executable of the Go module in this folder. */
export function goProgram(name: string, module: string): string {
  const folder = cached(name, "go", [module], (output) => {
    run("go", ["build", "-o", join(output, name), "."], module);
  });
  return join(folder, name);
}

/** The class path of the Maven project in this folder, built with one of its profiles. */
export function javaClassPath(name: string, project: string, profile: string): string {
  const folder = cached(name, "mvn", [project], (output) => {
    const goals = ["compiler:compile", "dependency:copy-dependencies"];
    run("mvn", ["--batch-mode", "--quiet", `-P${profile}`, `-Doutput=${output}`, ...goals], project);
  });
  return [join(folder, "classes"), join(folder, "dependency", "*")].join(delimiter);
}

/** The JVM that Maven builds with. */
export const JAVA = process.env.JAVA_HOME ? join(process.env.JAVA_HOME, "bin", "java") : "java";

/** Runs a program in a folder of the project, and throws with all that it printed if it fails. */
export function run(program: string, args: string[], folder = "."): string {
  const env = { MAVEN_OPTS: "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC", ...process.env };
  const { status, stdout, stderr, error } = spawnSync(program, args, {
    cwd: join(ROOT, folder),
    env,
    encoding: "utf8",
  });
  if (status === 0) return stdout;
  if (error && program in TOOLS) {
    const { needed } = TOOLS[program as keyof typeof TOOLS];
    throw new Error(`The polyglot tests need ${needed}, but "${program}" is not on the PATH.`, { cause: error });
  }
  throw new Error(`${program} ${args.join(" ")} failed:\n${error?.message ?? stdout + stderr}`);
}

/** The folder that `build` has filled. It is built anew when a source or the tool has changed. */
function cached(name: string, tool: keyof typeof TOOLS, sources: string[], build: (folder: string) => void): string {
  const folder = join(CACHE, name);
  const stamp = join(folder, "built-from");
  // A virtual environment does not survive a move, so its path counts too.
  const hash = createHash("sha256")
    .update(folder)
    .update(run(tool, [TOOLS[tool].versionFlag]));
  for (const file of sources.flatMap((source) => filesIn(join(ROOT, source))))
    hash.update(file).update(readFileSync(file));
  const digest = hash.digest("hex");
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === digest) return folder;

  console.log(`Installing ${name} in ${folder}`);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  build(folder);
  writeFileSync(stamp, digest);
  return folder;
}

function filesIn(path: string): string[] {
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path)
    .sort()
    .flatMap((name) => filesIn(join(path, name)));
}
