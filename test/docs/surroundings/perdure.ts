import type { EventDefinition, QueryDefinition, UpdateDefinition, UserTask, WorkflowDefinition } from "perdure";
import type { Activity, Order, Receipt, Workflow } from "./common.js";
import type { Item } from "./messaging.js";

export { response } from "./authoring.js";
export { dispatch, printLabel } from "./branches.js";
export { account } from "./entities.js";
export { item } from "./messaging.js";
export { makeReport, paid } from "./triggers.js";

export declare const fulfil: Workflow<Order, Receipt>;
export declare const cart: Workflow<void>;
export declare const report: WorkflowDefinition<void, void>;
export declare const refund: Activity<Order>;
export declare const approval: EventDefinition<{ by: string }>;
export declare const itemAdded: EventDefinition<Item>;
export declare const total: QueryDefinition<void, number>;
export declare const applyCoupon: UpdateDefinition<string, number>;
export declare const task: UserTask;
export declare function copyPart(part: string, signal: AbortSignal): Promise<void>;
export declare const notify: Activity<Order>;
export declare const payments: { charge(order: Order, idempotencyKey: string): Promise<Receipt> };
