// What any page's fragments may take for granted. A file named after a page adds to this, and wins over it.
import type { WorkflowActivityContext, WorkflowClient, WorkflowContext, WorkflowRuntime } from "perdure";

export { readFileSync, writeFileSync } from "node:fs";
export { expect, it, test } from "vitest";
export { z } from "zod";

export type Activity<Input, Output = void> = (ctx: WorkflowActivityContext, input: Input) => Promise<Output>;
export type Workflow<Input, Output = void> = (ctx: WorkflowContext, input: Input) => AsyncGenerator<never, Output>;

export interface Order {
  id: string;
  cents: number;
  email: string;
  shipAt: string;
}
export interface Receipt {
  id: string;
}
export interface Reservation {
  id: string;
}
export interface Mail {
  customerId: string;
  text: string;
}

export declare const ctx: WorkflowContext;
export declare const client: WorkflowClient;
export declare const runtime: WorkflowRuntime;
export declare const signal: AbortSignal;
export declare const id: string;
export declare const order: Order;
export declare const orders: Order[];

export declare const checkout: Workflow<Order, Receipt>;
export declare const refund: Workflow<Order>;
export declare const charge: Activity<Order, Receipt>;
export declare const chargeCard: Activity<Order, Receipt>;
export declare const checkFraud: Activity<Order>;
export declare const sendMail: Activity<string>;
export declare function show(value: unknown): void;
