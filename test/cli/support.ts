import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished } from "vitest";
import { COMMAND } from "../support/processes.js";

interface Options {
  env?: Record<string, string>;
  cwd?: string;
  /** Gives it a real terminal, whose screen is then `stdout`. */
  terminal?: boolean;
}

const IN_TERMINAL = "import os, pty, sys; sys.exit(os.WEXITSTATUS(pty.spawn(sys.argv[1:])))";

/** The built command, without the variables that would point it at somebody's own sidecar. It ends with the test. */
export function launch(args: string[], { env, cwd, terminal }: Options = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(PERDURE|DAPR)_|COLOR|^CI$/.test(name));
  const options = { cwd, env: { ...Object.fromEntries(inherited), TZ: "UTC", ...env } };
  const child = terminal
    ? spawn("python3", ["-c", IN_TERMINAL, process.execPath, COMMAND, ...args], options)
    : spawn(process.execPath, [COMMAND, ...args], options);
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
    launch(typeof words === "string" ? words.split(" ") : words, {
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
  return { start, run, perdure };
}
