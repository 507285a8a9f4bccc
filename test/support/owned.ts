import { onTestFinished } from "vitest";
import { startPostgres } from "./postgres.js";
import { startProcess, startSidecarProcess } from "./processes.js";
import { startProxy } from "./proxy.js";

// Things that end with the test that started them.

export function runProcess(...args: Parameters<typeof startProcess>) {
  const child = startProcess(...args);
  onTestFinished(async () => void (await child.kill()));
  return child;
}

export function runSidecar(...args: Parameters<typeof startSidecarProcess>) {
  const sidecar = startSidecarProcess(...args);
  onTestFinished(async () => void (await sidecar.kill()));
  return sidecar;
}

export async function runProxy(target: number | string) {
  const proxy = await startProxy(target);
  onTestFinished(proxy.close);
  return proxy;
}

export async function runPostgres(...args: Parameters<typeof startPostgres>) {
  const postgres = await startPostgres(...args);
  onTestFinished(postgres.stop);
  return postgres;
}
