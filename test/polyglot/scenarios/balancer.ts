import { expect, onTestFinished } from "vitest";
import { startNginx } from "../../support/nginx.js";
import { runSidecar } from "../../support/owned.js";
import { range } from "../../support/signals.js";
import { newStore } from "../../support/stores.js";
import { Client } from "../client.js";
import { type Command, startProgram } from "../program.js";
import { until } from "../rig.js";
import type { Feature } from "../sdks.js";
import { activity, all, child, event, returning } from "../steps.js";

const KEY = "a-key-for-the-tests-behind-nginx-0123456789";

/** It has sidecars of its own, which ask for a key if the SDK can send one. */
export async function runBehindBalancer(command: Command, has: (feature: Feature) => boolean) {
  const token = has("API tokens") ? KEY : undefined;
  const env = { ...newStore("postgres").env, ...(token && { PERDURE_API_KEY: token }) };
  const sidecars = range(2).map(() => runSidecar({ env }, token ? [] : ["--insecure"]));
  const ready = await Promise.all(sidecars.map((sidecar) => sidecar.ready()));
  const nginx = await startNginx(ready.map(({ address }) => address));
  const program = startProgram(command, { grpcPort: portOf(nginx.address), httpPort: portOf(ready[0].httpUrl), token });
  onTestFinished(async () => void (await program.kill()));
  await program.call("work", { release: 1, workflows: ["script"], activities: ["work"] });
  const client = new Client(program.call, async (id) => JSON.stringify(await client.get(id)));

  const work = returning("done");
  const steps = [activity(work), all(activity(work), child([activity(work)]))];
  const output = ["done", ["done", ["done"]]];
  expect(await Promise.all(range(4).map(() => client.run(steps)))).toEqual(Array(4).fill(output));
  expect(work).toHaveBeenCalledTimes(12);
  expect(nginx.sidecarsOf("CompleteOrchestratorTask")).toHaveLength(2);

  const id = await client.started([event("go"), ...steps]);
  const holder = await Promise.any(sidecars.map((sidecar) => sidecar.line(/worker connected/).then(() => sidecar)));
  await holder.kill();
  await until(() => client.get(id));
  await client.raise(id, "go", "now");
  expect(await client.output(id)).toEqual(["now", ...output]);
}

function portOf(address: string): number {
  return Number(address.split(":").at(-1));
}
