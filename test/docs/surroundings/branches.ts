import type { Activity, Order } from "./common.js";

type Trip = { to: string };

export declare const printLabel: Activity<Order, string>;
export declare const dispatch: Activity<string, string>;
export declare const rows: string[];
export declare const upload: Activity<string, number>;
export declare const trip: Trip;
export declare const bookFlight: Activity<Trip>;
export declare const releaseFlight: Activity<Trip>;
export declare const bookHotel: Activity<Trip>;
export declare const releaseHotel: Activity<Trip>;
export declare const PARTS: number;
export declare function copyPart(file: string, part: number, signal: AbortSignal): Promise<void>;
