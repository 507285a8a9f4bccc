import type { z } from "zod";
import type { Order } from "./common.js";

export declare const request: z.ZodType<Order>;
