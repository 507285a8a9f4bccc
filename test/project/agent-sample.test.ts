import { once } from "node:events";
import { existsSync, statSync } from "node:fs";
import { createServer, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { expect, it, onTestFinished } from "vitest";
import { openPage } from "../support/browser.js";
import { runProcess, runSidecar } from "../support/owned.js";
import { range } from "../support/signals.js";
import { newClient } from "../support/stack.js";
import { tempFolder } from "../support/stores.js";

async function openChat(env: Record<string, string>) {
  const [sample, page] = [runProcess(["--import", "tsx", "samples/agent/main.ts"], { env }), await openPage()];
  await page.goto(/http\S+/.exec(await sample.line(/Open/))[0]);
  async function send(text: string) {
    await expect.poll(() => page.getByLabel("Message").inputValue()).toBe("");
    await page.getByLabel("Message").fill(text);
    await page.getByRole("button", { name: "Send" }).click();
  }
  const shows = (...lines: unknown[]) =>
    expect.poll(() => page.locator("[role=log] p").allTextContents(), { timeout: 60_000 }).toEqual(lines);
  return { sample, page, send, shows };
}

/** Speaks OpenAI's chat completions. The test writes each answer by hand, when it chooses. */
async function startProvider() {
  const calls = [];
  const server = createServer(async (request, response) => {
    calls.push({ headers: request.headers, body: await json(request), ...answerOn(response) });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  async function call(index: number) {
    await expect.poll(() => calls.length, { timeout: 60_000 }).toBeGreaterThan(index);
    return calls[index];
  }
  const baseUrl = `http://127.0.0.1:${(server.address() as AddressInfo).port}/v1`;
  return { calls, call, env: { AGENT_MODEL: "small", AGENT_BASE_URL: baseUrl, AGENT_API_KEY: "a key" } };
}

function answerOn(response: ServerResponse) {
  response.setHeader("content-type", "text/event-stream");
  const write = (delta: object, finish_reason = null) =>
    response.write(`data: ${JSON.stringify({ choices: [{ index: 0, delta, finish_reason }] })}\n\n`);
  return {
    say: (content: string) => write({ content }),
    use: (name: string, input: object) =>
      write({ tool_calls: [{ index: 0, id: name, function: { name, arguments: JSON.stringify(input) } }] }),
    end: () => write({}, "stop") && response.end("data: [DONE]\n\n"),
    refuse: () => response.writeHead(503).end(),
  };
}

it("uses its tools on the mock model, and refunds only with a person's approval", async () => {
  const { sample, page, send, shows } = await openChat({ AGENT_MODEL: "" });
  await send("Where is <b>order 7</b>?");
  const found = "Order 7 is a kettle for $30, and has been shipped.";
  const lines = ["Where is <b>order 7</b>?", `lookUpOrder: ${found}`, `The shop says: ${found}`];
  await shows(...lines);

  await send("Refund order 7");
  await page.getByRole("group", { name: "Refund order 7?" }).getByRole("button", { name: "Refuse" }).click();
  lines.push("Refund order 7", "refundOrder: refused", "I am sorry, I could not do that.");
  await shows(...lines);

  await send("Refund order 8");
  await page.getByRole("group", { name: "Refund order 8?" }).waitFor();
  await page.reload();
  await page.getByRole("button", { name: "Approve" }).click();
  const paid = "$30 have been paid back for order 8.";
  await shows(...lines, "Refund order 8", `refundOrder: ${paid}`, `The shop says: ${paid}`);
  expect(sample.lines.filter((line) => line.includes("pays back"))).toEqual(["The shop pays back $30 for order 8."]);
});

it("doubles nothing when the page is reloaded and the worker is killed in the middle of a provider's answer", async () => {
  const provider = await startProvider();
  const { sample, page, send, shows } = await openChat(provider.env);
  await send("Give me my money back");
  (await provider.call(0)).refuse();
  const asking = await provider.call(1);
  expect([asking.headers.authorization, asking.body.model]).toEqual(["Bearer a key", "small"]);
  asking.use("refundOrder", { orderId: 3 });
  asking.end();
  await page.getByRole("button", { name: "Approve" }).click();

  const lines = ["Give me my money back", "refundOrder: $30 have been paid back for order 3."];
  const [lost, half, rest] = [
    "Your money is on its way, and should be with",
    "I have sent your money back, and it takes",
    " a day.",
  ];
  (await provider.call(2)).say(lost);
  await shows(...lines, lost);
  await page.reload();
  await shows(...lines, lost);

  process.kill(Number(/\d+$/.exec(await sample.line(/kill -9/))[0]), "SIGKILL");
  const again = await provider.call(3);
  expect(again.body.messages).toEqual(provider.calls[2].body.messages);
  again.say(half);
  await shows(...lines, half);
  again.say(rest);
  again.end();
  await shows(...lines, half + rest);
  await page.reload();
  await shows(...lines, half + rest);
  expect([provider.calls.length, sample.lines.filter((line) => line.includes("pays back")).length]).toEqual([4, 1]);
});

it("stores a chat of 200 turns in under 20 times its text", { timeout: 240_000 }, async () => {
  const db = join(tempFolder(), "chat.db");
  const sidecar = runSidecar({ env: { PERDURE_DB: db } });
  const { address } = await sidecar.ready();
  const worker = `
    import { WorkflowRuntime } from "perdure";
    import { defineChat } from "./samples/agent/chat.ts";
    import { scriptedModel } from "./samples/agent/model.ts";
    await new WorkflowRuntime({ address: "${address}" }).registerWorkflow(defineChat(scriptedModel(null), "")).start();`;
  runProcess(["--import", "tsx", "--input-type=module", "--eval", worker]);
  const client = newClient({ address });
  const id = await client.scheduleNewWorkflow("chat", []);
  for (const turn of range(200)) await client.raiseEvent(id, "message", `This is question ${turn}. What can you do?`);

  let [answers, text] = [0, 0];
  for await (const { value } of client.getWorkflowStream<{ role: string; text: string }>(id)) {
    if (value.role !== "draft") text += value.text.length;
    if (value.role === "assistant" && ++answers === 200) break;
  }
  // A clean stop moves all of the write-ahead log into the file.
  await sidecar.kill("SIGTERM");
  expect(existsSync(`${db}-wal`)).toBe(false);
  expect(statSync(db).size / text).toBeLessThan(20);
});
