import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished, vi } from "vitest";
import { commandTree } from "../../sidecar/cli/command-tree.js";
import { BUILT_COMMAND } from "../support/processes.js";

interface Options {
  env?: Record<string, string>;
  cwd?: string;
  /** Gives it a real terminal, whose screen is then `stdout`. */
  terminal?: boolean;
}

const IN_TERMINAL = "import os, pty, sys; sys.exit(os.WEXITSTATUS(pty.spawn(sys.argv[1:])))";

const listOf = (words: string | string[]) => (typeof words === "string" ? words.split(" ") : words);

/** The built command, without the variables that would point it at somebody's own sidecar. It ends with the test. */
export function launch(args: string[], { env, cwd, terminal }: Options = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(PERDURE|DAPR)_|COLOR|^CI$/.test(name));
  const options = { cwd, env: { ...Object.fromEntries(inherited), TZ: "UTC", ...env } };
  const child = terminal
    ? spawn("python3", ["-c", IN_TERMINAL, process.execPath, BUILT_COMMAND, ...args], options)
    : spawn(process.execPath, [BUILT_COMMAND, ...args], options);
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"] as const) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  const exited = once(child, "close").then(([code]) => ({ code: code as number | null, ...output }));
  onTestFinished(() => void child.kill("SIGKILL"));
  const until = (pattern: RegExp) => expect.poll(() => output.stdout + output.stderr).toMatch(pattern);
  return { child, output, exited, until };
}

/** The command, pointed at a sidecar. A text is split at its spaces, and a list is taken as it is. */
export function commandFor(address: string, env: Options["env"] = {}) {
  const start = (words: string | string[], options: Options = {}) =>
    launch(listOf(words), {
      ...options,
      env: { PERDURE_ADDRESS: address, ...env, ...options.env },
    });
  function run(words: string | string[], options: Options & { stdin?: string | Buffer } = {}) {
    const { child, exited } = start(words, options);
    child.stdin.end(options.stdin);
    return exited;
  }
  /** Its output. It must succeed. */
  async function perdure(...given: Parameters<typeof run>): Promise<string> {
    const { code, stdout, stderr } = await run(...given);
    expect(code, stderr).toBe(0);
    return stdout;
  }
  /** The same in this process, which costs next to nothing. Errors are thrown. */
  async function inProcess(words: string | string[]): Promise<string> {
    for (const [name, value] of Object.entries({ PERDURE_API_KEY: "", PERDURE_TENANT: "", ...env }))
      vi.stubEnv(name, value);
    const write = vi.spyOn(process.stdout, "write").mockReturnValue(true);
    try {
      await commandTree().parseAsync([...listOf(words), "--address", address], { from: "user" });
      return write.mock.calls.map(([text]) => text).join("");
    } finally {
      write.mockRestore();
      vi.unstubAllEnvs();
    }
  }
  return { start, run, perdure, inProcess };
}
