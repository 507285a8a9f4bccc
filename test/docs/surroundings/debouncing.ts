import type { Activity } from "./common.js";

export type Page = { id: string };
export type Item = { price: number };

export declare const page: Page;
export declare const reindex: Activity<Page>;
export declare const item: Item;
export declare const customerId: string;
export declare const ship: Activity<Item[]>;
