import type { Activity, Order, Reservation, Workflow } from "./common.js";

export declare const warehouse: { reserve(order: Order, idempotencyKey: string): Promise<Reservation> };
export declare const response: Response;
export declare const address: string;
export declare const balance: number;
export declare const remind: Activity<string>;
export declare const oldOrder: Workflow<Order>;
export declare const newOrder: Workflow<Order>;
