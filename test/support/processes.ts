import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const BUILT_COMMAND = `${ROOT}dist/sidecar/cli/main.js`;
/** The same with its dependencies in a few files, which start in half the time. The tests start well over a hundred. */
export const BUNDLED_COMMAND = `${ROOT}dist/for-tests/main.js`;
const COMMAND = process.env.VITEST ? BUNDLED_COMMAND : BUILT_COMMAND;

export type Child = ReturnType<typeof startProcess>;

interface Options {
  env?: Record<string, string | number>;
  cwd?: string;
  program?: string;
}

const children = new Set<ChildProcess>();
process.on("exit", () => {
  for (const child of children) child.kill("SIGKILL");
});

/** Runs Node, or another program, without the variables that would point it at somebody's own sidecar or database. */
export function startProcess(args: string[], { env = {}, cwd = ROOT, program = process.execPath }: Options = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(PERDURE|DAPR)_/.test(name));
  const all = Object.fromEntries([...inherited, ...Object.entries(env).map(([name, value]) => [name, String(value)])]);
  const child = spawn(program, args, { cwd, env: all });
  children.add(child);
  const lines: string[] = [];
  let stderr = "";
  const reader = createInterface(child.stdout).on("line", (line) => lines.push(line));
  child.stderr.on("data", (chunk) => {
    stderr += chunk;
  });
  const exited = once(child, "close").then(([code]) => {
    children.delete(child);
    return { code: code as number | null, lines, stderr };
  });

  /** The first line of output that matches, whether it has come yet or not. */
  async function line(pattern: RegExp): Promise<string> {
    for (;;) {
      const found = lines.find((text) => pattern.test(text));
      if (found !== undefined) return found;
      if (!children.has(child))
        throw new Error(`It exited without printing ${pattern}:\n${lines.join("\n")}\n${stderr}`);
      await Promise.race([once(reader, "line"), exited]);
    }
  }
  function kill(signal: NodeJS.Signals = "SIGKILL") {
    child.kill(signal);
    return exited;
  }
  const signal = (name: NodeJS.Signals) => child.kill(name);
  return { pid: child.pid as number, lines, line, exited, kill, signal, stdin: child.stdin, stdout: reader };
}

/** `perdure sidecar` on free ports, unless told otherwise. `behind` is a command that runs it. */
export function startSidecarProcess(
  { env, cwd, behind = [] }: Options & { behind?: string[] } = {},
  flags: string[] = [],
) {
  const [program, ...args] = [...behind, process.execPath, COMMAND, "sidecar", ...flags];
  const child = startProcess(args, {
    program,
    cwd,
    env: { PERDURE_GRPC_PORT: 0, PERDURE_HTTP_PORT: 0, ...env },
  });
  const ready = async (): Promise<{ address: string; httpUrl: string; db: string }> =>
    JSON.parse(await child.line(/sidecar ready/));
  return { ...child, ready };
}
