// A workflow leads a web page through several forms. The page knows none of them, and never polls.
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { defineWorkflow, type WorkflowContext, WorkflowRuntime } from "perdure";
import { startSidecar } from "perdure/sidecar";
import { z } from "zod";

const person = z.object({
  name: z.string().min(1).meta({ title: "Name" }),
  mail: z.email().meta({ title: "Mail address" }),
});
const offer = z.object({ plan: z.enum(["solo", "team"]).meta({ title: "Plan" }) });
const team = z.object({ seats: z.int().min(2).max(50).meta({ title: "Seats" }) });

async function* signUp(ctx: WorkflowContext) {
  ctx.respond({ status: 201, body: { instanceId: ctx.getWorkflowInstanceId() } });
  const { name } = yield* ctx.userTask({ title: "Who are you?", schema: person });
  const { plan } = yield* ctx.userTask({ title: `Choose a plan, ${name}`, schema: offer });
  if (plan === "solo") return `Welcome, ${name}.`;
  const { seats } = yield* ctx.userTask({ title: "How large is your team?", schema: team });
  return `Welcome, ${name} and ${seats - 1} more.`;
}

// Any static host would do for the page.
const page = await readFile(new URL("page.html", import.meta.url));
const host = createServer((_, response) => response.setHeader("content-type", "text/html; charset=utf-8").end(page));
await once(host.listen(0, "127.0.0.1"), "listening");
const origin = `http://127.0.0.1:${(host.address() as AddressInfo).port}`;

const sidecar = await startSidecar({
  db: ":memory:",
  grpcPort: 0,
  httpPort: 0,
  logLevel: "warn",
  http: { allowedOrigins: [origin] },
});
await new WorkflowRuntime({ address: sidecar.address })
  .registerWorkflow(
    defineWorkflow("signUp", signUp, {
      workflowTimeout: "1d",
      triggers: [{ http: { method: "POST", path: "/sign-up" } }],
    }),
  )
  .start();

console.log(`Open ${origin}/?sidecar=${sidecar.httpUrl}`);
