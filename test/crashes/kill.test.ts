import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";
import { runProcess, runSidecar } from "../support/owned.js";
import { freePort } from "../support/ports.js";
import { startProcess } from "../support/processes.js";
import { range } from "../support/signals.js";
import { inspect, newClient } from "../support/stack.js";
import { atLeast, type DatabaseKind, newStore, tempFolder } from "../support/stores.js";

const WORKER = join(import.meta.dirname, "programs/worker.js");

async function setUp(db: DatabaseKind, settings = {}) {
  const port = await freePort();
  const ledger = join(tempFolder(), "ledger");
  writeFileSync(ledger, "");
  const env = {
    ...newStore(db).env,
    PERDURE_GRPC_PORT: port,
    PERDURE_ADDRESS: `127.0.0.1:${port}`,
    PERDURE_CLUSTER_LEASE: "2s",
    PERDURE_WORKERS_REDELIVERY_DELAY: "50ms",
    LEDGER: ledger,
    ...settings,
  };
  const client = newClient({ address: env.PERDURE_ADDRESS, connectTimeout: "60s" });
  const runs = () => readFileSync(ledger, "utf8").split("\n").slice(0, -1);
  return { env, client, runs, ...inspect(client) };
}

describe.each(atLeast("sqlite"))("after SIGKILL on %s", (db) => {
  it("finishes every workflow, and runs no recorded activity again", async () => {
    const { env, client, runs, outputOf, eventsOf } = await setUp(db);
    const start = { sidecar: () => runSidecar({ env }), worker: () => runProcess([WORKER], { env }) };
    const running = { sidecar: start.sidecar(), worker: start.worker() };
    const chains = await Promise.all(range(20).map(() => client.scheduleNewWorkflow("chain", 60)));
    const mixed: Promise<string>[] = [];
    const recordedBeforeKill: { run: string; times: number }[] = [];
    const timesOf = (all: string[], run: string) => all.filter((other) => other === run).length;

    for (const victims of [["sidecar"], ["worker"], ["sidecar", "worker"], ["worker"], ["sidecar"]] as const) {
      for (const n of range(10)) {
        const started = client.scheduleNewWorkflow("everything", { n });
        mixed.push(started.then((id) => client.raiseEvent(id, "add", 100).then(() => id)));
      }
      const before = runs().length;
      await expect.poll(() => runs().length).toBeGreaterThan(before + 60);
      const recorded = await Promise.all(chains.map((id) => eventsOf(id, "taskCompleted")));
      const ran = runs();
      for (const [index, events] of recorded.entries()) {
        const names = events.map(({ taskId }) => `${chains[index]} ${taskId}`);
        recordedBeforeKill.push(...names.map((run) => ({ run, times: timesOf(ran, run) })));
      }
      await Promise.all(victims.map((victim) => running[victim].kill()));
      for (const victim of victims) running[victim] = start[victim]();
      for (const id of range(10)) chains.push(await client.scheduleNewWorkflow("chain", 60, `${before} ${id}`));
    }

    expect(await Promise.all(chains.map(outputOf))).toEqual(chains.map(() => 60));
    expect(await Promise.all((await Promise.all(mixed)).map(outputOf))).toEqual(range(50).map((n) => (n % 10) + 109));
    const ran = runs();
    expect(recordedBeforeKill.length).toBeGreaterThan(100);
    expect(recordedBeforeKill.filter(({ run, times }) => timesOf(ran, run) !== times)).toEqual([]);
    for (const id of chains) {
      expect((await eventsOf(id, "taskCompleted")).map(({ taskId }) => taskId)).toEqual(range(60).map((n) => n + 1));
    }
  });

  it("fails an activity that keeps ending its process, with backoff, while the others finish", async () => {
    const { env, client, runs, outputOf } = await setUp(db, { PERDURE_WORKERS_MAX_DELIVERIES: 4 });
    await runSidecar({ env }).ready();
    const healthy = await Promise.all(range(20).map(() => client.scheduleNewWorkflow("chain", 5)));
    const poisoned = await client.scheduleNewWorkflow("poisoned");
    let worker = startProcess([WORKER], { env });
    let isOver = false;
    const restart = () => {
      if (isOver) return;
      worker = startProcess([WORKER], { env });
      void worker.exited.then(restart);
    };
    void worker.exited.then(restart);
    onTestFinished(async () => {
      isOver = true;
      await worker.kill();
    });

    const failure = (await client.waitForWorkflowCompletion(poisoned))?.workflowFailureDetails;
    expect(failure?.getCause()?.getErrorType()).toBe("WorkerLostError");
    expect(failure?.getErrorMessage()).toMatch(/activity "exit" failed: .* 4 times.*workers.maxDeliveries/);
    expect(await Promise.all(healthy.map(outputOf))).toEqual(healthy.map(() => 5));
    const exits = runs().flatMap((line) => (line.startsWith("exit") ? Number(line.slice(5)) : []));
    expect(exits).toHaveLength(4);
    expect(exits[3] - exits[2]).toBeGreaterThanOrEqual(200);
  });
});
