import { DaprWorkflowClient, WorkflowRuntime, WorkflowRuntimeStatus } from "@dapr/dapr";

// A program as Dapr's users write it. The test runs it as it is, and with only the line above changed.

const price = async (ctx, item) => ({ item, cents: item.length * 100, order: ctx.getWorkflowInstanceId() });
const reject = async () => {
  throw new Error("no stock");
};

const basket = async function* (ctx, items) {
  const prices = yield ctx.whenAll(items.map((item) => ctx.callActivity(price, item)));
  return prices.reduce((sum, { cents }) => sum + cents, 0);
};
const countdown = async function* (ctx, left) {
  yield ctx.createTimer(new Date(ctx.getCurrentUtcDateTime().getTime() + 1));
  if (left > 1) ctx.continueAsNew(left - 1, true);
  else return "zero";
};
const order = async function* (ctx, items) {
  const total = yield ctx.callChildWorkflow(basket, items, "basket");
  const counted = yield ctx.callSubWorkflow("countdown", 3);
  ctx.setCustomStatus("approving");
  const approval = ctx.waitForExternalEvent("approval");
  const winner = yield ctx.whenAny([approval, ctx.createTimer(3600)]);
  try {
    yield ctx.callActivity("reject");
  } catch (error) {
    return { total, counted, approved: winner.getResult(), caught: error.message.includes("no stock") };
  }
};
const doomed = async function* (ctx) {
  yield ctx.callActivity(reject);
};

const runtime = new WorkflowRuntime();
runtime.registerWorkflow(order).registerWorkflow(basket).registerWorkflow(doomed);
runtime
  .registerWorkflowWithName("countdown", countdown)
  .registerActivity(price)
  .registerActivityWithName("reject", reject);
await runtime.start();

const client = new DaprWorkflowClient();
const statusOf = async (id) => WorkflowRuntimeStatus[(await client.getWorkflowState(id, true)).runtimeStatus];
const id = await client.scheduleNewWorkflow(order, ["tea", "milk"], "order");
await client.waitForWorkflowStart(id, false, 30);
await client.suspendWorkflow(id);
const paused = await statusOf(id);
await client.raiseEvent(id, "Approval", { by: "manager" });
await client.resumeWorkflow(id);
const { name, serializedInput, serializedOutput, customStatus } = await client.waitForWorkflowCompletion(id, true, 30);

const failed = await client.waitForWorkflowCompletion(await client.scheduleNewWorkflow("doomed"), true, 30);
const later = await client.scheduleNewWorkflow(order, [], undefined, new Date(Date.now() + 3_600_000));
await client.terminateWorkflow(later, "stopped");
const seen = {
  order: [name, serializedInput, JSON.parse(serializedOutput), customStatus, paused],
  failed: [await statusOf(failed.instanceId), failed.workflowFailureDetails.getErrorMessage().includes("no stock")],
  later: [await statusOf(later), await client.purgeWorkflow(later), await client.getWorkflowState(later, false)],
};
console.log(`seen ${JSON.stringify(seen)}`);
await Promise.all([runtime.stop(), client.stop()]);
