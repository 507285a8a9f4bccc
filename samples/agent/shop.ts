// Stands in for the service behind the tools. Like a payment provider, it takes a repeated request only once.
import type { IncomingMessage } from "node:http";

const refunds = new Set<unknown>();

export function answerAsShop({ method, headers }: IncomingMessage, orderId: string): string {
  if (method !== "POST") return `Order ${orderId} is a kettle for $30, and has been shipped.`;
  const key = headers["idempotency-key"];
  if (!refunds.has(key)) console.log(`The shop pays back $30 for order ${orderId}.`);
  refunds.add(key);
  return `$30 have been paid back for order ${orderId}.`;
}
