import { NonRetryableError, type WorkflowActivityContext, type WorkflowContext } from "perdure";

export interface Order {
  item: string;
  quantity: number;
  total: number;
}

export type OrderResult = { status: "paid"; receipt: string } | { status: "rejected" };

export async function* processOrder(ctx: WorkflowContext, order: Order) {
  yield* ctx.callActivity(reserveStock, order);

  ctx.setCustomStatus("waiting for approval");
  const approved = yield* ctx.waitForExternalEvent<boolean>("approval", { timeout: "3d" });
  if (!approved) {
    yield* ctx.callActivity(releaseStock, order);
    yield* ctx.callActivity(notify, `Your order of ${order.item} was not approved.`);
    return { status: "rejected" } satisfies OrderResult;
  }

  ctx.setCustomStatus("approved");
  const receipt = yield* ctx.callActivity(charge, order, { retry: { maxAttempts: 5, initialDelay: "200ms" } });
  yield* ctx.callActivity(notify, `Your order of ${order.item} is on its way.`);
  return { status: "paid", receipt } satisfies OrderResult;
}

// Activities are where the I/O goes. These only print what they would do.

export async function reserveStock(_: WorkflowActivityContext, { item, quantity }: Order): Promise<void> {
  if (quantity < 1) throw new NonRetryableError(`Cannot reserve ${quantity} of ${item}.`);
  console.log(`  reserved ${quantity} × ${item}`);
}

export async function releaseStock(_: WorkflowActivityContext, { item, quantity }: Order): Promise<void> {
  console.log(`  released ${quantity} × ${item}`);
}

export async function charge(ctx: WorkflowActivityContext, { total }: Order): Promise<string> {
  if (ctx.attempt === 1) {
    console.log("  the payment service is busy; the charge will be retried");
    throw new Error("The payment service is busy.");
  }
  // A real payment service would be given this key, so that a repeat cannot charge twice.
  const receipt = `receipt-${ctx.idempotencyKey.slice(-10)}`;
  console.log(`  charged $${total.toFixed(2)}`);
  return receipt;
}

export async function notify(_: WorkflowActivityContext, message: string): Promise<void> {
  console.log(`  notified the customer: ${message}`);
}
