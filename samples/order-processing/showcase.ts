// Something to look at in the Studio: workflows in several states, a stored definition, a schedule and entities.
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import {
  defineActivity,
  defineEntity,
  defineWorkflow,
  type WorkflowClient,
  type WorkflowContext,
  type WorkflowRuntime,
} from "perdure";
import { z } from "zod";

interface Parcel {
  to: string;
  items: string[];
}

const stock = defineEntity("stock", () => ({ shipped: 0 }), {
  take(ctx) {
    ctx.state.shipped++;
  },
});

const pick = defineActivity("pick", (_, item: string) => sleep(60 * item.length, { item, shelf: item.length }));

let isCustomsOpen = false;
const buyLabel = defineActivity("buyLabel", async (ctx, to: string) => {
  await sleep(200);
  if (to === "Oslo" && !isCustomsOpen) throw new Error("The customs service is closed. A rewind will find it open.");
  if (ctx.attempt === 1) throw new Error("The carrier is busy.");
  return { tracking: ctx.idempotencyKey.slice(-10) };
});

const shipParcel = defineWorkflow("shipParcel", async function* (ctx: WorkflowContext, { to, items }: Parcel) {
  yield* ctx.whenAll(items.map((item) => ctx.callActivity(pick, item)));
  const label = yield* ctx.callActivity(buyLabel, to, { retry: { maxAttempts: 3, initialDelay: "300ms" } });
  for (const item of items) ctx.signalEntity(stock.withKey(item), "take");
  return label;
});

const refundForm = z.object({
  amount: z.number().min(0).max(240).describe("Up to what was paid."),
  method: z.enum(["card", "voucher"]),
  note: z.string().optional(),
  wantsItBack: z.boolean(),
});

const refund = defineWorkflow("refund", async function* (ctx: WorkflowContext, complaint: object) {
  const task = { title: "Decide on a refund", assignee: "support", due: "2d", data: complaint } as const;
  const decision = yield* ctx.userTask({ ...task, schema: refundForm });
  return decision.amount > 0 ? decision : yield* ctx.callChildWorkflow(shipParcel, { to: "Porto", items: ["grinder"] });
});

export function registerShowcase(runtime: WorkflowRuntime): void {
  runtime.registerWorkflow(shipParcel).registerWorkflow(refund).registerEntity(stock);
  runtime.registerActivity(pick).registerActivity(buyLabel);
}

/** Does nothing in a store that it has filled before. */
export async function startShowcase(client: WorkflowClient, httpUrl: string): Promise<void> {
  if (!(await client.triggers.get("restock"))) await fill(client, httpUrl);
  isCustomsOpen = true;
}

async function fill(client: WorkflowClient, httpUrl: string): Promise<void> {
  const input = { to: "Warehouse", items: ["filter", "descaler"] };
  await client.triggers.put("restock", { workflow: shipParcel, schedule: { every: "2m", input } });
  await fetch(`${httpUrl}/api/v1/definitions/documentApproval/publish`, {
    method: "POST",
    headers: { "content-type": "application/yaml", authorization: `Bearer ${process.env.PERDURE_API_KEY}` },
    body: readFileSync(new URL("../definitions/document-approval.yaml", import.meta.url)),
  });
  await client.publishEvent("documentSubmitted", {
    title: "the returns policy",
    text: "Returns are free for 30 days.",
    author: "legal",
  });
  await client.scheduleNewWorkflow(refund, { item: "grinder", paid: 240, reason: "It arrived scratched." });
  await client.scheduleNewWorkflow("processOrder", { item: "milk frother", quantity: 1, total: 49 });

  const items = ["espresso machine", "grinder", "scale", "tamper"];
  const parcels = ["Lisbon", "Oslo", "Vienna", "Turin"].map((to, index) =>
    client.runWorkflow(shipParcel, { to, items: items.slice(index >> 1) }, { tags: { to } }),
  );
  await Promise.allSettled(parcels);
}
