import { expect } from "vitest";
import { newId, PATIENCE_SECONDS, type State } from "../client.js";
import { type ActivityCall, activity, attempt, child, context, continueWith, event, failing } from "../steps.js";
import { scenario } from "./scenario.js";

// The apps `orders` and `billing` have a port each, and the same names for their workflow and their activity.

const whichApp = ({ app }: ActivityCall) => app ?? "none";
const received = ({ propagated }: ActivityCall) => propagated;

export const APPS = [
  scenario("keeps a workflow and its calls in the app that started it", [], async ({ client, app }) => {
    const steps = [activity(whichApp), child([activity(whichApp)])];
    expect(await (await app("orders")).run(steps)).toEqual(["orders", ["orders"]]);
    expect(await client.run(steps)).toEqual(["none", ["none"]]);
  }),

  scenario("calls activities and children of another app", ["calls to apps"], async ({ app }) => {
    const [orders] = await Promise.all([app("orders"), app("billing")]);
    const [here, there, back] = [
      activity(whichApp),
      activity(whichApp, { app: "billing" }),
      activity(whichApp, { app: "orders" }),
    ];
    const steps = [there, here, child([here, back, continueWith([here, back])], { app: "billing" })];
    expect(await orders.run(steps)).toEqual(["billing", "orders", ["billing", "orders"]]);
  }),

  scenario("retries and fails across apps", ["calls to apps"], async ({ app }) => {
    const [orders] = await Promise.all([app("orders"), app("billing")]);
    const [flaky, inChild, options] = [failing(1), failing(), { app: "billing", attempts: 2 }];
    const steps = [activity(flaky, options), attempt(child([activity(inChild)], options))];
    expect(await orders.run(steps)).toEqual([2, { caught: expect.stringContaining("Attempt 2 is") }]);
    expect([...flaky.mock.calls, ...inChild.mock.calls].map(([call]) => call.app)).toEqual(Array(4).fill("billing"));
  }),

  scenario("waits for an app that is away, and says so", ["calls to apps"], async ({ app, blocked }) => {
    const orders = await app("orders");
    await blocked(await orders.start([activity(whichApp, { app: "shipping" })]), /app.*shipping/);
  }),

  scenario("terminates a child in another app", ["calls to apps", "recursive terminate"], async ({ app }) => {
    const [orders, billing] = await Promise.all([app("orders"), app("billing")]);
    const childId = newId();
    const id = await orders.started([child([event("go")], { id: childId, app: "billing" })]);
    await orders.call("terminate", { id, output: "enough", recursive: true });
    expect((await billing.ended(childId)).status).toBe("TERMINATED");
  }),

  scenario("starts and manages an instance of another app", ["clients of other apps"], async ({ app }) => {
    const [orders] = await Promise.all([app("orders"), app("billing")]);
    const id = await orders.start([event("go"), activity(whichApp)], { app: "billing" });
    const call = (method: string, args = {}) => orders.call<State>(method, { id, app: "billing", ...args });
    await call("waitForStart", { seconds: PATIENCE_SECONDS });
    await call("suspend");
    expect((await call("get", { payloads: false })).status).toBe("SUSPENDED");
    await call("resume");
    await call("raiseEvent", { name: "go", data: 1 });
    expect(JSON.parse((await call("waitForEnd", { seconds: PATIENCE_SECONDS })).output)).toEqual([1, "billing"]);
    const copy = newId();
    await call("rerun", { eventId: 2, newId: copy });
    expect(await orders.output(copy)).toEqual([1, "billing"]);
    await call("purge", { recursive: true });
    expect(await orders.get(id)).toBeNull();
    await orders.start([event("go")], { id, app: "billing" });
    await call("terminate", { output: "enough", recursive: true });
    expect((await orders.ended(id)).status).toBe("TERMINATED");
  }),

  scenario("hands its own history to an activity that asks", ["history propagation"], async ({ client }) => {
    const id = newId();
    const steps = [activity(() => "paid"), activity(received, { propagate: "OWN_HISTORY" }), activity(received)];
    expect(await client.run(steps, { id })).toEqual([
      "paid",
      [{ app: expect.any(String), id, results: ["paid"] }],
      null,
    ]);
  }),

  scenario("hands the same history to each attempt", ["history propagation"], async ({ client }) => {
    const flaky = failing(1);
    await client.run([activity(() => "paid"), activity(flaky, { propagate: "OWN_HISTORY", attempts: 2 })]);
    expect(flaky.mock.calls.map(([call]) => call.propagated[0].results)).toEqual([["paid"], ["paid"]]);
  }),

  scenario("hands its lineage down through a child in another app", ["history propagation"], async ({ app }) => {
    const [orders] = await Promise.all([app("orders"), app("billing")]);
    const [id, childId] = [newId(), newId()];
    const inChild = [activity(() => "billed"), context(), activity(received, { propagate: "LINEAGE" })];
    const steps = [activity(() => "ordered"), child(inChild, { id: childId, app: "billing", propagate: "LINEAGE" })];
    const [, [, { propagated }, lineage]] = await orders.run(steps, { id });
    expect(propagated).toEqual([{ app: "orders", id, results: ["ordered"] }]);
    expect(lineage).toEqual([...propagated, { app: "billing", id: childId, results: ["billed"] }]);
  }),

  scenario("hands a received history on to the next execution", ["history propagation"], async ({ client }) => {
    const inChild = [activity(() => "billed"), continueWith([context()])];
    const [, [{ propagated }]] = await client.run([
      activity(() => "ordered"),
      child(inChild, { propagate: "LINEAGE" }),
    ]);
    expect(propagated.map(({ results }) => results)).toEqual([["ordered"], ["billed"]]);
  }),
];
