import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { startSidecarProcess } from "./processes.js";
import { newClient } from "./stack.js";
import { tempFolder } from "./stores.js";

export const MB = 1_000_000;
/** Buffers lie outside the heap, and count too. */
const MAX_RESIDENT_MB = 1_200;

/** A sidecar process with a heap of 512 MB. */
export async function startSmallSidecar(env: Record<string, string> = {}) {
  const db = join(tempFolder(), "perdure.db");
  // On a slow machine, a pause of the sidecar must not cost the connections their ping.
  const settings = { PERDURE_DB: db, PERDURE_WORKERS_LEASE: "5m", ...env };
  const sidecar = startSidecarProcess({ env: { NODE_OPTIONS: "--max-old-space-size=512", ...settings } });
  onTestFinished(() => void sidecar.kill());
  const { address, httpUrl } = await sidecar.ready();
  const died = sidecar.exited.then(({ stderr }) => Promise.reject(new Error(`It died: ${stderr.slice(0, 900)}`)));
  died.catch(() => {});
  /** The SDK would try again for long. */
  const unlessItDies = <T>(promise: Promise<T>) => Promise.race([promise, died]);

  async function expectAlive() {
    expect((await fetch(`${httpUrl}/health/ready`)).status).toBe(200);
    if (process.platform !== "linux") return;
    const [, peak] = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${sidecar.pid}/status`, "utf8"));
    expect(Number(peak) / 1024).toBeLessThan(MAX_RESIDENT_MB);
  }
  return {
    address,
    httpUrl,
    client: newClient({ address, connectTimeout: 120 }),
    line: sidecar.line,
    unlessItDies,
    expectAlive,
  };
}
