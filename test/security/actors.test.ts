import { describe, expect, it } from "vitest";
import { replayHistory } from "../../sidecar/testing/index.js";
import { CancelledError, createAesCodec, defineWorkflow, WorkflowRuntime } from "../../src/index.js";
import { commandFor } from "../cli/support.js";
import { watch } from "../process-graphs/support.js";
import { connectRawWorker } from "../support/raw-worker.js";
import { request } from "../support/rest.js";
import { ROOT_KEY, startSecured } from "../support/secured.js";
import { newClient, startRuntime, startStack } from "../support/stack.js";
import type { DatabaseKind } from "../support/stores.js";

/** Two operators, and a worker that replays at every step. On PostgreSQL the worker is on a second sidecar. */
async function startOffice(workflows: unknown[], db: DatabaseKind = "sqlite", workerOptions = {}) {
  const secured = await startSecured(db);
  const operator = async (name: string) => {
    const caller = await secured.caller("operator", { name });
    return { ...caller, actor: { subject: name, via: caller.id } };
  };
  const { address } = db === "postgres" ? await secured.startPeer() : secured.sidecar;
  if (workflows.length > 0)
    await startRuntime({ workflows }, { address, apiKey: ROOT_KEY, maxCachedWorkflows: 0, ...workerOptions });
  return { ...secured, ...watch(secured.root.client), ada: await operator("ada"), bob: await operator("bob") };
}

async function* approval(ctx) {
  const go = ctx.waitForExternalEvent("go");
  const payload = yield* go;
  const task = ctx.userTask({ title: "Approve" });
  const data = yield* task;
  if (task.actor?.subject === "bob") yield* ctx.createTimer(0);
  return { payload, data, started: ctx.getStartedBy(), raised: go.actor, completed: task.actor };
}

async function* starter(ctx) {
  yield* ctx.createTimer(0);
  return ctx.getStartedBy() ?? null;
}

async function* hears(ctx) {
  ctx.setCustomStatus(yield* ctx.createResumeLink("go"));
  const go = ctx.waitForExternalEvent("go", { correlationId: "c" });
  yield* go;
  return go.actor ?? null;
}

async function* idle(ctx) {
  yield* ctx.waitForExternalEvent("never");
}

/** Reads one event, and carries the others into an execution that says who raised them. */
async function* carries(ctx, count) {
  if (count === undefined) {
    yield* ctx.waitForExternalEvent("vote");
    return ctx.continueAsNew(yield* ctx.waitForExternalEvent("close"), true);
  }
  const votes = [];
  while (votes.length < count) {
    const vote = ctx.waitForExternalEvent("vote");
    votes.push([yield* vote, vote.actor?.subject]);
  }
  return { started: ctx.getStartedBy().subject, votes };
}

describe.each(["sqlite", "postgres"] as const)("who acted, on %s", (db) => {
  it("is named to the workflow, and in the instance, its history and its task", async () => {
    const { root, ada, bob, taskTitled, outputOf, history } = await startOffice([approval], db);
    await ada.client.scheduleNewWorkflow(approval, null, "a");
    await root.api("POST /instances/a/events/go", 1);
    const { id } = await taskTitled("Approve");
    await bob.client.userTasks.complete(id, { ok: true }, { user: "carol" });

    const [raised, completed] = [
      { subject: "apiKey", via: "apiKey" },
      { ...bob.actor, onBehalfOf: "carol" },
    ];
    expect(await outputOf("a")).toEqual({ payload: 1, data: { ok: true }, started: ada.actor, raised, completed });
    expect((await ada.client.getWorkflowState("a")).startedBy).toEqual(ada.actor);
    expect((await ada.api("GET /instances")).body.instances[0].startedBy).toEqual(ada.actor);
    expect(await ada.client.userTasks.get(id)).toMatchObject({ claimedBy: "carol", completedBy: completed });
    const { events } = (await ada.api("GET /instances/a/history")).body;
    for (const read of [events, await history("a")]) {
      expect(read.flatMap(({ type, actor }) => (actor ? [[type, actor]] : []))).toEqual([
        ["executionStarted", ada.actor],
        ["eventRaised", raised],
        ["taskCompleted", completed],
      ]);
      await replayHistory(new WorkflowRuntime().registerWorkflow(approval), read);
    }
  });

  it("stays with the starter and with carried events through continue-as-new, under a codec", async () => {
    const codec = createAesCodec({ keys: { one: Buffer.alloc(32, 1) }, activeKey: "one" });
    const { sidecar, ada, bob } = await startOffice([carries], db, { codec });
    const [first, second] = [ada, bob].map(({ apiKey }) => newClient({ address: sidecar.address, apiKey, codec }));
    await first.scheduleNewWorkflow(carries, undefined, "a");
    for (const client of [first, second, first]) await client.raiseEvent("a", "vote", "yes");
    await expect
      .poll(async () => JSON.stringify((await ada.api("GET /instances/a/history")).body).match(/"vote"/g))
      .toHaveLength(3);
    // This one comes in the very turn that continues.
    await first.suspendWorkflow("a");
    await second.raiseEvent("a", "vote", "no");
    await second.raiseEvent("a", "close", 3);
    await first.resumeWorkflow("a");
    expect(JSON.parse((await first.waitForWorkflowCompletion("a")).serializedOutput)).toEqual({
      started: "ada",
      votes: [
        ["yes", "bob"],
        ["yes", "ada"],
        ["no", "bob"],
      ],
    });
  });
});

describe("who acted", () => {
  it("is not stored without authentication", async () => {
    const { client, outputOf, api } = await startStack({ db: "sqlite" }, { workflows: [approval] });
    await client.scheduleNewWorkflow(approval, null, "a");
    await client.raiseEvent("a", "go", 1);
    const { id } = await watch(client).taskTitled("Approve");
    await client.userTasks.complete(id, {}, { user: "carol" });
    expect(await outputOf("a")).toEqual({ payload: 1, data: {} });
    for (const path of ["instances/a", "instances/a/history", `tasks/${id}`])
      expect(JSON.stringify((await api(`GET /${path}`)).body)).not.toContain('"subject"');
  });

  it("is named for a suspend, a resume, a cancel and a termination, also in bulk and in children", async () => {
    async function* parent(ctx) {
      try {
        yield* ctx.callChildWorkflow(idle, null, `${ctx.getWorkflowInstanceId()}-child`);
      } catch (error) {
        if (error instanceof CancelledError) ctx.setCustomStatus(error.actor.subject);
        throw error;
      }
    }
    const { ada, bob, history, untilEvents } = await startOffice([parent, idle]);
    const stateOf = (id: string) => ada.client.getWorkflowState(id);
    const cancelled = ada.client.runWorkflow(parent, null, { instanceId: "a" }).catch((error) => error);
    await ada.client.scheduleNewWorkflow(parent, null, "b");
    for (const id of ["a", "b"]) await untilEvents(`${id}-child`, "turnStarted", 1);

    await bob.client.applyToWorkflows("suspend", { name: "parent" });
    expect((await stateOf("a")).suspendedBy).toEqual(bob.actor);
    await bob.client.cancelWorkflow("a");
    await ada.client.cancelWorkflow("a");
    await ada.client.resumeWorkflow("a");
    expect((await cancelled).actor).toEqual(bob.actor);
    expect(await stateOf("a")).toMatchObject({ customStatus: "bob", endedBy: bob.actor, suspendedBy: undefined });
    expect((await history("a")).flatMap(({ type, actor }) => (actor ? `${type} ${actor.subject}` : []))).toEqual([
      "executionStarted ada",
      "suspended bob",
      "resumed ada",
      "cancelRequested bob",
      "cancelRequested ada",
      "executionEnded bob",
    ]);

    await bob.client.terminateWorkflow("b", null, { recursive: true });
    expect((await stateOf("b")).endedBy).toEqual(bob.actor);
    expect(await stateOf("b-child")).toMatchObject({ startedBy: undefined, endedBy: bob.actor });

    for (const id of ["pending", "replaced"]) await ada.client.scheduleNewWorkflow("unserved", null, id);
    await bob.client.cancelWorkflow("pending");
    expect((await stateOf("pending")).endedBy).toEqual(bob.actor);
    await bob.client.scheduleNewWorkflow("unserved", null, "replaced", { ifExists: "replace" });
    expect((await history("replaced", 1)).at(-1).actor).toEqual(bob.actor);
    expect(await stateOf("replaced")).toMatchObject({ startedBy: bob.actor, endedBy: undefined });
  });

  it("is known to each update's handler, while others run", async () => {
    async function* signs(ctx) {
      let begun = 0;
      ctx.onUpdate("sign", function* () {
        begun++;
        yield* ctx.waitUntil(() => begun === 2);
        return yield* ctx.spawn(function* () {
          yield* ctx.createTimer(0);
          return ctx.getUpdatedBy();
        });
      });
      yield* ctx.waitForExternalEvent("end");
      ctx.getUpdatedBy();
    }
    const { ada, bob } = await startOffice([signs]);
    await ada.client.scheduleNewWorkflow(signs, null, "a");
    const answers = await Promise.all([ada, bob].map(({ client }) => client.updateWorkflow("a", "sign")));
    expect(answers).toEqual([ada.actor, bob.actor]);
    await ada.client.raiseEvent("a", "end");
    const { workflowFailureDetails } = await ada.client.waitForWorkflowCompletion("a");
    expect(workflowFailureDetails.getErrorMessage()).toContain("outside the handler of an update");
  });

  it("is named through triggers, forms, links and published events, unless the caller is anonymous", async () => {
    const triggers = [
      { id: "closed", http: { method: "POST", path: "/closed" } },
      { id: "open", http: { method: "POST", path: "/open", role: "public" } },
      { id: "yearly", schedule: { cron: "0 0 1 1 *" } },
      { id: "placed", event: "placed" },
      { id: "asked", form: { title: "Ask" } },
    ];
    const workflows = [defineWorkflow("starter", starter, { triggers }), hears];
    const { ada, bob, anonymous, outputOf, taskTitled } = await startOffice(workflows);
    await ada.api("POST /hooks/closed", {});
    await anonymous("POST /hooks/open", {});
    await ada.client.triggers.run("yearly");
    await bob.client.publishEvent("placed");
    await bob.client.userTasks.complete((await taskTitled("Ask")).id, {}, { user: "carol" });
    const { instances } = (await ada.api("GET /instances")).body;
    const starters = await Promise.all(instances.map(async (it) => [it.triggerId, await outputOf(it.instanceId)]));
    expect(Object.fromEntries(starters)).toEqual({
      closed: ada.actor,
      open: null,
      yearly: ada.actor,
      placed: bob.actor,
      asked: { ...bob.actor, onBehalfOf: "carol" },
    });

    async function heardAfter(send: (link: string) => Promise<unknown>) {
      const id = await ada.client.scheduleNewWorkflow(hears);
      const link = async () => (await ada.client.getWorkflowState(id)).customStatus;
      await expect.poll(link).toBeDefined();
      await send(await link());
      return outputOf(id);
    }
    expect(await heardAfter((url) => bob.api("POST /links/use", { url }))).toEqual(bob.actor);
    expect(await heardAfter((url) => request("POST", url, {}))).toBeNull();
    expect(await heardAfter(() => bob.client.publishEvent("go", 1, { correlationId: "c" }))).toEqual(bob.actor);
  });

  it("survives a rewind and a fork, which name who asked for them", async () => {
    let isMended = false;
    async function* fragile(ctx) {
      const outcome = yield* approval(ctx);
      if (!isMended) throw new Error("Not yet.");
      return outcome;
    }
    async function* parent(ctx) {
      return yield* ctx.callChildWorkflow(fragile, null, "child");
    }
    const { root, ada, bob, submit, outputOf, history, untilEvents } = await startOffice([fragile, parent]);
    await ada.client.scheduleNewWorkflow(fragile, null, "a");
    await ada.client.scheduleNewWorkflow(parent, null, "parent");
    await untilEvents("child", "turnStarted", 1);
    for (const id of ["a", "child"]) {
      await ada.client.raiseEvent(id, "go", 1);
      await submit("Approve", {});
      await ada.client.waitForWorkflowCompletion(id);
    }
    isMended = true;
    for (const id of ["a", "parent"]) await bob.client.rewindWorkflow(id);
    const expected = { started: ada.actor, raised: ada.actor, completed: { subject: "apiKey" } };
    expect(await outputOf("a")).toMatchObject(expected);
    for (const id of ["a", "child"]) expect((await history(id))[0].source.actor).toEqual(bob.actor);
    await outputOf("parent");

    const fork = await root.client.forkWorkflow("a", 1);
    await bob.client.userTasks.complete((await watch(bob.client).taskTitled("Approve")).id, {});
    expect(await outputOf(fork)).toMatchObject({ ...expected, completed: bob.actor });
    expect(await ada.client.getWorkflowState(fork)).toMatchObject({
      startedBy: ada.actor,
      forkedBy: { subject: "apiKey" },
    });
  });

  it("is the raiser for an instance that raiseOrStart starts again, and shows on unread events", async () => {
    async function* once(ctx) {
      const item = ctx.waitForExternalEvent("item");
      yield* item;
      yield* ctx.waitForExternalEvent("done");
      return [ctx.getStartedBy().subject, item.actor.subject];
    }
    const { ada, bob, outputOf, history, untilEvents } = await startOffice([once]);
    for (const { client } of [ada, bob]) await client.raiseOrStart("a", "item", 1, { workflow: once });
    await untilEvents("a", "eventRaised", 2);
    await ada.client.raiseEvent("a", "done");
    await expect.poll(async () => (await ada.client.getWorkflowState("a")).execution).toBe(2);
    await bob.client.raiseEvent("a", "stray");
    await ada.client.raiseEvent("a", "done");
    expect(await outputOf("a")).toEqual(["bob", "bob"]);
    expect((await history("a", 1)).at(-1).serializedOutput).toBe('["ada","ada"]');
    const unread = [];
    for await (const { name, actor } of ada.client.getUnreadEvents("a")) unread.push([name, actor]);
    expect(unread).toEqual([["stray", bob.actor]]);
  });

  it("stays on the events that a worker of the standard protocol carries", async () => {
    async function* carriesOnly(ctx, count) {
      yield* count === undefined ? carries(ctx, count) : idle(ctx);
    }
    const { root, caller } = await startSecured("sqlite", { nativeStream: "off" });
    const [ada, bob] = await Promise.all(["ada", "bob"].map((name) => caller("operator", { name })));
    await root.work({ workflows: [carriesOnly] });
    await ada.client.scheduleNewWorkflow(carriesOnly, undefined, "a");
    for (const { client } of [ada, bob, ada]) await client.raiseEvent("a", "vote", "yes");
    await bob.client.raiseEvent("a", "close", 2);
    await expect.poll(async () => (await ada.api("GET /instances/a")).body.execution).toBe(2);
    const { events } = (await ada.api("GET /instances/a/history")).body;
    expect(events.slice(0, 3).map(({ actor }) => actor.subject)).toEqual(["ada", "bob", "ada"]);
  });

  it("cannot be set or altered by what a worker sends", async () => {
    const { sidecar, ada, bob, history } = await startOffice([]);
    const worker = await connectRawWorker(sidecar.address, { workflows: ["w"], activities: ["step"] }, ROOT_KEY);
    const actor = { subject: "boss", via: "token" };
    const event = ($case: string, value: object) => ({ time: Date.now(), kind: { $case, value } });
    const step = (taskId: number) => event("activityScheduled", { taskId, name: "step" });
    const done = (taskId: number) => event("taskCompleted", { taskId, actor });
    const answer = async (result: object) =>
      expect(await worker.ask("turnResult", { ...(await worker.next()), cancelledTimers: [], ...result })).toBe(true);

    await ada.client.raiseOrStart("a", "vote", "no", { workflow: "w" });
    await answer({ ahead: [step(1), event("turnStarted", {}), done(1)], actions: [step(2)], nextOutcome: done(2) });
    await answer({ actions: [step(3)] });
    await worker.ask("activityResult", { ...(await worker.next()).task, outcome: done(3) });
    const { position } = (await history("a")).find(({ type }) => type === "eventRaised");
    const yes = { name: "vote", payload: '"yes"', actor };
    const carried = [{ ...yes, position }, { ...yes, position }, { ...yes, position: 999 }, yes];
    await answer({ actions: [event("executionEnded", { status: "CONTINUED_AS_NEW", carried, actor })] });
    await answer({ actions: [event("executionEnded", { status: "TERMINATED", carried: [], actor })] });

    const records = [await history("a", 1), await history("a", 2), await bob.client.getWorkflowState("a")];
    expect(JSON.stringify(records)).not.toContain("boss");
    expect(records[0].filter(({ type }) => type === "taskCompleted")).toHaveLength(3);
    expect(records[1].slice(1, 5).map((it) => [it.serializedPayload, it.actor?.subject])).toEqual([
      ['"no"', "ada"],
      ['"yes"', undefined],
      ['"yes"', undefined],
      ['"yes"', undefined],
    ]);
  });

  it("is shown by the command line", async () => {
    const { sidecar, ada, bob, taskTitled, outputOf } = await startOffice([approval]);
    await ada.client.scheduleNewWorkflow(approval, null, "a");
    await bob.client.raiseEvent("a", "go");
    const { id } = await taskTitled("Approve");
    await bob.client.userTasks.complete(id, {}, { user: "carol" });
    await outputOf("a");
    const { inProcess } = commandFor(sidecar.address, { PERDURE_API_KEY: ROOT_KEY });
    expect(await inProcess("get a")).toMatch(/Started by +ada\n/);
    expect(await inProcess("history a")).toMatch(/started by ada.*received from bob.* by bob on behalf of carol/s);
    expect(await inProcess(`tasks get ${id}`)).toMatch(/Completed by +bob on behalf of carol\n/);
  });
});
