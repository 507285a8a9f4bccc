// Never run, only compiled. The compiler fails on each marked line that holds no error.
import {
  defineActivity,
  defineWorkflow,
  type Task,
  type TWorkflow,
  type WorkflowActivityContext,
  type WorkflowClient,
  type WorkflowContext,
  type WorkflowRuntime,
} from "perdure";
import { startSidecar } from "perdure/sidecar";
import { expectTypeOf } from "vitest";

interface Order {
  total: number;
}
interface Receipt {
  id: string;
}

declare function charge(ctx: WorkflowActivityContext, order: Order): Promise<Receipt>;
declare function tick(ctx: WorkflowActivityContext): number;
const declaredCharge = defineActivity<Order, Receipt>("charge");
const declaredCheckout = defineWorkflow<Order, Receipt>("checkout");
const order: Order = { total: 1 };

async function* checkout(ctx: WorkflowContext, input: Order) {
  return yield* ctx.callActivity(charge, input);
}

export async function* results(ctx: WorkflowContext) {
  expectTypeOf(yield* ctx.callActivity(charge, order)).toEqualTypeOf<Receipt>();
  expectTypeOf(yield* ctx.callActivity(declaredCharge, order)).toEqualTypeOf<Receipt>();
  expectTypeOf(yield* ctx.callActivity(tick)).toEqualTypeOf<number>();
  expectTypeOf(yield* ctx.callChildWorkflow(checkout, order)).toEqualTypeOf<Receipt>();
  expectTypeOf(yield* ctx.callChildWorkflow(declaredCheckout, order, "id")).toEqualTypeOf<Receipt>();
  expectTypeOf(yield* ctx.waitForExternalEvent<boolean>("e")).toEqualTypeOf<boolean>();
  expectTypeOf(yield* ctx.waitForExternalEvent<boolean>("e", { timeout: "3d" })).toEqualTypeOf<boolean | undefined>();

  const [paid, ticked] = [ctx.callActivity(charge, order), ctx.callActivity(tick)];
  expectTypeOf(yield* ctx.whenAll([paid, ticked])).toEqualTypeOf<[Receipt, number]>();
  expectTypeOf(yield* ctx.whenAll([order].map((one) => ctx.callActivity(charge, one)))).toEqualTypeOf<Receipt[]>();
  expectTypeOf(yield* ctx.whenAny([paid, ticked])).toEqualTypeOf<Task<Receipt> | Task<number>>();
  const [settled] = yield* ctx.whenAllSettled([paid]);
  if (settled.status === "fulfilled") expectTypeOf(settled.value).toEqualTypeOf<Receipt>();
}

export async function resultsOfStarted(client: WorkflowClient, signal: AbortSignal) {
  expectTypeOf(await client.getWorkflowResult(checkout, "id")).toEqualTypeOf<Receipt>();
  expectTypeOf(await client.getWorkflowResult(declaredCheckout, "id", { signal })).toEqualTypeOf<Receipt>();
  expectTypeOf(await client.getWorkflowResult<Receipt>("checkout", "id")).toEqualTypeOf<Receipt>();
  expectTypeOf(await client.getWorkflowResult(() => new Date(), "id")).toEqualTypeOf<string>();
  await client.listWorkflows({ status: ["FAILED", "STALLED"] });
  // @ts-expect-error a status that there is not
  await client.listWorkflows({ status: "BROKEN" });
}

export async function* mistakes(ctx: WorkflowContext) {
  // @ts-expect-error a wrong input
  ctx.callActivity(charge, { total: "1" });
  // @ts-expect-error a missing input
  ctx.callActivity(charge);
  // @ts-expect-error a wrong input for a declaration
  ctx.callActivity(declaredCharge, 5);
  // @ts-expect-error a wrong input for a child
  ctx.callChildWorkflow(checkout, "order");
  // @ts-expect-error a workflow as an activity
  ctx.callActivity(checkout, order);
  // @ts-expect-error an activity as a child
  ctx.callChildWorkflow(declaredCharge, order);
  // @ts-expect-error a misused result
  (yield* ctx.callActivity(charge, order)).total;
  // @ts-expect-error a task used as its result
  ctx.callActivity(charge, order).id;
  // @ts-expect-error an awaited task is still a task
  (await ctx.callActivity(charge, order)).id;
  // @ts-expect-error a timeout that is not provided for
  (yield* ctx.waitForExternalEvent<Order>("e", { timeout: 5 })).total;
  // @ts-expect-error a duration without a known unit
  ctx.createTimer("3 years");
  for (const duration of ["3 days", "5 min", "1h30m", "1 hour and 30 minutes", "PT5M"] as const)
    ctx.createTimer(duration);
  // @ts-expect-error a retry policy without its attempts
  ctx.callActivity(charge, order, { retry: { initialDelay: "1s" } });
}

export async function calls(client: WorkflowClient, runtime: WorkflowRuntime) {
  expectTypeOf(await client.runWorkflow(checkout, order)).toEqualTypeOf<Receipt>();
  expectTypeOf(await client.runWorkflow(declaredCheckout, order)).toEqualTypeOf<Receipt>();
  expectTypeOf(await client.runWorkflow("byName")).toBeUnknown();
  runtime.registerWorkflowWithName(declaredCheckout, checkout).registerActivityWithName(declaredCharge, charge);

  // @ts-expect-error a wrong input
  await client.scheduleNewWorkflow(checkout, { sum: 1 });
  // @ts-expect-error a missing input
  await client.runWorkflow(checkout);
  // @ts-expect-error a misused output
  (await client.runWorkflow(checkout, order)).total;
  // @ts-expect-error an implementation that does not fit its declaration
  runtime.registerActivityWithName(declaredCharge, tick);
  // @ts-expect-error a misspelt setting
  await startSidecar({ limits: { payloadsize: "1MiB" } });
}

/** As Dapr's documentation writes it. */
// biome-ignore lint/suspicious/noExplicitAny: that is how such programs are typed
export const untyped: TWorkflow = async function* (ctx: WorkflowContext, input: number): any {
  const receipt: Receipt = yield ctx.callActivity("charge", input);
  return yield ctx.whenAll([ctx.callChildWorkflow(untyped, receipt), ctx.createTimer(5)]);
};
