// A shop's webhook starts an order, and a mailed link approves it. The program has no HTTP code of its own.
import {
  defineWorkflow,
  type HttpRequest,
  type WorkflowActivityContext,
  type WorkflowContext,
  WorkflowRuntime,
} from "perdure";
import { startSidecar } from "perdure/sidecar";
import { z } from "zod";

const order = z.object({ item: z.string(), total: z.number().positive() });

async function sendMail(
  _: WorkflowActivityContext,
  { subject, link }: { subject: string; link: string },
): Promise<void> {
  console.log(`Mail: ${subject}\n  Approve: ${link}?decision=approve\n  Reject: ${link}?decision=reject`);
}

async function ship(_: WorkflowActivityContext, item: string): Promise<void> {
  console.log(`Shipped the ${item}`);
}

async function* takeOrder(ctx: WorkflowContext, { params, body }: HttpRequest) {
  const { data, error } = order.safeParse(body);
  if (error) return ctx.respond({ status: 400, body: z.prettifyError(error) });
  ctx.respond({ status: 201, body: { orderId: ctx.getWorkflowInstanceId() } });

  const link = yield* ctx.createResumeLink("approval", { expiresIn: "3d" });
  yield* ctx.callActivity(sendMail, { subject: `${params.shop} orders a ${data.item} for $${data.total}`, link });
  const answer = yield* ctx.waitForExternalEvent<{ decision?: string } | null>("approval", { timeout: "3d" });
  if (answer?.decision !== "approve") return "rejected";
  yield* ctx.callActivity(ship, data.item);
  return "shipped";
}

const sidecar = await startSidecar({ db: ":memory:", grpcPort: 0, httpPort: 0, logLevel: "warn" });
await new WorkflowRuntime({ address: sidecar.address })
  .registerWorkflow(
    defineWorkflow("takeOrder", takeOrder, { triggers: [{ http: { method: "POST", path: "/shops/:shop/orders" } }] }),
  )
  .registerActivity(sendMail)
  .registerActivity(ship)
  .start();

console.log(`Place an order: curl ${sidecar.httpUrl}/hooks/shops/corner/orders -d '{"item": "kettle", "total": 30}'`);
