import { exitCodeOf } from "./commands.js";
import type { BuiltPackage } from "./package.js";

const API_KEY = "a-key-for-reading-the-surface";

/** What takes a running sidecar to see. */
export async function readRunning(built: BuiltPackage) {
  const labels = watchLabels(built);
  const { startSidecar } = await built.import("perdure/sidecar");
  const sidecar = await startSidecar({ db: ":memory:", grpcPort: 0, httpPort: 0, apiKey: API_KEY, logLevel: "silent" });

  async function get(path: string) {
    const response = await fetch(sidecar.httpUrl + path, { headers: { authorization: `Bearer ${API_KEY}` } });
    if (!response.ok) throw new Error(`GET ${path} answered ${response.status}.`);
    return response.text();
  }
  const run = (line: string, key = API_KEY) =>
    exitCodeOf(built, line, { PERDURE_ADDRESS: sidecar.address, PERDURE_API_KEY: key });

  try {
    const openApi = JSON.parse(await get("/api/v1/openapi.json"));
    // Or every release would change the report.
    delete openApi.info.version;
    const served = [...(await get("/metrics")).matchAll(/^# TYPE (\S+) (\S+)$/gm)].map(([, name, type]) => [
      name,
      { type, labels: labels.get(name) },
    ]);
    const exitCodes = await readExitCodes(run, () => sidecar.stop());
    return { openApi, exitCodes, metrics: Object.fromEntries(served.sort()) };
  } finally {
    await sidecar.stop();
  }
}

/** `/metrics` shows no labels of a metric that has not counted anything yet. */
function watchLabels(built: BuiltPackage) {
  const labels = new Map<string, string[]>();
  const { prototype } = built.require("prom-client").Registry;
  const { registerMetric } = prototype;
  prototype.registerMetric = function (metric) {
    labels.set(metric.name, metric.labelNames.toSorted());
    return registerMetric.call(this, metric);
  };
  return labels;
}

async function readExitCodes(run: (line: string, key?: string) => Promise<number>, stop: () => unknown) {
  const codes = {
    done: await run("start checkout --id taken"),
    "the sidecar cannot start": await run("sidecar --db :memory: --grpc-port none"),
    "bad arguments": await run("get"),
    "no such instance": await run("get missing"),
    "the id is in use": await run("start checkout --id taken"),
    "a wrong credential": await run("list", "wrong"),
    "--timeout ran out": await run("start checkout --wait --timeout 50ms"),
    "the workflow did not complete": await run("terminate taken").then(() => run("watch taken")),
  };
  await stop();
  return { ...codes, "the sidecar cannot be reached": await run("list") };
}
