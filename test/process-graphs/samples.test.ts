import { readFileSync } from "node:fs";
import { defineProcess, defineStep } from "perdure/process";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { createChatbot } from "../../samples/chatbot/chatbot.js";
import { runProcess, runSidecar } from "../support/owned.js";
import { freePort } from "../support/ports.js";
import { ROOT } from "../support/processes.js";
import { inspect, newClient } from "../support/stack.js";
import { newStore } from "../support/stores.js";
import { hosted } from "./support.js";

const sample = (name: string) => readFileSync(`${ROOT}samples/definitions/${name}.yaml`, "utf8");
const TRANSCRIPT = ["one", "1: one", "two", "3: two", "three", "5: three", "bye"];

describe("the chatbot", () => {
  it("runs in process with one call, however fast the user types", async () => {
    const replies: string[] = [];
    const chatbot = createChatbot((transcript) => `${transcript.length}: ${transcript.at(-1)?.text}`);
    const chat = chatbot.run("one", { on: { reply: ({ data }) => replies.push(data) } });
    for (const text of ["two", "three", "bye"]) await chat.send("message", text);
    expect((await chat).map(({ text }) => text)).toEqual(TRANSCRIPT);
    expect(replies).toEqual(["1: one", "3: two", "5: three"]);
  });

  it("runs as a program that exits by itself", async () => {
    const lines = ['You said "Hello".', 'You said "What is durable?".', "The transcript has 5 messages."];
    expect(await runProcess(["--import", "tsx", "samples/chatbot/main.ts"]).exited).toEqual({
      code: 0,
      lines,
      stderr: "",
    });
  });

  it("gives the same transcript when sidecar and worker are killed in the middle of an answer", async () => {
    const port = await freePort();
    const [env, address] = [{ ...newStore("sqlite").env, PERDURE_GRPC_PORT: port }, `127.0.0.1:${port}`];
    const startWorker = (hangOn: string) =>
      runProcess(["--import", "tsx", "test/process-graphs/chatbot-worker.ts"], {
        env: { PERDURE_ADDRESS: address, HANG_ON: hangOn },
      });
    const [sidecar, worker] = [runSidecar({ env }), startWorker("two")];
    await sidecar.ready();
    const client = newClient({ address });
    const id = await client.scheduleNewWorkflow("chatbot", "one");
    for (const text of ["two", "three"]) await client.raiseEvent(id, "message", text);
    await worker.line(/asked two/);
    await Promise.all([sidecar.kill(), worker.kill()]);

    const [restarted, successor] = [runSidecar({ env }), startWorker("")];
    await restarted.ready();
    await client.raiseEvent(id, "message", "bye");
    expect((await inspect(client).outputOf(id)).map(({ text }: { text: string }) => text)).toEqual(TRANSCRIPT);
    await successor.line(/asked three/);
    expect(successor.lines.filter((line) => line.startsWith("asked"))).toEqual(["asked two", "asked three"]);
  });
});

describe("a run in process", () => {
  const failing = defineStep("failing").function("run", { input: z.string() }, (_, { input }) => {
    throw new Error(input);
  });
  const process = defineProcess("slow", { input: z.string() }, (graph) => {
    const pause = graph.step("pause", { type: "delay", with: { duration: "150ms" } });
    graph.edge(graph.start, pause.to("input"));
    graph.edge(pause.on<string>("result"), graph.step("fail", failing).to("input"));
  });

  it("waits on the real clock, and rejects with the failure", async () => {
    const before = Date.now();
    await expect(process.run("No luck")).rejects.toThrow(/Step "fail".*No luck/);
    expect(Date.now() - before).toBeGreaterThanOrEqual(150);
  });

  it("is cancelled by its signal", async () => {
    const controller = new AbortController();
    const chat = createChatbot(() => "Hi").run("Hello", {
      signal: controller.signal,
      on: { reply: () => controller.abort() },
    });
    await expect(chat).rejects.toMatchObject({ code: "CANCELLED" });
  });
});

describe("the document approval", () => {
  const document = { title: "Plan", text: "v0", author: "author" };

  it("goes through a rework, and is approved", async () => {
    const { client, submit, taskTitled, outputOf } = hosted(sample("document-approval"));
    const id = await client.scheduleNewWorkflow("documentApproval", document);
    await submit("Review Plan", { decision: "rework", comment: "Shorter" });
    expect(await taskTitled("Rework Plan")).toMatchObject({ assignee: "author", description: "Shorter" });
    await submit("Rework Plan", { text: "v1" });
    expect((await taskTitled("Review Plan")).data).toBe("v1");
    await submit("Review Plan", { decision: "approve" });
    expect(await outputOf(id)).toEqual({ decision: "approved", text: "v1", reworks: 1 });
  });

  it("expires when nobody reviews it", async () => {
    const { client } = hosted(sample("document-approval"));
    expect(await client.runWorkflow("documentApproval", document)).toMatchObject({ decision: "expired" });
  });
});

describe("the order check", () => {
  it("joins the checks of stock and credit", async () => {
    const { client, fakeActivity } = hosted(sample("order-check"));
    fakeActivity("checkStock", (_, item: string) => item !== "yacht");
    fakeActivity("checkCredit", async (_, { amount }: { amount: number }) => amount < 100);
    const check = (total: number, items: string[]) =>
      client.runWorkflow("orderCheck", { customer: "c-1", total, items });
    expect(await check(80, ["kettle", "cup"])).toEqual({ accepted: true, missing: 0, gross: 100 });
    expect(await check(0.8, ["kettle", "yacht"])).toEqual({ accepted: false, missing: 1, gross: 1 });
    expect(await check(400, ["cup"])).toMatchObject({ accepted: false, missing: 0 });
  });
});

describe("the ticket", () => {
  it("takes only the transitions of the state that it is in, and closes by itself once it is resolved", async () => {
    const { client, outputOf } = hosted(sample("ticket"));
    const id = await client.scheduleNewWorkflow("ticket");
    const states: unknown[] = [];
    for (const command of ["resolve", "assign", "close", "resolve", "reopen", "assign", "resolve"]) {
      await client.raiseEvent(id, "command", command);
      await client.waitForWorkflowStart(id);
      await expect.poll(async () => (await client.getStepCalls(id)).variables).toBeDefined();
      states.push((await client.getStepCalls(id)).variables?.state);
    }
    expect(states).toEqual(["open", "assigned", "assigned", "resolved", "open", "assigned", "resolved"]);
    await client.waitForWorkflowCompletion(id, true, 8 * 86_400);
    expect(await outputOf(id)).toBe("closed");
  });
});
