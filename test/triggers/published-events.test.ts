import { CloudEvent, HTTP } from "cloudevents";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import {
  createAesCodec,
  defineEvent,
  defineWorkflow,
  InvalidArgumentError,
  type WorkflowContext,
} from "../../src/index.js";
import { restOf } from "../support/rest.js";
import { range } from "../support/signals.js";
import { FEATURE_MODES, newClient, startStack } from "../support/stack.js";

const paid = defineEvent("paid", { schema: z.number() });
const subscriber = defineWorkflow("subscriber", (ctx, data) => [data, ctx.getTrigger()?.event], {
  triggers: [{ event: paid }],
});
function* awaiting(ctx: WorkflowContext, ids: string[]) {
  return yield* ctx.whenAll(ids.map((correlationId) => ctx.waitForExternalEvent(paid, { correlationId })));
}
function* late(ctx: WorkflowContext) {
  yield* ctx.waitForExternalEvent("ready");
  return yield* ctx.waitForExternalEvent(paid);
}
const code = { workflows: [subscriber, awaiting, late] };

describe.each(FEATURE_MODES)("published events on $name", (mode) => {
  it("start the subscribers, and resume those that wait on the name and the correlation id", async () => {
    const { client, outputOf, store } = await startStack(mode, code);
    const ids = await Promise.all([["a", "b"], ["b"]].map((keys) => client.scheduleNewWorkflow(awaiting, keys)));
    for (const id of ids) await client.waitForWorkflowStart(id);
    expect(await client.publishEvent("other", 0, { correlationId: "b" })).toMatchObject({ started: [], delivered: [] });
    expect((await client.publishEvent(paid, 0)).delivered).toEqual([]);
    const { started, delivered } = await client.publishEvent("PAID", 2, {
      correlationId: "b",
      id: "e",
      source: "shop",
    });
    expect(delivered.sort()).toEqual(ids.toSorted());
    expect(await outputOf(started[0])).toEqual([2, { name: "PAID", id: "e", source: "shop", correlationId: "b" }]);
    await client.publishEvent(paid, 1, { correlationId: "a" });
    expect(await Promise.all(ids.map(outputOf))).toEqual([[1, 2], [2]]);
    expect(await store.count("lookups where kind = 'subscription'")).toBe(0);
    await expect(client.publishEvent(paid, "much" as never)).rejects.toThrow(InvalidArgumentError);
  });

  it("are kept for an instance that has the correlation id, and does not wait yet", async () => {
    const { client, outputOf } = await startStack(mode, { workflows: [late] });
    const id = await client.scheduleNewWorkflow(late, undefined, { correlationId: "order" });
    await client.publishEvent(paid, 5, { correlationId: "order" });
    await client.raiseEvent(id, "ready");
    expect(await outputOf(id)).toBe(5);
    expect((await client.publishEvent(paid, 6, { correlationId: "order" })).delivered).toEqual([]);
  });

  it.each(["step", "wait"] as const)(
    "reach a wait that was made before the activity that asks for them (commit: %s)",
    async (commit) => {
      const { client, startWorker } = await startStack(mode);
      const ask = async (_, n: number) => void (await client.publishEvent(paid, n, { correlationId: `ask-${n}` }));
      function* asking(ctx: WorkflowContext, sum: number) {
        const reply = ctx.waitForExternalEvent(paid, { correlationId: `ask-${sum}` });
        yield* ctx.callActivity(ask, sum);
        const doubled = sum + (yield* reply);
        return doubled < 8 ? ctx.continueAsNew(doubled) : doubled;
      }
      await startWorker({ workflows: [defineWorkflow("asking", asking, { commit })], activities: [ask] });
      expect(await client.runWorkflow("asking", 1)).toBe(8);
    },
  );

  it("come as CloudEvents in either mode, and once for each source and id", async () => {
    const { api, client, workersSidecar, outputOf } = await startStack(mode, code);
    const waiting = await client.scheduleNewWorkflow(awaiting, ["order 1"]);
    await client.waitForWorkflowStart(waiting);
    const event = new CloudEvent({
      type: "paid",
      source: "/shop",
      id: "1",
      subject: "order 1",
      data: 3,
      datacontenttype: "application/json",
    });
    const send = ({ body, headers }, through = api) => through("POST /events", String(body), headers);
    const copies = range(8).map((n) =>
      send((n % 2 ? HTTP.binary : HTTP.structured)(event), n < 4 ? api : restOf(workersSidecar.httpUrl)),
    );
    expect((await Promise.all(copies)).filter(({ body }) => !body.duplicate)).toMatchObject([
      { body: { delivered: [waiting] } },
    ]);
    expect(await outputOf(waiting)).toEqual([3]);
    expect((await client.listWorkflows({ name: "subscriber" })).instances).toMatchObject([
      { correlationId: "order 1" },
    ]);

    const inputOf = async (message) => (await outputOf((await send(message)).body.started[0]))[0];
    expect(
      await inputOf(HTTP.binary(event.cloneWith({ source: "/till", data: "a,b", datacontenttype: "text/csv" }))),
    ).toBe("a,b");
    expect(await inputOf(HTTP.structured(event.cloneWith({ id: "2", data: Buffer.from('{"a":1}') })))).toEqual({
      a: 1,
    });
    const sourceless = await api("POST /events", "1", { "ce-specversion": "1.0", "ce-type": "paid", "ce-id": "3" });
    expect([sourceless.status, sourceless.body.errors]).toMatchObject([400, [{ field: "source" }]]);
    expect((await api("POST /events", "[]", { "content-type": "application/cloudevents-batch+json" })).status).toBe(
      415,
    );
    expect((await api("POST /events", { name: "paid", data: 1 })).body.started).toHaveLength(1);
  });
});

it("a published event is stored as the codec has encoded it", async () => {
  const codec = createAesCodec({ keys: { k: Buffer.alloc(32) }, activeKey: "k" });
  const { address, startWorker, client: keyless } = await startStack({ db: "sqlite" });
  await startWorker(code, { codec });
  const client = newClient({ address, codec });
  const [id] = (await client.publishEvent(paid, 1234.5)).started;
  expect((await client.waitForWorkflowCompletion(id))?.serializedOutput).toContain("1234.5");
  expect((await keyless.getWorkflowState(id))?.serializedInput).toContain("encoded");
});
