import { setTimeout as sleep } from "node:timers/promises";
import { megabytesOf, peakMegabytes, spreadOf, withClient } from "./gauges.js";
import { check, inFlight, timed } from "./programs/load.js";
import { type Db, Lab } from "./systems.js";

const THREE_STEPS = { from: 0, steps: 3 };

/** Full load for ten minutes, while retention purges what is half a minute old. */
export function measureSteady(db: Db, minutes = Number(process.env.MINUTES ?? 10)) {
  return Lab.use(async (lab) => {
    const { address, sidecar } = await lab.startNode({
      ...(await lab.newStore(db)),
      PERDURE_RETENTION_COMPLETED: "30s",
    });
    const call = await lab.startCaller("perdure", { ADDRESSES: address });
    const byMinute = { perSecond: [], megabytes: [], oldestSeconds: [] };
    for (let minute = 0; minute < minutes; minute++) {
      const began = performance.now();
      let count = 0;
      for (; performance.now() - began < 60_000; count += 5_000) await call("throughput", 5_000);
      byMinute.perSecond.push((1000 * count) / (performance.now() - began));
      byMinute.megabytes.push(megabytesOf(sidecar.pid));
      byMinute.oldestSeconds.push(await ageOfOldest(address));
    }
    return byMinute;
  });
}

/** To the next ten seconds. It shows whether retention keeps up. */
function ageOfOldest(address: string): Promise<number> {
  return withClient(address, async (client) => {
    for (let seconds = 10; ; seconds += 10) {
      const { instances } = await client.listWorkflows({
        createdTo: new Date(Date.now() - 1000 * seconds),
        pageSize: 1,
      });
      if (instances.length === 0) return seconds;
    }
  });
}

/** How late 2,000 timers wake their workflows, while 500 short workflows a second run beside them. */
export function measureTimers(db: Db) {
  return Lab.use(async (lab) => {
    const { address } = await lab.startNode(await lab.newStore(db));
    return withClient(address, async (client) => {
      await inFlight(64, 5_000, () => client.runWorkflow("chain", THREE_STEPS));
      const [lateness, load] = [[], []];
      const began = performance.now();
      for (let tick = 0; tick < 2_000; tick++) {
        await sleep(began + 10 * tick - performance.now());
        lateness.push(client.runWorkflow("sleeper", 50 + Math.floor(Math.random() * 2_000)));
        for (let n = 0; n < 5; n++) load.push(client.runWorkflow("chain", THREE_STEPS));
      }
      await Promise.all(load);
      return { lateMs: spreadOf(await Promise.all(lateness)) };
    });
  });
}

/** A new worker wakes an instance with a long history, while short workflows run one at a time. */
export function measureReplay(db: Db) {
  return Lab.use(async (lab) => {
    const { address, worker } = await lab.startNode(await lab.newStore(db));
    return withClient(address, async (client) => {
      const lengths = [10_000, 100_000];
      const stepsFor = (events: number) => Math.ceil(events / 3);
      for (const events of lengths) await client.scheduleNewWorkflow("longLived", stepsFor(events), `${events}`);
      while ((await client.getWorkflowState(`${lengths[1]}`))?.customStatus !== "waiting") await sleep(200);
      await worker.kill("SIGTERM");
      await lab.startProgram("perdure-worker", { PERDURE_ADDRESS: address });
      await inFlight(8, 2_000, () => client.runWorkflow("chain", THREE_STEPS));

      const results = {};
      for (const events of lengths) {
        let seconds: number | undefined;
        const others: number[] = [];
        const replaying = timed(async () => {
          await client.raiseEvent(`${events}`, "wake");
          check((await client.waitForWorkflowCompletion(`${events}`))?.serializedOutput, `${stepsFor(events)}`);
        }).then((millis) => {
          seconds = millis / 1000;
        });
        while (seconds === undefined) others.push(await timed(() => client.runWorkflow("chain", THREE_STEPS)));
        await replaying;
        results[events] = { seconds, othersFinished: others.length, slowestOtherMs: spreadOf(others).max };
      }
      return results;
    });
  });
}

/** For ten seconds, starts are offered at ten times the rate at which workflows finish. */
export function measureFlood(db: Db) {
  return Lab.use(async (lab) => {
    const { address, sidecar } = await lab.startNode(await lab.newStore(db));
    const call = await lab.startCaller("perdure", { ADDRESSES: address });
    await call("throughput", 5_000);
    const capacity = await call("throughput", 10_000);
    const before = megabytesOf(sidecar.pid);
    const counts = { offered: 0, accepted: 0, refused: 0 };
    const { peak, result } = await peakMegabytes(sidecar.pid, () =>
      withClient(address, async (client) => {
        const began = performance.now();
        const total = Math.round(100 * capacity);
        const [accept, refuse] = [() => counts.accepted++, () => counts.refused++];
        while (counts.accepted + counts.refused < total) {
          const due = Math.min(total, ((performance.now() - began) / 1000) * 10 * capacity);
          for (; counts.offered < due; counts.offered++)
            client.scheduleNewWorkflow("chain", THREE_STEPS).then(accept, refuse);
          await sleep(10);
        }
        return (performance.now() - began) / 1000;
      }),
    );
    return { capacity, ...counts, secondsToAnswerAll: result, megabytes: { before, peak } };
  });
}
