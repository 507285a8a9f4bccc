import { randomUUID } from "node:crypto";
import { inject, onTestFinished } from "vitest";
import { resolveSettings } from "../../sidecar/config/settings.js";
import { fromTree } from "../../sidecar/config/sources.js";
import { launch } from "../../sidecar/embedded/launch.js";
import type { SidecarOptions } from "../../sidecar/index.js";
import { systemEnvironment } from "../../sidecar/runtime/environment.js";
import type { WorkflowActivityContext, WorkflowContext } from "../../src/index.js";
import { queryAt } from "../support/postgres.js";
import { restOf } from "../support/rest.js";
import { newClient } from "../support/stack.js";

const increment = (_: WorkflowActivityContext, n: number) => n + 1;

export async function* count(ctx: WorkflowContext, steps: number) {
  let n = 0;
  while (n < steps) n = yield* ctx.callActivity(increment, n);
  return n;
}
export const code = { workflows: [count], activities: [increment] };

export const newName = () => `test_${randomUUID().replaceAll("-", "")}`;

/** A sidecar in this process, with a client and with its log as text. */
export async function startLoggedSidecar(db: SidecarOptions["db"], options: SidecarOptions = {}) {
  const lines: string[] = [];
  const readable = (_: string, value: unknown) => (value instanceof Error ? value.message : value);
  const write = (fields: object, message: string) => void lines.push(`${message} ${JSON.stringify(fields, readable)}`);
  // On a busy machine, a lease of the usual length could run out and be taken for the outage that a test rules out.
  const all = { db, grpcPort: 0, httpPort: 0, cluster: { lease: "30s" }, ...options };
  const environment = systemEnvironment({ debug() {}, info: write, warn: write, error: write });
  const sidecar = await launch(resolveSettings(fromTree(all)), environment);
  onTestFinished(() => sidecar.stop());
  const client = newClient({ address: sidecar.address, connectTimeout: "60s" });
  return { ...sidecar, client, api: restOf(() => sidecar.httpUrl), log: () => lines.join("\n") };
}

/** A user of the shared server with a schema of the same name, so that its defaults and limits touch no other test. */
export async function newRole(...settings: string[]) {
  const [name, url] = [newName(), new URL(inject("postgresUrl"))];
  const asAdmin = (text: string) => queryAt(inject("postgresUrl"), text);
  await asAdmin(`create role ${name} login; create schema authorization ${name}`);
  for (const setting of settings) await asAdmin(`alter role ${name} set ${setting}`);
  url.username = name;
  return { name, url: url.href, options: { postgres: { schema: name } }, asAdmin };
}
