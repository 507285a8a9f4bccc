// An import that keeps to another service's limits, however many workers run it, and reports its progress.
import { defineActivity, NonRetryableError, WorkflowClient, type WorkflowContext, WorkflowRuntime } from "perdure";

interface Row {
  shop: string;
  price: number;
}

const upload = defineActivity(
  "upload",
  async (_, row: Row) => {
    if (row.price < 0) throw new NonRetryableError("a price cannot be negative");
  },
  {
    retry: { maxAttempts: 5 },
    limits: { rate: { count: 10, per: "200ms" }, perKey: { key: (row) => row.shop, concurrency: 2 } },
  },
);

async function* importRows(ctx: WorkflowContext, rows: Row[]) {
  let uploaded = 0;
  function* importRow(row: Row) {
    yield* ctx.callActivity(upload, row);
    if (++uploaded % 10 === 0) ctx.emit(`${uploaded} of ${rows.length}`);
  }
  const results = yield* ctx.forEach(rows, importRow, { concurrency: 8, onFailure: "collect" });
  ctx.emit(`Refused rows: ${results.flatMap(({ status }, index) => (status === "rejected" ? index : []))}`);
}

const runtime = new WorkflowRuntime().registerWorkflow(importRows).registerActivity(upload);
await runtime.start();
const client = new WorkflowClient();

const rows = Array.from({ length: 32 }, (_, n) => ({ shop: `shop-${n % 3}`, price: n % 20 === 7 ? -1 : n }));
const id = await client.scheduleNewWorkflow(importRows, rows);
for await (const { value } of client.getWorkflowStream<string>(id)) console.log(value);

await client.stop();
await runtime.stop();
