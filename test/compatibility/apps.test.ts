import { describe, expect, it } from "vitest";
import { defineActivity, type WorkflowContext } from "../../src/index.js";
import { startStack } from "../support/stack.js";
import { connectRaw, type Fields, textsAt, valuesAt, write } from "./raw-calls.js";

const JAVA = "dapr-sdk-java/v1.18.1";
const text = (value: string) => ({ 1: value });
const schedule = (id: number, router: Fields) => ({ 1: id, 2: { 1: "who" }, 9: router });
const who = (app: string) => ({ activities: [defineActivity("who", async () => app)] });

const startWithApps = () => startStack({ db: "sqlite" }, undefined, { appPorts: { orders: 0, billing: 0 } });

describe("workers of Dapr's dialect on the ports of apps", () => {
  it("are told their app, reach others, and get their routers back as they gave them", async () => {
    const { sidecar, startWorker } = await startWithApps();
    for (const appId of ["orders", "billing", "billing.eu"]) await startWorker(who(appId), { appId });
    const [orders, billing] = ["orders", "billing"].map((app) => connectRaw(sidecar.appAddresses[app], JAVA));
    const [nextOfOrders, nextOfBilling] = [orders.openWork(), billing.openWork()];
    await orders.call("StartInstance", { 1: "it", 2: "tour" });
    expect(valuesAt(await nextOfOrders(), 1, 4, 30)).toEqual([write({ 1: "orders" })]);

    const routers = [{}, { 1: "as given", 2: "billing" }, { 2: "billing", 3: "eu" }, { 1: "orders", 2: "billing" }];
    const child = { 1: 3, 3: { 1: "kid", 2: "tour" }, 9: routers[3] };
    await orders.call("CompleteWorkflowTask", {
      1: "it",
      2: [...[0, 1, 2].map((id) => schedule(id, routers[id])), child],
    });
    const first = await nextOfBilling();
    expect([valuesAt(first, 1, 4, 30), textsAt(first, 1, 4, 3, 5, 5)]).toEqual([[write(routers[3])], ["orders"]]);
    expect(textsAt(await billing.call("GetInstance", { 1: "kid" }), 2, 16, 1)).toEqual(["orders"]);

    const results = async () => {
      const turn = await nextOfOrders();
      await orders.call("CompleteWorkflowTask", { 1: "it" });
      expect(valuesAt(turn, 1, 3, 30).slice(1)).toEqual(routers.map(write));
      return [3, 4]
        .flatMap((events) => valuesAt(turn, 1, events, 7))
        .map((done) => [valuesAt(done, 1)[0] ?? 0, textsAt(done, 2, 1)[0]])
        .sort();
    };
    let seen = await results();
    while (seen.length < 3) seen = await results();
    expect(seen).toEqual([
      [0, '"orders"'],
      [1, '"billing"'],
      [2, '"billing.eu"'],
    ]);
  });

  it("start a workflow in the app that a client names", async () => {
    const { address, api, startWorker, outputOf } = await startWithApps();
    const where = async function* (ctx: WorkflowContext) {
      return yield* ctx.callActivity("who");
    };
    await startWorker({ workflows: [where], ...who("billing") }, { appId: "billing" });
    await connectRaw(address).call("StartInstance", { 1: "it", 2: "where", 11: { 2: "billing" } });
    await api("POST /v1.0/workflows/dapr/where/start?instanceID=posted&appID=billing");
    expect([await outputOf("it"), await outputOf("posted")]).toEqual(["billing", "billing"]);
  });

  it("fail only the call whose target is no app id", async () => {
    const { call, openWork } = connectRaw((await startWithApps()).sidecar.appAddresses.orders, JAVA);
    const next = openWork();
    await call("StartInstance", { 1: "it", 2: "tour", 4: text("1") });
    await next();
    await call("CompleteWorkflowTask", { 1: "it", 2: schedule(0, { 2: "a\tb" }) });
    expect(textsAt(await next(), 1, 4, 8, 2, 2)).toEqual([expect.stringContaining("An app id must have")]);
  });
});

it("sends Microsoft's workers their app's work without a router, which they would take for a rewind", async () => {
  const { call, openWork } = connectRaw((await startWithApps()).sidecar.appAddresses.orders, "grpc-python/1.70");
  const next = openWork({ 1: 10, 2: 10 });
  await call("StartInstance", { 1: "it", 2: "tour" });
  const turn = await next();
  expect([textsAt(turn, 1, 1), valuesAt(turn, 1, 4, 30)]).toEqual([["it"], []]);
});
