import { describe, expect, it } from "vitest";
import { startStack } from "../support/stack.js";
import { connectRaw, textsAt } from "./raw-calls.js";
import { beginWith, complete, connectWorker, fail, SDKS, schedule, text } from "./raw-workers.js";

// The habits of the Java SDKs, written by hand. test/polyglot runs the SDKs themselves.

const sendEvent = (instanceId: string, name: string) => ({ 1: 0, 5: { 1: text(instanceId), 2: name } });

describe("Microsoft's Java SDK", () => {
  it("leaves a workflow that it lacks to another worker", async () => {
    const { first, answer, reason } = await beginWith("microsoftJava");
    const message =
      'Cannot invoke "com.microsoft.durabletask.TaskOrchestrationFactory.create()" because "factory" is null';
    await answer(first, [fail("java.lang.NullPointerException", message)]);
    await expect.poll(reason).toBe('No connected worker has registered workflow "foreign".');
  });

  it("sends an event once, although it asks again in each turn", async () => {
    const { first, next, answer, client, eventsOf, statusOf } = await beginWith("microsoftJava");
    await answer(first, [sendEvent("it", "note")]);
    await answer(await next(), [sendEvent("it", "note")]);
    await client.raiseEvent("it", "go");
    await answer(await next(), [sendEvent("it", "note"), complete(1, "1")]);
    expect(await statusOf("it")).toBe("COMPLETED");
    expect(await eventsOf("it", "eventRaised")).toMatchObject([{ name: "note" }, { name: "go" }]);
  });

  it("stalls if it asks for another event under that id", async () => {
    const { first, next, answer, reason } = await beginWith("microsoftJava");
    await answer(first, [sendEvent("it", "note")]);
    await answer(await next(), [sendEvent("it", "changed")]);
    expect(await reason()).toContain("Task id 0 has already been used");
  });

  it.each(["its own connection", "a proxy", "a balancer"])(
    "loses the stream that it no longer reads, when an answer through %s is refused",
    async (route) => {
      const cluster = route === "a balancer";
      const options = { limits: { payloadSize: "8KiB", turnSize: "8KiB" } } as const;
      const stack = await startStack({ db: cluster ? "postgres" : "sqlite", cluster }, undefined, options);
      const holder = cluster ? stack.workersSidecar : stack;
      const connect = () => connectWorker(holder.address, "microsoftJava");
      const tooLarge = { 1: "it", 3: text("x".repeat(2_000_000)) };
      for (const refused of [tooLarge, { 1: "it", 2: -1 }]) {
        const abandoned = connect();
        await stack.client.scheduleNewWorkflow("foreign", undefined, { instanceId: "it", ifExists: "replace" });
        await abandoned.call("CompleteOrchestratorTask", {
          1: textsAt(await abandoned.next(), 1, 1),
          2: schedule(0, "work"),
        });
        await abandoned.next();
        const { call } = route === "its own connection" ? abandoned : connectRaw(stack.address, SDKS.microsoftJava[0]);
        await expect(call("CompleteActivityTask", refused)).rejects.toThrow(/larger than max|No activity has the id/);
        await abandoned.nextOrPing.ended;
      }
    },
  );
});

describe("Dapr's Java SDK", () => {
  it("stalls with the name of the version that it lacks", async () => {
    const { first, next, answer, client, reason } = await beginWith("daprJava");
    await answer(first, [], { 6: { 2: "v1" } });
    await client.raiseEvent("it", "go");
    const endAsStalled = { 1: 0, 6: { 1: 8 } };
    await answer(await next(), [endAsStalled], { 6: {} });
    expect(await reason()).toBe('The worker lacks the version that this history needs ("v1").');
  });
});
