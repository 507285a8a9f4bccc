// Runs the files of the recipes as they stand in the pages.
import { symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Stripe from "stripe";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { createTestEnvironment } from "../../sidecar/testing/index.js";
import { defineActivity, defineWorkflow, type WorkflowContext } from "../../src/index.js";
import { ROOT } from "../support/processes.js";
import { request } from "../support/rest.js";
import { startStack } from "../support/stack.js";
import { tempFolder } from "../support/stores.js";
import { blocksOf, readPage } from "./pages.js";

const SQLITE = { db: "sqlite" } as const;

/** Saves a page's files, and gives a way to import them. They get the same copy of the SDK as this test. */
function filesOf(page: string) {
  const folder = tempFolder();
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  const compilerOptions = { experimentalDecorators: true, emitDecoratorMetadata: true };
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions }));
  const sdk = JSON.stringify(join(ROOT, "src/index.ts"));
  for (const { file, code } of blocksOf(readPage(`docs/guides/${page}.md`))) {
    if (file) writeFileSync(join(folder, file), code.replaceAll('from "perdure"', `from ${sdk}`));
  }
  return (file: string) => import(join(folder, file));
}

function testKit(workflow) {
  const kit = createTestEnvironment();
  onTestFinished(kit.stop);
  kit.runtime.registerWorkflow(workflow);
  return kit;
}

/** Activities that write down their calls. */
function recorded(...names: string[]) {
  const calls = [];
  return { calls, activities: names.map((name) => defineActivity(name, (_, input) => void calls.push([name, input]))) };
}

describe("deploying changed code", () => {
  function* before(ctx: WorkflowContext, orderId: string) {
    yield* ctx.callActivity("charge", orderId);
    yield* ctx.waitForExternalEvent("packed");
    yield* ctx.callActivity("ship", orderId);
  }
  function* rewritten(ctx: WorkflowContext, orderId: string) {
    yield* ctx.callActivity("checkFraud", orderId);
    yield* before(ctx, orderId);
  }
  const old = defineWorkflow("checkout", before);
  const ways = {
    patch: async () => [(await filesOf("deploying-changes")("checkout.ts")).checkout],
    version: async () => [old, defineWorkflow("checkout", rewritten, { version: "2" })],
  };

  it.each(Object.keys(ways))("with a %s gives the new step only to new instances", async (way) => {
    const { calls, activities } = recorded("checkFraud", "charge", "ship");
    const { client, startWorker, outputOf, untilEvents } = await startStack(SQLITE);
    const oldWorker = await startWorker({ workflows: [old], activities });
    await client.scheduleNewWorkflow("checkout", "early", "early");
    await untilEvents("early", "taskCompleted", 1);
    await oldWorker.stop();

    await startWorker({ workflows: await ways[way](), activities });
    await client.scheduleNewWorkflow("checkout", "late", "late");
    for (const id of ["early", "late"]) await client.raiseEvent(id, "packed");
    await Promise.all(["early", "late"].map(outputOf));
    const stepsOf = (id: string) => calls.filter(([, input]) => input === id).map(([name]) => name);
    expect(stepsOf("early")).toEqual(["charge", "ship"]);
    expect(stepsOf("late")).toEqual(["checkFraud", "charge", "ship"]);
  });
});

it("a webhook is stored while no worker is up, and handled once", async () => {
  const { stripeEvent } = await filesOf("webhooks")("stripe-event.ts");
  const { calls, activities } = recorded("markPaid");
  const secret = "whsec_recipe";
  const { api, startWorker, outputOf } = await startStack(SQLITE, undefined, {
    webhooks: { secrets: { payments: secret } },
  });
  const worker = await startWorker({ workflows: [stripeEvent], activities });
  await expect.poll(async () => (await api("GET /triggers/stripeEvent.http")).status).toBe(200);
  await worker.stop();

  const payload = JSON.stringify({ id: "evt_1", type: "invoice.paid", data: { object: { id: "in_1" } } });
  const deliver = (secret: string) =>
    api("POST /hooks/stripe", payload, {
      "content-type": "application/json",
      "stripe-signature": Stripe.webhooks.generateTestHeaderString({ payload, secret }),
    });
  const answers = [await deliver(secret), await deliver(secret), await deliver("whsec_other")];
  expect(answers.map(({ status }) => status)).toEqual([202, 200, 401]);

  await startWorker({ workflows: [stripeEvent], activities });
  await outputOf(answers[0].headers["perdure-instance-id"]);
  expect(calls).toEqual([["markPaid", "in_1"]]);
});

describe("an approval", () => {
  const refund = { orderId: "order-1", cents: 500 };

  it("by a user task is answered, or expires after three reminders", async () => {
    const { approveRefund } = await filesOf("approvals")("approve-refund.ts");
    const { client, fakeActivity } = testKit(approveRefund);
    const remind = vi.fn();
    fakeActivity("remindFinance", remind);
    expect(await client.runWorkflow(approveRefund, refund)).toBe("expired");
    expect(remind).toHaveBeenCalledTimes(3);

    const id = await client.scheduleNewWorkflow(approveRefund, refund);
    await client.waitForWorkflowStart(id);
    const { tasks } = await client.userTasks.list({ assignee: "finance" });
    expect(tasks).toMatchObject([{ instanceId: id }]);
    await client.userTasks.complete(tasks[0].id, { approved: true });
    expect(await client.getWorkflowResult(approveRefund, id)).toBe("approved");
  });

  it("by a link follows the link that was used", async () => {
    const { confirmBooking } = await filesOf("approvals")("confirm-booking.ts");
    const { calls, activities } = recorded("sendMail");
    const { client, outputOf } = await startStack(SQLITE, { workflows: [confirmBooking], activities });
    for (const [index, outcome] of ["confirmed", "declined"].entries()) {
      const id = await client.scheduleNewWorkflow(confirmBooking, "ada@example.com");
      await expect.poll(() => calls.length).toBe(index + 1);
      await request("POST", calls[index][1].text.match(/http\S+/g)[index]);
      expect(await outputOf(id)).toBe(outcome);
    }
  });
});

it("a NestJS application runs a step on an injected service, once for a repeated request", async () => {
  await import("reflect-metadata");
  const [{ Module }, { NestFactory }] = await Promise.all([import("@nestjs/common"), import("@nestjs/core")]);
  const load = filesOf("nestjs");
  const { WorkflowsModule } = await load("workflows.module.ts");
  const { OrdersController } = await load("orders.controller.ts");
  const { PaymentsService } = await load("payments.service.ts");
  class AppModule {}
  Module({ imports: [WorkflowsModule], controllers: [OrdersController] })(AppModule);

  const { address, client } = await startStack(SQLITE);
  vi.stubEnv("PERDURE_ADDRESS", address);
  onTestFinished(() => void vi.unstubAllEnvs());
  const app = await NestFactory.createApplicationContext(AppModule, { logger: false, abortOnError: false });
  const charge = vi.spyOn(app.get(PaymentsService), "charge");
  try {
    const first = await app.get(OrdersController).checkOut("7");
    expect(first).toEqual({ orderId: "7", receipt: expect.any(String) });
    expect(await app.get(OrdersController).checkOut("7")).toEqual(first);
    expect(charge).toHaveBeenCalledOnce();
  } finally {
    await app.close();
  }
  await expect.poll(() => client.listWorkers()).toEqual([]);
});

it("the subscription for users of Temporal bills monthly until it is cancelled", async () => {
  const { subscription, bill, cancelled, monthsBilled } = await filesOf("coming-from-temporal")("subscription.ts");
  const { client, fakeActivity, skipTime } = testKit(subscription);
  fakeActivity(bill, () => {});
  const id = await client.scheduleNewWorkflow(subscription, "ada");
  await skipTime("70d");
  expect(await client.queryWorkflow(id, monthsBilled)).toBe(3);
  await client.raiseEvent(id, cancelled, "moved");
  expect(await client.getWorkflowResult(subscription, id)).toEqual({ months: 3, reason: "moved" });
});

it.each(["greet.ts", "typed-greet.ts"])("%s for users of Dapr runs", async (file) => {
  const load = filesOf("coming-from-dapr");
  const { greet } = await load(file);
  const { client, runtime } = testKit(greet);
  runtime.registerActivity((await load("greet.ts")).hello);
  expect(await client.runWorkflow(greet, "Ada")).toBe("Hello, Ada");
});
