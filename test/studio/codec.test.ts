import { expect, it } from "vitest";
import { launch } from "../cli/support.js";
import { charge, codec, codecModule, pay } from "../support/codec.js";
import { freePort } from "../support/ports.js";
import { startStack } from "../support/stack.js";
import { openStudio } from "./studio.js";

it("the Studio decodes and encodes through the user's endpoint, and sends nothing readable without it", async () => {
  const port = await freePort();
  const codecUrl = `http://127.0.0.1:${port}`;
  const { api, sidecar, startWorker } = await startStack({ db: "sqlite" }, undefined, { studio: { codecUrl } });
  await startWorker({ workflows: [pay], activities: [charge] }, { codec });
  const server = launch(["codec-server", "--codec", codecModule(), "--port", `${port}`, "--origin", sidecar.httpUrl()]);
  await server.until(/Serving/);
  const page = await openStudio(sidecar.httpUrl(), "/instances", codecUrl);
  const toSidecar: string[] = [];
  page.on("request", (sent) => sent.url().startsWith(sidecar.httpUrl()) && toSidecar.push(sent.postData() ?? ""));
  async function fillInStart(id: string) {
    await page
      .getByRole("button", { name: /^Start/ })
      .first()
      .click();
    await page.getByRole("dialog").getByLabel("Workflow").fill("pay");
    await page
      .getByRole("dialog")
      .getByLabel(/^(Instance )?id/i)
      .fill(id);
    await page.getByRole("dialog").getByLabel("Input").fill('{"card": "bad"}');
  }

  await page.button("Codec: off").click();
  await page.button("Codec: on").waitFor();
  await fillInStart("first");
  await page.confirm("Start");
  await page.button("Raise an event").click();
  await page
    .getByRole("dialog")
    .getByLabel(/^(Event|Name)/)
    .fill("go");
  await page.getByLabel("Payload").fill('"very urgent"');
  await page.confirm("Raise");
  await page.hasStatus("Failed");
  await page.sees("card declined");
  await page.sees("(DECLINED)");
  await page.getByText("Input and output").click();
  await page.sees('"bad"');
  expect((await api("GET /instances/first")).body.input).toEqual({ encoded: expect.any(String) });

  server.child.kill();
  await server.exited;
  await page.goto(`${sidecar.httpUrl()}/#/instances`);
  await fillInStart("second");
  await page.getByRole("dialog").getByRole("button", { name: "Start", exact: true }).click();
  await page.getByRole("dialog").getByText("perdure codec-server").waitFor();
  expect((await api("GET /instances/second")).status).toBe(404);
  expect(toSidecar.join()).toContain("encoded");
  expect(toSidecar.join()).not.toMatch(/"bad"|very urgent/);
});
