import { defineStep } from "perdure/process";
import { z } from "zod";
import { graph } from "./processes.js";

export { graph };
export const basket = defineStep("basket").function("add", { price: z.number() }, (_, { price }) => price);
export const cart = graph.step("cart", basket);
