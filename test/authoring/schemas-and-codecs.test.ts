import { randomBytes } from "node:crypto";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import {
  createAesCodec,
  defineActivity,
  defineEntity,
  defineWorkflow,
  InvalidArgumentError,
  type WorkflowContext,
} from "../../src/index.js";
import { FEATURE_MODES, inspect, newClient, startStack } from "../support/stack.js";

const keys = { old: randomBytes(32), new: randomBytes(32).toString("base64") };
const oldCodec = createAesCodec({ keys: { old: keys.old }, activeKey: "old" });
const rotated = createAesCodec({ keys, activeKey: "new" });

describe.each(FEATURE_MODES)("payloads on $name", (mode) => {
  it("are checked and revived by a schema, at the client and again where they arrive", async () => {
    const schema = z.object({ due: z.coerce.date(), items: z.array(z.string().min(1)).default([]) });
    const slow = z.string().refine(async (text) => text !== "bad", "is bad");
    const ship = defineActivity("ship", (_, item: string) => item, {
      schema: slow,
      retry: { maxAttempts: 3, initialDelay: "1h" },
    });
    const order = defineWorkflow(
      "order",
      function* (ctx, { due, items }) {
        return [due.getUTCFullYear(), yield* ctx.forEach(items, (item) => ctx.callActivity(ship, item))];
      },
      { schema },
    );
    const { client } = await startStack(mode, { workflows: [order], activities: [ship] });
    const due = new Date("2031-05-01");
    expect(await client.runWorkflow(order, { due })).toEqual([2031, []]);
    const refusal = client.scheduleNewWorkflow(order, { due, items: ["a", ""] });
    await expect(refusal).rejects.toThrow(/does not fit its schema: items\.1: /);
    expect((await client.listWorkflows()).instances).toHaveLength(1);
    await expect(client.runWorkflow("order", { due: "never" })).rejects.toThrow(/InvalidArgumentError.*due: /);
    await expect(client.runWorkflow(order, { due, items: ["good", "bad"] })).rejects.toThrow("is bad");
  });

  it("reach the store only as ciphertext, whichever way they travel", async () => {
    const vault = defineEntity("vault", () => "", {
      put(ctx, text: string) {
        ctx.state = text;
        return text;
      },
    });
    function flaky(ctx, text: string) {
      ctx.emit(text);
      if (ctx.attempt > 1) return ctx.getHeartbeatDetails();
      ctx.heartbeat(text);
      throw new Error(text.repeat(5_000));
    }
    function* doomed(_, text: string) {
      throw new Error("outer", { cause: new Error(text) });
    }
    function* secretive(ctx: WorkflowContext, { text, round }) {
      if (round === 1) return ctx.continueAsNew({ text, round: 2 }, true);
      ctx.setCustomStatus(text);
      ctx.emit(text);
      ctx.onQuery("peek", (input) => input + text);
      ctx.onUpdate("poke", (input) => input + text);
      ctx.sendEvent(ctx.getWorkflowInstanceId(), "self", text);
      const [child] = yield* ctx.whenAllSettled([ctx.callChildWorkflow(doomed, text)]);
      return [
        child.reason.details.cause.message,
        yield* ctx.callActivity(flaky, text, { retry: { maxAttempts: 2, initialDelay: "1ms" } }),
        yield* ctx.callEntity(vault.withKey("a"), "put", text),
        ...(yield* ctx.whenAll(["self", "early", "end"].map((name) => ctx.waitForExternalEvent(name)))),
      ];
    }
    const { address, startWorker, store, client: plain } = await startStack(mode);
    const client = newClient({ address, codec: rotated });
    const text = "s3cr3t";
    await client.raiseOrStart("id", "early", text, { workflow: secretive, input: { text, round: 1 } });
    await startWorker({ workflows: [secretive, doomed], activities: [flaky], entities: [vault] }, { codec: rotated });
    expect([await client.updateWorkflow("id", "poke", text), await client.queryWorkflow("id", "peek", text)]).toEqual([
      text + text,
      text + text,
    ]);
    await client.raiseEvent("id", "end", text);
    const { outputOf, history } = inspect(client);
    expect(await outputOf("id")).toEqual(Array(6).fill(text));
    await client.terminateWorkflow(await client.scheduleNewWorkflow("unregistered", text, "ended"), text);
    await client.signalEntity(vault.withKey("b"), "put", text, { at: "1h" });

    const emitted = [];
    for await (const { value } of client.getWorkflowStream("id")) emitted.push(value);
    const { customStatus } = await client.getWorkflowState("id");
    expect([...emitted, customStatus, await client.getEntityState(vault.withKey("a"))]).toEqual(Array(5).fill(text));
    expect(JSON.stringify(await history("id"))).not.toContain("encoded");
    expect(JSON.parse((await plain.getWorkflowState("id")).serializedOutput).encoded).toMatch(/^new:/);
    for (const table of ["instances", "history", "work", "requests", "stream"]) {
      const cells = (await store.query(`select * from ${table}`)).flatMap(Object.values);
      expect([table, cells.length > 0, cells.filter((cell) => String(cell).includes(text))]).toEqual([table, true, []]);
    }
  });

  it("stay readable through a rotation, and wait for a worker that has their key", async () => {
    const echo = async (_, value) => value;
    function* collect(ctx: WorkflowContext, first: string) {
      const all = [first, yield* ctx.waitForExternalEvent("e"), yield* ctx.waitForExternalEvent("e")];
      return yield* ctx.callActivity(echo, all);
    }
    const { address, startWorker, client: plain } = await startStack(mode);
    const client = newClient({ address, codec: rotated });
    const id = await plain.scheduleNewWorkflow(collect, "plain");
    await newClient({ address, codec: oldCodec }).raiseEvent(id, "e", "old");
    await client.raiseEvent(id, "e", "new");
    const reason = async () => (await client.getWorkflowState(id)).blockedReason ?? "";
    const keyless = await startWorker({ workflows: [collect], activities: [echo] });
    await expect.poll(reason).toContain("has no codec");
    await keyless.stop();
    await startWorker({ workflows: [collect], activities: [echo] }, { codec: oldCodec });
    await expect.poll(reason).toContain('the key "new"');
    await startWorker({ workflows: [collect] }, { codec: rotated });
    await inspect(client).untilEvents(id, "activityScheduled", 1);
    await startWorker({ activities: [echo] }, { codec: rotated });
    expect(await inspect(client).outputOf(id)).toEqual(["plain", "old", "new"]);
  });
});

describe("the AES codec", () => {
  it("gives other ciphertext each time, and notices any change to it", () => {
    const [one, other] = [rotated.encode("é😀"), rotated.encode("é😀")];
    expect([one === other, rotated.decode(one)]).toEqual([false, "é😀"]);
    const bytes = Buffer.from(one.slice(4), "base64");
    for (const at of bytes.keys()) {
      const altered = Buffer.from(bytes.with(at, bytes[at] ^ 1)).toString("base64");
      expect(() => rotated.decode(`new:${altered}`)).toThrow("altered");
    }
    for (const text of [one.replace("new", "old"), one.slice(0, 20), "new:"])
      expect(() => rotated.decode(text)).toThrow("altered");
  });

  it.each([
    { keys: { a: "a password" }, activeKey: "a" },
    { keys: { a: randomBytes(16) }, activeKey: "a" },
    { keys: { "a:b": keys.old }, activeKey: "a:b" },
    { keys, activeKey: "other" },
  ])("refuses bad keys without showing them (%#)", (options) => {
    expect(() => createAesCodec(options)).toThrow(InvalidArgumentError);
    expect(() => createAesCodec(options)).not.toThrow("a password");
  });
});
