import type { Workflow } from "./common.js";

export declare const remindAt: Workflow<{ at: Date }>;
export declare function currentCustomer(): string;
export declare function withCustomer<Result>(customer: string | undefined, run: () => Result): Result;
