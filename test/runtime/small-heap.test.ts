import { expect, it, onTestFinished } from "vitest";
import { startSidecarProcess } from "../support/processes.js";
import { range } from "../support/signals.js";

it("a sidecar with a heap of 512 MB outlasts bodies of very many values, alone or together", async () => {
  const sidecar = startSidecarProcess({ env: { NODE_OPTIONS: "--max-old-space-size=512", PERDURE_DB: ":memory:" } });
  onTestFinished(() => void sidecar.kill());
  const { httpUrl } = await sidecar.ready();
  const objects = (count: number) => `[${"{},".repeat(count)}{}]`;
  const post = (path: string, body: string) => fetch(httpUrl + path, { method: "POST", body });
  const start = (input: string) => post("/api/v1/instances", `{"workflow":"any","input":${input}}`);

  const tooMany = objects(10_000_000);
  expect((await (await start(tooMany)).json()).detail).toMatch(/^The body has more than \d+ values/);
  expect((await post("/v1.0/workflows/dapr/any/start?instanceID=opaque", tooMany)).status).toBe(202);
  const { input } = await (await fetch(`${httpUrl}/api/v1/instances/opaque`)).json();
  expect(input === tooMany).toBe(true);

  const together = await Promise.all(range(16).map(() => start(objects(550_000))));
  expect(together.map(({ status }) => status)).toContain(201);
  expect(together.filter(({ status }) => status !== 201 && status !== 503)).toEqual([]);
  expect((await fetch(`${httpUrl}/health/ready`)).status).toBe(200);
});
