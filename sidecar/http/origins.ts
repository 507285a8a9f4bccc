import cors from "@fastify/cors";
import type { FastifyInstance } from "fastify";
import { quote } from "../../src/errors.js";
import { METHODS } from "../../src/triggers.js";
import { HttpError } from "./problems.js";
import type { Site } from "./site.js";

/** Any web page can post to loopback, so only our own and those that the operator lists get through. */
export async function guardOrigins(app: FastifyInstance, { settings, publicUrl }: Site): Promise<void> {
  const allowed = settings.http.allowedOrigins;
  app.addHook("onRequest", async ({ headers: { origin, host } }) => {
    if (origin === undefined || allowed.includes(origin) || origin === new URL(publicUrl()).origin) return;
    if (URL.canParse(origin) && new URL(origin).host === host) return;
    throw new HttpError(403, `Pages from ${quote(origin)} may not call this sidecar. List it in http.allowedOrigins.`);
  });
  await app.register(cors, {
    origin: [...allowed],
    methods: [...METHODS],
    exposedHeaders: ["location", "perdure-instance-id"],
    maxAge: 600,
  });
}
