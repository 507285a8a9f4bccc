import { execFileSync } from "node:child_process";
import { WorkflowClient } from "../../dist/src/index.js";
import { percentile } from "./programs/load.js";

/** A process's resident memory, in megabytes. */
export function megabytesOf(pid: number): number {
  return (Number(execFileSync("ps", ["-o", "rss=", "-p", String(pid)])) * 1024) / 1e6;
}

export async function peakMegabytes<T>(pid: number, during: () => Promise<T>): Promise<{ peak: number; result: T }> {
  let peak = 0;
  const sampler = setInterval(() => {
    peak = Math.max(peak, megabytesOf(pid));
  }, 500);
  const result = await during().finally(() => clearInterval(sampler));
  return { peak: Math.max(peak, megabytesOf(pid)), result };
}

export function spreadOf(values: number[]) {
  return {
    min: percentile(values, 0),
    p50: percentile(values, 0.5),
    p99: percentile(values, 0.99),
    max: percentile(values, 1),
  };
}

export async function withClient<T>(
  address: string | string[],
  use: (client: WorkflowClient) => Promise<T>,
): Promise<T> {
  const client = new WorkflowClient({ address, connectTimeout: "60s" });
  return use(client).finally(() => client.stop());
}
