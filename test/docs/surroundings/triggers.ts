import type { EventDefinition } from "perdure";
import type { Activity, Order, Workflow } from "./common.js";

export declare const makeReport: Workflow<void>;
export declare const paid: EventDefinition<number>;
export declare const requestPayment: Activity<Order>;
