// A worker of a published Durable Task package. It has its own process, because each package defines a global `proto`.
// The stored histories were recorded with this code. Change nothing: that is the test.
const [name, address] = process.argv.slice(2);
const sdk = await import(name);
const isDapr = name.startsWith("@dapr/");
const { whenAll } = isDapr ? await import(`${name}/task/index.js`) : sdk;

const increment = async (_, n) => n + 1;

async function refuse() {
  throw new RangeError("refused");
}

async function* foreignChild(ctx, n) {
  return [yield ctx.callActivity(increment, n), yield ctx.waitForExternalEvent("go")];
}

async function* foreign(ctx, round) {
  const sums = yield whenAll([1, 2].map((n) => ctx.callActivity(increment, n * round)));
  if (round === 1) return ctx.continueAsNew(2, true);
  let refused = false;
  try {
    yield ctx.callActivity(refuse);
  } catch {
    refused = true;
  }
  const early = yield ctx.waitForExternalEvent("early");
  const open = yield whenAll([
    ctx.callSubOrchestrator(foreignChild, 10, isDapr ? "child" : { instanceId: "child" }),
    ctx.callActivity("slow", "called by another SDK"),
    ctx.createTimer(new Date(ctx.currentUtcDateTime.getTime() + 3_600_000)),
  ]);
  return { sums, refused, early, open };
}

const worker = new sdk.TaskHubGrpcWorker(address);
for (const workflow of [foreign, foreignChild]) worker.addOrchestrator(workflow);
for (const activity of [increment, refuse]) worker.addActivity(activity);
await worker.start();
