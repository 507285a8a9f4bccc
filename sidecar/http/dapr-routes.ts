import type { FastifyError, FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import type { Action } from "../../src/common/actions.js";
import { PerdureError } from "../../src/common/errors.js";
import { formatBytes } from "../../src/common/payload.js";
import type { Workflow } from "../../src/wire/gen/dapr/workflows.js";
import { fromTimestamp } from "../../src/wire/standard/timestamps.js";
import type { ServerContext } from "../api/server-context.js";
import { DaprError, DaprManagement, malformed, notFound } from "../operations/dapr-management.js";
import type { Log } from "../runtime/environment.js";
import { OPEN } from "./authorization.js";
import { headersOf, statusOf } from "./problems.js";

interface Route {
  /** In a start, the workflow's name stands in the place of the instance id. */
  Params: { instanceId: string; event: string };
  Querystring: { instanceID?: string | string[]; appID?: string | string[] };
  Body: Buffer | undefined;
}

const VERSIONS = ["v1.0", "v1.0-beta1", "v1.0-alpha1"];
const STATUS_BY_KIND = { invalid: 400, notFound: 404, unavailable: 503, failed: 500 };
const NO_BODY = Buffer.alloc(0);

/** Dapr's HTTP API for workflows, and the routes that its SDKs wait for. A body is a payload, whatever its type. */
export function addDaprRoutes(
  app: FastifyInstance,
  { settings: { limits }, log }: ServerContext,
  isReady: () => boolean,
): void {
  app.setErrorHandler((error: FastifyError, _request, reply) => refuse(reply, error, limits.payloadSize, log));
  // Any web page can post to loopback. Browsers then name its origin, and no SDK names one.
  app.addHook("onRequest", async ({ headers }, reply) => {
    if (headers.origin === undefined) return;
    return reply.code(403).send({ errorCode: "ERR_FORBIDDEN", message: "Web pages may not call this API." });
  });

  app.get("/v1.0/metadata", needs("connect"), () => ({ id: "perdure" }));
  for (const path of ["/v1.0/healthz", "/v1.0/healthz/outbound"]) {
    app.get(path, OPEN, (_request, reply) => reply.code(isReady() ? 204 : 503).send());
  }
  for (const version of VERSIONS) addWorkflowRoutes(app, `/${version}/workflows/:component/:instanceId`);
}

function addWorkflowRoutes(app: FastifyInstance, path: string): void {
  const instanceIdIn = ({ query }: FastifyRequest) => (query as Route["Querystring"]).instanceID?.toString();
  const starts = { config: { rule: "start", instanceIdIn } } as const;
  app.post<Route>(`${path}/start`, starts, async ({ operations, params, query, body = NO_BODY }, reply) => {
    const { instanceID = "", appID: appId } = query;
    if (typeof instanceID !== "string") throw malformed("instanceID is given more than once.");
    if (Array.isArray(appId)) throw malformed("appID is given more than once.");
    const request = { appId, instanceId: instanceID, workflowName: params.instanceId, options: {}, input: body };
    return reply.code(202).send({ instanceID: (await new DaprManagement(operations).start(request)).instanceId });
  });
  app.get<Route>(path, needs("read"), async ({ operations, params }) => {
    const workflow = await new DaprManagement(operations).get(params);
    if (!workflow) throw notFound(params);
    return toJson(operations.principal.secrets?.hideIn("message", workflow) ?? workflow);
  });
  app.post<Route>(
    `${path}/raiseEvent/:event`,
    needs("raise"),
    async ({ operations, params, body = NO_BODY }, reply) => {
      await new DaprManagement(operations).raise({ ...params, eventName: params.event, eventData: body });
      return reply.code(202).send({});
    },
  );
  for (const call of ["pause", "resume", "terminate", "purge"] as const) {
    app.post<Route>(
      `${path}/${call}`,
      needs(call === "pause" ? "suspend" : call),
      async ({ operations, params }, reply) => {
        await new DaprManagement(operations)[call](params);
        return reply.code(202).send({});
      },
    );
  }
}

function needs(rule: Action) {
  return { config: { rule } };
}

function toJson({ instanceId, properties, ...rest }: Workflow): object {
  return {
    instanceID: instanceId,
    ...rest,
    createdAt: new Date(fromTimestamp(rest.createdAt) ?? 0),
    lastUpdatedAt: new Date(fromTimestamp(rest.lastUpdatedAt) ?? 0),
    properties: Object.keys(properties).length > 0 ? properties : undefined,
  };
}

function refuse(
  reply: FastifyReply,
  error: FastifyError | DaprError | PerdureError,
  payloadSize: number,
  log: Log,
): FastifyReply {
  if (error instanceof DaprError) {
    return reply.code(STATUS_BY_KIND[error.kind]).send({ errorCode: error.errorCode, message: error.message });
  }
  if (error instanceof PerdureError) {
    const body = { errorCode: `ERR_${error.code}`, message: error.message };
    return reply.code(statusOf(error)).headers(headersOf(error)).send(body);
  }
  const { statusCode = 500 } = error;
  if (statusCode >= 500) log.error({ err: error }, "a call failed unexpectedly");
  const tooLarge = `The body is over the limit of ${formatBytes(payloadSize)} (limits.payloadSize).`;
  return reply.code(statusCode).send({
    errorCode: statusCode >= 500 ? "ERR_INTERNAL" : "ERR_MALFORMED_REQUEST",
    message: statusCode === 413 ? tooLarge : error.message,
  });
}
