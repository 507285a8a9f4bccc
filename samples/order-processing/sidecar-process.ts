import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

const COMMAND = fileURLToPath(new URL("dist/sidecar/cli/main.js", import.meta.resolve("perdure/package.json")));

export interface SidecarProcess {
  readonly address: string;
  readonly httpUrl: string;
  readonly db: string;
  readonly exited: Promise<unknown>;
  stop(): Promise<unknown>;
}

/** Runs `perdure sidecar`. Gives `undefined` if it could not start, in which case it has said why. */
export async function spawnSidecar(env: NodeJS.ProcessEnv): Promise<SidecarProcess | undefined> {
  // Through the IPC channel the sidecar notices if this process dies, and stops too.
  const child = spawn(process.execPath, [COMMAND, "sidecar", "--log-level", "info"], {
    env,
    stdio: ["ignore", "pipe", "inherit", "ipc"],
  });
  const exited = once(child, "exit");
  const stop = (): Promise<unknown> => {
    child.kill();
    return exited;
  };
  const ready = new Promise<SidecarProcess>((resolve) => {
    createInterface(child.stdout as NodeJS.ReadableStream).on("line", (line) => {
      const { level, msg, address, httpUrl, db } = JSON.parse(line);
      if (msg === "sidecar ready") resolve({ address, httpUrl, db, exited, stop });
      else if (level !== "info") console.error(line);
    });
  });
  return Promise.race([ready, exited.then(() => undefined)]);
}
