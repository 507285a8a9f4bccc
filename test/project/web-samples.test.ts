import { expect, it } from "vitest";
import { openPage } from "../support/browser.js";
import { runProcess } from "../support/owned.js";
import { request } from "../support/rest.js";

function runSample(folder: string) {
  const sample = runProcess(["--import", "tsx", `samples/${folder}/main.ts`]);
  return { ...sample, urlIn: async (line: RegExp) => /http\S+/.exec(await sample.line(line))[0] };
}

it("a webhook starts an order, and a person approves it from the mail", async () => {
  const [sample, page] = [runSample("order-approval"), await openPage()];
  const hook = await sample.urlIn(/Place an order/);
  expect((await request("POST", hook, { item: "kettle" })).status).toBe(400);
  const { status, body } = await request("POST", hook, { item: "kettle", total: 30 });
  expect([status, await sample.line(/Mail/)]).toEqual([201, "Mail: corner orders a kettle for $30"]);

  await page.goto(await sample.urlIn(/Approve/));
  await page.getByRole("button", { name: "Confirm" }).click();
  await page.getByRole("heading", { name: "Thank you" }).waitFor();
  const order = await request("GET", new URL(`/api/v1/instances/${body.orderId}?wait=30s`, hook).href);
  expect(order.body.output).toBe("shipped");
  await page.goto(await sample.urlIn(/Reject/));
  expect(await page.textContent("main")).toMatch(/has ended/);
});

it("a workflow leads a page through its forms, by pushes alone", async () => {
  const [sample, page] = [runSample("sign-up"), await openPage()];
  const reads: string[] = [];
  page.on(
    "request",
    (call) => call.method() === "GET" && call.url().includes("/api/") && reads.push(call.resourceType()),
  );
  const next = () => page.getByRole("button", { name: "Next" }).click();
  await page.goto(await sample.urlIn(/Open/));

  await page.getByLabel("Name").fill("<b>Zoë</b>");
  await next();
  await page.getByText("Please check: mail").waitFor();
  await page.getByLabel("Mail address").fill("zoe@example.com");
  await next();
  await page.getByRole("heading", { name: "Choose a plan, <b>Zoë</b>" }).waitFor();
  await page.reload();
  await page.getByLabel("Plan").selectOption("team");
  await next();
  await page.getByLabel("Seats").fill("4");
  await next();
  await page.getByRole("heading", { name: "Welcome, <b>Zoë</b> and 3 more." }).waitFor();
  expect(reads).toEqual(["eventsource", "eventsource"]);
});
