// What the agent can do in the shop, and which of it needs a person's approval.
import { type StaticToolCall, tool } from "ai";
import type { WorkflowActivityContext } from "perdure";
import { z } from "zod";

const ofOrder = z.object({ orderId: z.int().positive() });

export const tools = {
  lookUpOrder: tool({ description: "Tells what an order has and how it stands", inputSchema: ofOrder }),
  refundOrder: tool({ description: "Pays an order's price back", inputSchema: ofOrder }),
};

export type ToolCall = StaticToolCall<typeof tools>;

/** The question for a person, if this call needs one's approval. */
export function approvalFor({ toolName, input }: ToolCall): string | undefined {
  return toolName === "refundOrder" ? `Refund order ${input.orderId}?` : undefined;
}

export async function runTool(shopUrl: string, call: ToolCall, step: WorkflowActivityContext): Promise<string> {
  const response = await fetch(`${shopUrl}/orders/${call.input.orderId}`, {
    method: call.toolName === "refundOrder" ? "POST" : "GET",
    // A step may run twice. By this key the shop knows the second request, and does not pay again.
    headers: { "Idempotency-Key": step.idempotencyKey },
    signal: step.signal,
  });
  if (!response.ok) throw new Error(`The shop answered ${response.status}.`);
  return response.text();
}
