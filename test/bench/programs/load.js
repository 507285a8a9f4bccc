// What every system's caller does, so that all are driven and timed alike.

export function percentile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(share * values.length))];
}

export async function timed(call) {
  const began = performance.now();
  await call();
  return performance.now() - began;
}

export function check(output, expected) {
  if (output !== expected) throw new Error(`A workflow gave ${output} instead of ${expected}.`);
}

/** Keeps `width` calls in flight until `count` have been made. */
export async function inFlight(width, count, call) {
  let next = 0;
  const lane = async () => {
    while (next < count) await call(next++);
  };
  await Promise.all(Array.from({ length: width }, lane));
}

/** `run(workflow, input)` starts a workflow and gives its output. */
function workloadsFor(run) {
  // From 1, since Dapr's SDK loses an input of 0.
  const threeSteps = async (n) => check(await run("chain", { from: n + 1, steps: 3 }), n + 4);
  return {
    throughput: async (count) => (1000 * count) / (await timed(() => inFlight(64, count, threeSteps))),
    async latency(count) {
      const times = [];
      await inFlight(1, count, async (n) => times.push(await timed(() => threeSteps(n))));
      return { p50: percentile(times, 0.5), p99: percentile(times, 0.99) };
    },
    chain: (steps) => timed(async () => check(await run("chain", { from: 0, steps }), steps)),
    fanOut: (width) => timed(async () => check(await run("fanOut", width), (width * (width + 1)) / 2)),
  };
}

/** Runs workloads as the parent process asks for them. */
export function serveWorkloads(run) {
  const workloads = workloadsFor(run);
  process.on("message", async ({ workload, size }) => process.send({ result: await workloads[workload](size) }));
  process.on("disconnect", () => process.exit());
  process.send({ result: "ready" });
}
