// Entities hold the balances. A critical section keeps two transfers from spending the same money.
import { randomUUID } from "node:crypto";
import { defineEntity, WorkflowClient, type WorkflowContext, WorkflowRuntime } from "perdure";

const account = defineEntity("account", () => ({ balance: 0 }), {
  add(ctx, amount: number) {
    ctx.state.balance += amount;
  },
  balance: (ctx) => ctx.state.balance,
});

async function* transfer(ctx: WorkflowContext, order: { from: string; to: string; amount: number }) {
  const [from, to] = [account.withKey(order.from), account.withKey(order.to)];
  return yield* ctx.lockEntities([from, to], function* () {
    if ((yield* ctx.callEntity(from, "balance")) < order.amount) return "refused";
    // Both are sent in one commit, so not even a terminate can part them.
    yield* ctx.whenAll([ctx.callEntity(from, "add", -order.amount), ctx.callEntity(to, "add", order.amount)]);
    return "paid";
  });
}

const runtime = new WorkflowRuntime().registerEntity(account).registerWorkflow(transfer);
await runtime.start();
const client = new WorkflowClient();

const [from, to] = [randomUUID(), randomUUID()];
await client.signalEntity(account.withKey(from), "add", 100);
const outcomes = await Promise.all([1, 2].map(() => client.runWorkflow(transfer, { from, to, amount: 70 })));
console.log(outcomes.sort().join(" and "));
for (const key of [from, to]) console.log(`Balance: ${(await client.getEntityState(account.withKey(key)))?.balance}`);

await client.stop();
await runtime.stop();
