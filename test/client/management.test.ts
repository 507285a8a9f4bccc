import { describe, expect, it } from "vitest";
import {
  InvalidArgumentError,
  InvalidStateError,
  LimitExceededError,
  NotFoundError,
  TimeoutError,
  type WorkflowActivityContext,
  type WorkflowContext,
  WorkflowRuntimeStatus,
  WorkflowTerminatedError,
} from "../../src/index.js";
import { frozenClock, range, signal } from "../support/signals.js";
import { MODES, startStack } from "../support/stack.js";

async function* waiter(ctx: WorkflowContext) {
  ctx.setCustomStatus({ waiting: true });
  return yield* ctx.waitForExternalEvent("go");
}

describe.each(MODES)("the client on $db, cache $cache", (mode) => {
  it("starts, raises, reads and terminates with no worker connected", async () => {
    const { client, statusOf } = await startStack(mode);
    const id = await client.scheduleNewWorkflow("absent", { n: 1 });
    await client.raiseEvent(id, "go");
    expect(await client.getWorkflowState(id)).toMatchObject({
      name: "absent",
      runtimeStatus: WorkflowRuntimeStatus.PENDING,
      serializedInput: '{"n":1}',
      blockedReason: 'No connected worker has registered workflow "absent".',
    });
    await client.suspendWorkflow(id);
    expect(await statusOf(id)).toBe("SUSPENDED");
    await client.terminateWorkflow(id, "bye");
    expect(await client.waitForWorkflowCompletion(id)).toMatchObject({
      runtimeStatus: WorkflowRuntimeStatus.TERMINATED,
      serializedOutput: '"bye"',
    });
  });

  it("gives payloads only when asked, and a failure always", async () => {
    async function* failing() {
      throw new TypeError("bad", { cause: new Error("worse") });
    }
    const { client } = await startStack(mode, { workflows: [waiter, failing] });
    const id = await client.scheduleNewWorkflow("waiter", "in");
    expect(await client.waitForWorkflowStart(id)).toMatchObject({
      serializedInput: '"in"',
      customStatus: '{"waiting":true}',
    });
    await client.raiseEvent(id, "go", "out");
    expect(await client.waitForWorkflowCompletion(id, false)).toMatchObject({
      serializedInput: undefined,
      serializedOutput: undefined,
      customStatus: undefined,
    });
    const failed = await client.waitForWorkflowCompletion(await client.scheduleNewWorkflow(failing), false);
    const failure = failed?.workflowFailureDetails;
    expect([failure?.getErrorType(), failure?.getErrorMessage(), failure?.getCause()?.getErrorMessage()]).toEqual([
      "TypeError",
      "bad",
      "worse",
    ]);
    expect(failure?.getStackTrace()).toContain("management.test.ts");
  });

  it("answers each mistake with an error of its own class", async () => {
    const { client, outputOf } = await startStack(mode, { workflows: [waiter] });
    for (const call of ["suspendWorkflow", "resumeWorkflow", "terminateWorkflow"] as const) {
      await expect(client[call]("nobody")).rejects.toThrow(NotFoundError);
    }
    await expect(client.raiseEvent("nobody", "go")).rejects.toThrow('Cannot find instance "nobody"');
    await expect(client.getWorkflowHistory("nobody").next()).rejects.toThrow(NotFoundError);
    expect(await client.getWorkflowState("nobody")).toBeUndefined();
    expect(await client.waitForWorkflowCompletion("nobody")).toBeUndefined();
    expect(await client.purgeWorkflow("nobody")).toBe(false);

    await expect(client.scheduleNewWorkflow(waiter, undefined, "")).rejects.toThrow(InvalidArgumentError);
    await expect(client.scheduleNewWorkflow(waiter, undefined, "a\0b")).rejects.toThrow("without control characters");
    await expect(client.scheduleNewWorkflow(waiter, undefined, "x".repeat(257))).rejects.toThrow(LimitExceededError);
    await expect(client.listWorkflows({ cursor: "made up" })).rejects.toThrow(InvalidArgumentError);

    const id = await client.scheduleNewWorkflow(waiter);
    await expect(client.purgeWorkflow(id)).rejects.toThrow(InvalidStateError);
    await expect(client.waitForWorkflowCompletion(id, true, "20ms")).rejects.toThrow(TimeoutError);
    await expect(client.getWorkflowHistory(id, { execution: 2 }).next()).rejects.toThrow("has no execution 2");
    await client.raiseEvent(id, "go", "unharmed");
    expect(await outputOf(id)).toBe("unharmed");
  });

  it("takes any Unicode as an id or a name", async () => {
    const { client, statusOf } = await startStack(mode);
    const wide = String.fromCodePoint(...range(256).map((n) => 0x20000 + ((n * 7919) % 40_000)));
    const ids = [wide, "'; drop table instances; --", "a%_\\b", " ", "\ufeffid", "id", "ID", '{"a",NULL}'];
    for (const id of ids) await client.scheduleNewWorkflow(id, undefined, id);
    for (const id of ids) {
      await client.raiseEvent(id, id, null, { requestId: id });
      expect((await client.listWorkflows({ name: id })).instances.map((state) => state.instanceId)).toEqual([id]);
      expect(await statusOf(id)).toBe("PENDING");
    }
    expect((await client.listWorkflows({ instanceIdPrefix: "a%" })).instances).toHaveLength(1);
  });

  it("terminates a suspended instance with results queued behind it, and its waiters return", async () => {
    const [started, release] = [signal(), signal()];
    const later: unknown[] = [];
    const first = () => {
      started.fire();
      return release.fired;
    };
    const second = () => later.push("ran");
    async function* two(ctx: WorkflowContext) {
      yield* ctx.callActivity(first);
      yield* ctx.callActivity(second);
    }
    const { client, store, history } = await startStack(mode, { workflows: [two], activities: [first, second] });
    const running = client.runWorkflow(two, undefined, { instanceId: "id" }).catch((error) => error);
    await started.fired;
    const waiting = client.waitForWorkflowCompletion("id");
    await client.suspendWorkflow("id");
    release.fire();
    await expect.poll(() => store.count("inbox")).toBe(1);
    await client.terminateWorkflow("id", "enough");

    expect(await running).toBeInstanceOf(WorkflowTerminatedError);
    expect(await running).toMatchObject({ output: "enough" });
    expect((await waiting)?.runtimeStatus).toBe(WorkflowRuntimeStatus.TERMINATED);
    expect((await history("id")).slice(2).map((event) => event.type)).toEqual([
      "activityScheduled",
      "suspended",
      "executionEnded",
    ]);
    expect([later, await store.count("work"), await store.count("inbox")]).toEqual([[], 0, 0]);
  });

  it("starts none of a terminated instance's waiting activities", async () => {
    const release = signal();
    const ran: unknown[] = [];
    const step = (_: WorkflowActivityContext, name: unknown) => ran.push(name) && release.fired;
    async function* many(ctx: WorkflowContext, names: unknown[]) {
      yield* ctx.whenAll(names.map((name) => ctx.callActivity(step, name)));
    }
    const { client, startWorker } = await startStack(mode);
    await startWorker({ workflows: [many], activities: [step] }, { maxConcurrentActivities: 1 });
    const id = await client.scheduleNewWorkflow(many, range(10));
    await expect.poll(() => ran).toEqual([0]);
    await client.terminateWorkflow(id);
    release.fire();
    await client.runWorkflow(many, ["next in line"]);
    expect(ran).toEqual([0, "next in line"]);
  });

  it("suspends twice, takes events meanwhile, and resumes once", async () => {
    const handled: unknown[] = [];
    const handle = (_: WorkflowActivityContext, value: unknown) => handled.push(value);
    async function* three(ctx: WorkflowContext) {
      for (const _ of range(3)) yield* ctx.callActivity(handle, yield* ctx.waitForExternalEvent("e"));
    }
    const { client, outputOf, eventsOf } = await startStack(mode, { workflows: [three, waiter], activities: [handle] });
    const id = await client.scheduleNewWorkflow(three);
    await client.waitForWorkflowStart(id);
    await client.suspendWorkflow(id);
    await client.suspendWorkflow(id);
    for (const value of range(3)) await client.raiseEvent(id, "e", value);
    await client.waitForWorkflowStart(await client.scheduleNewWorkflow(waiter));
    expect(await eventsOf(id, "eventRaised")).toEqual([]);
    await client.resumeWorkflow(id);
    await outputOf(id);
    expect(handled).toEqual(range(3));
    expect(await eventsOf(id, "suspended")).toHaveLength(1);
  });

  it("lists by status, name, id and time, newest first and page by page", async () => {
    const clock = frozenClock();
    const start = clock.now();
    const { client } = await startStack(mode, undefined, { clock });
    for (const n of range(12)) {
      await client.scheduleNewWorkflow(n % 2 ? "odd" : "even", n, `id-${String(n).padStart(2, "0")}`);
      if (n % 3 === 0) await client.terminateWorkflow(`id-${String(n).padStart(2, "0")}`);
      if (n % 4 === 3) clock.advance(1_000);
    }
    async function pages(options: object) {
      const found: number[][] = [];
      let cursor: string | undefined;
      do {
        const page = await client.listWorkflows({ ...options, cursor, fetchPayloads: true });
        found.push(page.instances.map((state) => Number(state.serializedInput)));
        cursor = page.cursor;
      } while (cursor);
      return found;
    }
    const { TERMINATED, PENDING } = WorkflowRuntimeStatus;
    expect(await pages({ pageSize: 6 })).toEqual([
      [11, 10, 9, 8, 7, 6],
      [5, 4, 3, 2, 1, 0],
    ]);
    expect(await pages({ status: TERMINATED, pageSize: 3 })).toEqual([[9, 6, 3], [0]]);
    expect(await pages({ name: "odd", status: [PENDING] })).toEqual([[11, 7, 5, 1]]);
    expect(await pages({ instanceIdPrefix: "id-1" })).toEqual([[11, 10]]);
    expect(await pages({ createdFrom: new Date(start + 1_000), createdTo: new Date(start + 1_000) })).toEqual([
      [7, 6, 5, 4],
    ]);
    expect(await pages({ endedBefore: new Date(start + 1_000) })).toEqual([[3, 0]]);
    expect(await pages({ name: "none" })).toEqual([[]]);
  });
});
