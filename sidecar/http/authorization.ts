import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import type { Action } from "../../src/common/actions.js";
import type { ServerContext } from "../api/server-context.js";
import type { Principal } from "../auth/principal.js";
import type { RequestCredentials } from "../auth/request-credentials.js";
import type { Operations } from "../operations/operations.js";

/** An action, "open" for what shows no tenant's data, or a route's own way to find its caller. */
export type Rule = Action | "open" | ((request: FastifyRequest) => Promise<Principal>);

declare module "fastify" {
  interface FastifyContextConfig {
    rule?: Rule;
    /** For the audit log, where the parameter `instanceId` is something else. */
    instanceIdIn?: (request: FastifyRequest) => string | undefined;
    /** The outside reaches it at `publicUrl`. */
    isPublic?: boolean;
    /** It answers the handshake of a CloudEvents webhook, which is no CORS preflight. */
    takesHandshake?: boolean;
  }
  interface FastifyRequest {
    /** Absent on an open route. */
    operations: Operations;
  }
}

export const OPEN = { config: { rule: "open" } } as const;

export function credentialsOf({ headers, socket }: FastifyRequest): RequestCredentials {
  return { header: (name) => headers[name]?.toString(), peer: socket.remoteAddress ?? "", host: headers.host };
}

/** Holds every route to its rule, before its body is read. A route without one keeps the sidecar from starting. */
export function enforceRules(app: FastifyInstance, context: ServerContext): void {
  app.decorateRequest("operations");
  app.addHook("onRoute", ({ method, url, config }) => {
    if (!config?.rule && method !== "OPTIONS") throw new Error(`The route ${method} ${url} has no rule.`);
  });
  app.addHook("preParsing", async (request, reply) => {
    const { rule = "open", instanceIdIn } = request.routeOptions.config;
    if (rule === "open") return;
    const instanceId = instanceIdIn ? instanceIdIn(request) : (request.params as { instanceId?: string }).instanceId;
    const principal = await (typeof rule === "function"
      ? rule(request)
      : context.guard.authorize(credentialsOf(request), rule, instanceId));
    request.operations = context.operationsOf(principal);
    endWithCredential(reply, principal);
  });
}

function endWithCredential(reply: FastifyReply, principal: Principal): void {
  const { raw } = reply;
  if (raw.destroyed) return;
  raw.once(
    "close",
    principal.onEnd((refusal) => (raw.headersSent ? raw.destroy() : reply.send(refusal))),
  );
}
