// Follows a page as its reader would: saves each file, types each command, and compares what is printed.
//
// An `sh` block runs to its end and must succeed. With the note `terminal=1` it keeps running, until the next such block
// ends it with Ctrl-C. A `text` block lists lines that the last command must print, in that order, and `…` stands for
// any text. With the note `terminal=1` they are expected there, and with `exits` that command must then end by itself.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { freePort } from "../support/ports.js";
import { ROOT } from "../support/processes.js";
import { tempFolder } from "../support/stores.js";
import type { Block } from "./pages.js";

const PATIENCE = { timeout: 120_000 };

/** Gives all that the commands printed. */
export async function follow(blocks: Block[], folder: string): Promise<string> {
  const [grpcPort, httpPort] = [await freePort(), await freePort()];
  const env = environment(grpcPort, httpPort);
  const lastFolder = join(tempFolder(), "pwd");
  const commands: Command[] = [];
  let [foreground, background]: (Command | undefined)[] = [];

  for (const { language, notes, code, file } of blocks) {
    const inBackground = notes.includes("terminal=1");
    if (file) {
      mkdirSync(dirname(join(folder, file)), { recursive: true });
      writeFileSync(join(folder, file), code);
    } else if (language === "sh" && inBackground) {
      await background?.interrupt();
      background = startCommand(code, folder, env);
      commands.push(background);
    } else if (language === "sh") {
      foreground = startCommand(`${code}pwd > ${JSON.stringify(lastFolder)}`, folder, env);
      commands.push(foreground);
      expect(await foreground.exited, code + foreground.output()).toBe(0);
      folder = readFileSync(lastFolder, "utf8").trim();
      linkCompiledDriver(folder);
    } else if (language === "text") {
      const command = inBackground ? background : foreground;
      const lines = code.replaceAll(":50001", `:${grpcPort}`).replaceAll(":3500", `:${httpPort}`);
      await expect.poll(command.output, inBackground ? PATIENCE : { timeout: 1000 }).toMatch(patternOf(lines));
      if (notes.includes("exits")) await command.exited;
    } else {
      throw new Error(`A reader would not know what to do with this block:\n${code}`);
    }
  }
  await background?.interrupt();
  return commands.map((command) => command.output()).join("");
}

function environment(grpcPort: number, httpPort: number) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(PERDURE_|DAPR_|FORCE_COLOR)/.test(name));
  return {
    ...Object.fromEntries(inherited),
    PERDURE_GRPC_PORT: String(grpcPort),
    PERDURE_HTTP_PORT: String(httpPort),
    PERDURE_ADDRESS: `127.0.0.1:${grpcPort}`,
    // See linkCompiledDriver.
    npm_config_ignore_scripts: "true",
    npm_config_prefer_offline: "true",
    npm_config_audit: "false",
    // If the install has failed, npx must not fetch somebody else's package of that name.
    npm_config_yes: "false",
  };
}

/** Compiling the SQLite driver again would take minutes, so a project that has installed it gets this repository's. */
function linkCompiledDriver(project: string) {
  const driver = "node_modules/better-sqlite3";
  if (!existsSync(join(project, driver))) return;
  rmSync(join(project, driver), { recursive: true });
  symlinkSync(join(ROOT, driver), join(project, driver));
}

function patternOf(lines: string): RegExp {
  const literal = (line: string) => line.replaceAll(/[$()*+.?[\\\]^{|}]/g, "\\$&").replaceAll("…", ".*");
  return new RegExp(`^${lines.trimEnd().split("\n").map(literal).join("$[^]*?^")}$`, "m");
}

type Command = ReturnType<typeof startCommand>;

/** In a process group of its own, which gets signals as that of a terminal does. */
function startCommand(script: string, cwd: string, env: NodeJS.ProcessEnv) {
  const shell = spawn("bash", ["-ec", script], { cwd, env, detached: true, stdio: ["ignore", "pipe", "pipe"] });
  let output = "";
  let isRunning = true;
  for (const stream of [shell.stdout, shell.stderr]) {
    stream.setEncoding("utf8").on("data", (text) => {
      output += text;
    });
  }
  const exited = once(shell, "close").then(([code]) => {
    isRunning = false;
    return code;
  });
  async function signal(name: NodeJS.Signals) {
    if (isRunning) process.kill(-shell.pid, name);
    await exited;
  }
  onTestFinished(() => signal("SIGTERM"));
  return { output: () => output, exited, interrupt: () => signal("SIGINT") };
}
