import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { defineWorkflow } from "../../src/index.js";
import { ROOT } from "../support/processes.js";
import { newClient, startRuntime, startTestSidecar } from "../support/stack.js";
import { newStore } from "../support/stores.js";

it.each(["README.md", "compose.yaml", "kubernetes.yaml"])(
  "samples/deploy/%s names the image of this release",
  (name) => {
    const { version } = JSON.parse(readFileSync(`${ROOT}package.json`, "utf8"));
    const images = readFileSync(`${ROOT}samples/deploy/${name}`, "utf8").match(/(?<=image: |--tag )perdure\S*/g);
    expect(images).toEqual([`perdure:${version}`]);
  },
);

it("a sidecar on every address, as in the image, makes links that lead to localhost", async () => {
  const apiKey = crypto.randomUUID();
  const sidecar = await startTestSidecar(newStore("sqlite"), { host: "0.0.0.0", apiKey });
  const connection = { address: sidecar.address.replace("0.0.0.0", "127.0.0.1"), apiKey };
  const linking = defineWorkflow("linking", async function* (ctx) {
    return yield* ctx.createResumeLink("answer");
  });
  await startRuntime({ workflows: [linking] }, connection);
  const link = new URL(await newClient(connection).runWorkflow(linking));
  expect(link.host).toBe(`localhost:${new URL(sidecar.httpUrl()).port}`);
});
