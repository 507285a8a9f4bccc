import { AsyncLocalStorage } from "node:async_hooks";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it, onTestFinished } from "vitest";
import { type WorkflowContext, WorkflowRuntime } from "../../src/index.js";
import { RUNS_ALL } from "../support/extent.js";
import { runProcess } from "../support/owned.js";
import { range } from "../support/signals.js";
import { startStack } from "../support/stack.js";

const WORKER = join(import.meta.dirname, "programs/faulty-worker.js");
const SHORT_LIMIT = { LIMIT: "400ms" };
const IN_PROGRAM = /was interrupted at .*faulty-worker\.js:\d+/;

async function startFleet(size: number, env = {}, { flags = [] as string[], lease = "15s" } = {}) {
  const settings = { workers: { lease: lease as "15s", redeliveryDelay: "100ms" as const } };
  const stack = await startStack({ db: "sqlite" }, undefined, settings);
  const { client, address, statusOf, outputOf } = stack;
  const workers = range(size).map(() => runProcess([...flags, WORKER], { env: { PERDURE_ADDRESS: address, ...env } }));
  await Promise.all(workers.map((worker) => worker.line(/^started/)));
  const start = (workflow: string, input?: unknown) => client.scheduleNewWorkflow(workflow, input);
  return {
    ...stack,
    workers,
    worker: workers[0],
    start,
    run: async (workflow: string, input?: unknown) => outputOf(await start(workflow, input)),
    logged: (pattern: RegExp) => workers.flatMap(({ lines }) => lines.filter((line) => pattern.test(line))),
    async stallOf(id: string) {
      await expect.poll(() => statusOf(id)).toBe("STALLED");
      return (await client.getWorkflowState(id))?.blockedReason;
    },
    async failureOf(id: string) {
      return (await client.waitForWorkflowCompletion(id))?.workflowFailureDetails?.getCause();
    },
  };
}

describe("a workflow that never waits", () => {
  it("stalls with its name and line wherever it loops, while the only worker goes on with the others", async () => {
    const { start, stallOf, outputOf, run } = await startFleet(1, SHORT_LIMIT);
    const healthy = await Promise.all(range(10).map(() => start("fine", 30)));
    for (const name of ["atOnce", "afterActivity", "inBranch", "awaits", "awaitsAside", "yieldsSettled", "prints"]) {
      const id = await start(name);
      const reason = await stallOf(id);
      expect(reason).toContain(`Workflow "${name}" (instance "${id}") blocked its worker`);
      if (name !== "yieldsSettled") expect(reason).toMatch(IN_PROGRAM);
    }
    expect(await Promise.all(healthy.map(outputOf))).toEqual(healthy.map(() => "fine"));
    expect(await run("fine")).toBe("fine");
  });

  it("is interrupted in the key function of its limits", async () => {
    const { start, stallOf, run } = await startFleet(1, SHORT_LIMIT);
    expect(await stallOf(await start("keyLoops"))).toContain('The key function in the limits of "keyLoops"');
    expect(await run("fine")).toBe("fine");
  });

  it("is interrupted in a replay, a query and an update too", async () => {
    const { client, start, stallOf, untilCustomStatus } = await startFleet(1, { ...SHORT_LIMIT, CACHE: 0 });
    const replayed = await start("inReplay");
    await untilCustomStatus(replayed, "waiting");
    await client.raiseEvent(replayed, "go", null);
    expect(await stallOf(replayed)).toMatch(IN_PROGRAM);

    const id = await start("inHandlers");
    await expect(client.queryWorkflow(id, "spin")).rejects.toThrow(/query "spin" of workflow "inHandlers".*blocked/);
    expect(await client.queryWorkflow(id, "ping")).toBe("pong");
    client.updateWorkflow(id, "spin").catch(() => {});
    expect(await stallOf(id)).toMatch(IN_PROGRAM);
  });

  it.runIf(RUNS_ALL)("holds up one worker of a fleet once, for less than its lease", async () => {
    const { start, stallOf, run, logged } = await startFleet(3, {}, { lease: "3s" });
    await stallOf(await start("atOnce"));
    for (const _ of range(50)) expect(await run("fine", 10)).toBe("fine");
    expect(logged(/blocked its worker/)).toHaveLength(1);
    expect(logged(/keeps trying/)).toEqual([]);
  });

  it.runIf(RUNS_ALL)("is interrupted before it has filled the heap", async () => {
    const { start, stallOf, run } = await startFleet(1, { LIMIT: "1m" }, { flags: ["--max-old-space-size=1024"] });
    expect(await stallOf(await start("allocates"))).toMatch(/"allocates".*filling its memory/);
    expect(await run("fine")).toBe("fine");
  });

  it.runIf(RUNS_ALL)("goes on when a worker with mended code connects", async () => {
    const { start, stallOf, worker, startWorker, outputOf } = await startFleet(1, SHORT_LIMIT);
    const id = await start("atOnce");
    await stallOf(id);
    await worker.kill();
    await startWorker({ workflows: [{ atOnce: () => "mended" }.atOnce] });
    expect(await outputOf(id)).toBe("mended");
  });
});

describe("the watchdog", () => {
  it("blames neither a long replay, nor a slow command, nor the application's own computing", async () => {
    const { client, start, run, worker, address, untilCustomStatus, outputOf } = await startFleet(1, SHORT_LIMIT);
    const id = await start("slowReplay");
    await untilCustomStatus(id, "waiting");
    await worker.kill();
    const next = runProcess([WORKER], { env: { PERDURE_ADDRESS: address, LIMIT: "700ms" } });
    await client.raiseEvent(id, "go", null);
    expect(await outputOf(id)).toBe("replayed");
    if (RUNS_ALL) expect(await run("calls", "runsCommand")).toBe("done");
    next.signal("SIGHUP");
    await next.line(/the application has computed/);
    expect(next.lines.filter((line) => /blocked/.test(line))).toEqual([]);
  });

  it.runIf(RUNS_ALL)("does not count the time for which the process was stopped", async () => {
    const { start, worker, outputOf, logged } = await startFleet(1, { LIMIT: "2s" });
    const id = await start("computes");
    await worker.line(/computing/);
    worker.signal("SIGSTOP");
    await sleep(3_000);
    worker.signal("SIGCONT");
    expect(await outputOf(id)).toBe("computed");
    expect(logged(/blocked/)).toEqual([]);
  });

  it.runIf(RUNS_ALL)("interrupts nothing in a process that is open to a debugger", async () => {
    const { run } = await startFleet(1, SHORT_LIMIT, { flags: ["--inspect=127.0.0.1:0"] });
    expect(await run("calls", "computes")).toBe("done");
  });

  it("refuses a limit that it could not keep", () => {
    expect(() => new WorkflowRuntime({ maxBlockingTime: "10ms" })).toThrow(/maxBlockingTime must be at least 300 ms/);
  });
});

describe("an activity or operation that blocks", () => {
  it("fails alone, without a retry", async () => {
    const { start, run, failureOf, logged } = await startFleet(1, SHORT_LIMIT);
    for (const fault of ["spin", "awaits", "awaitsTicks"]) {
      const id = await start("calls", fault);
      const failure = await failureOf(id);
      expect(failure?.getErrorType()).toBe("BlockedError");
      expect(failure?.getErrorMessage()).toContain(`Activity "act" (instance "${id}") blocked its worker`);
      expect(logged(new RegExp(id))).toHaveLength(1);
    }
    expect(await run("callsEntity", "spin")).toEqual([1, expect.stringMatching(/operation "add".*blocked/), 2]);
  });

  it.each(RUNS_ALL ? ["spinLater", "spinsInTimer", "awaitsLater"] : ["spinLater"])(
    "is recorded as failed before its process ends, if other code may have been cut off with it (%s)",
    async (fault) => {
      const { start, worker, address, failureOf } = await startFleet(1, SHORT_LIMIT);
      const id = await start("calls", fault);
      const { code, stderr } = await worker.exited;
      expect([code, stderr]).toEqual([1, expect.stringMatching(/Activity "act".*blocked.*the runtime has stopped/)]);
      runProcess([WORKER], { env: { PERDURE_ADDRESS: address } });
      expect((await failureOf(id))?.getErrorMessage()).toMatch(IN_PROGRAM);
    },
  );

  it.runIf(RUNS_ALL)("may outlast the lease on its first worker", async () => {
    const { run } = await startFleet(1, {}, { lease: "1s" });
    expect(await run("calls", "computes")).toBe("done");
  });

  it.runIf(RUNS_ALL)("is interrupted by its second worker, and reaches no third", async () => {
    const { client, start, run, failureOf } = await startFleet(3, {}, { lease: "3s" });
    expect((await failureOf(await start("calls", "spin")))?.getErrorType()).toBe("BlockedError");
    expect(await client.listWorkers()).toHaveLength(2);
    expect(await run("fine")).toBe("fine");
  });
});

describe("an uncaught error", () => {
  it.each(RUNS_ALL ? ["throw", "strict", "warn"] : ["throw"])(
    "ends only the code that raised it, under --unhandled-rejections=%s",
    async (mode) => {
      const fleet = await startFleet(1, {}, { flags: [`--unhandled-rejections=${mode}`] });
      const { client, start, run, worker, failureOf, stallOf, eventsOf } = fleet;
      for (const fault of ["rejectsAndReturns", "rejectsLater", "throwsInTimer", "throwsInMicrotask"]) {
        const id = await start("calls", fault);
        expect((await failureOf(id))?.getErrorMessage()).toMatch(new RegExp(`^Activity "act" .*${id}.*: stray$`));
        expect(await eventsOf(id, "taskFailed")).toHaveLength(2);
        expect(await run("callsEntity", fault)).toEqual([1, expect.stringMatching(/operation "add".*: stray/), 2]);
      }

      const late = await start("calls", "throwsAfterReturning");
      await worker.line(new RegExp(`Activity "act" .*${late}.* threw from a callback: stray`));
      const aborted = await start("calls", "throwsOnAbort");
      await worker.line(/listening/);
      await client.terminateWorkflow(aborted, null);
      await worker.line(new RegExp(`Activity "act" .*${aborted}.* threw from a callback: stray`));

      expect(await run("throwsLater")).toBe("ended");
      await worker.line(/Workflow "throwsLater" .* threw from a callback: stray/);
      expect(await stallOf(await start("rejects"))).toMatch(/Workflow "rejects" .* left a rejected promise unhandled/);
      expect(await run("fine")).toBe("fine");
    },
  );

  it("of the application ends its process, even if an activity woke the code", async () => {
    const { start, worker } = await startFleet(1);
    await start("calls", "wakesApplication");
    expect(await worker.exited).toMatchObject({ code: 1, stderr: expect.stringContaining("the application's own") });
  });

  it("of the application goes to its listeners, which hear no others, and stop() leaves nothing behind", async () => {
    const { start, run, worker, failureOf, logged } = await startFleet(1, { LISTENS: "yes" });
    await failureOf(await start("calls", "rejectsLater"));
    expect(await run("calls", "wakesApplication")).toBe("done");
    worker.signal("SIGUSR2");
    await worker.line(/heard uncaughtException/);
    expect(logged(/heard/)).toEqual([
      "application heard unhandledRejection: the application's own",
      "application heard uncaughtException: stray",
    ]);
    expect((await worker.kill("SIGTERM")).code).toBe(0);
    expect(logged(/stopped/)).toEqual(["stopped, and left nothing"]);
  });

  it.runIf(RUNS_ALL)("costs a fleet that is too busy to track its calls at most one worker", async () => {
    const { client, start, failureOf, untilEvents } = await startFleet(2);
    const load = await Promise.all(range(100).map(() => start("fine", 5_000)));
    await untilEvents(load[0], "taskCompleted", 200);
    expect((await failureOf(await start("calls", "rejectsLater")))?.getErrorType()).toBe("UnhandledError");
    expect((await client.listWorkers()).length).toBeGreaterThanOrEqual(1);
  });
});

describe("an activity's async context", () => {
  it("holds nothing of the code that started the runtime, or of another activity", async () => {
    const user = new AsyncLocalStorage<string>();
    onTestFinished(() => user.disable());
    async function signIn(_: unknown, name: string) {
      const before = user.getStore() ?? "nobody";
      user.enterWith(name);
      await sleep(1);
      return [before, user.getStore()];
    }
    function* requests(ctx: WorkflowContext) {
      const together = yield* ctx.whenAll(["ann", "bob"].map((name) => ctx.callActivity(signIn, name)));
      return [...together, yield* ctx.callActivity(signIn, "cat")];
    }
    const { client, startWorker } = await startStack({ db: "sqlite" });
    await user.run("admin", () => startWorker({ workflows: [requests], activities: [signIn] }));
    expect(await client.runWorkflow(requests)).toEqual(["ann", "bob", "cat"].map((name) => ["nobody", name]));
  });
});
