import type { Activity } from "./common.js";

export type Item = { price: number };

export declare const item: Item;
export declare const lookUpCoupon: Activity<string, number>;
export declare const lastOffset: number;
export declare const from: number;
export declare function askModel(question: string): AsyncIterable<string>;
export declare function save(offset: number, value: unknown): void;
