import { STATUS_CODES } from "node:http";
import type { FastifyError, FastifyReply } from "fastify";
import { type ErrorCode, PerdureError, TaskFailedError, UnauthenticatedError } from "../../src/common/errors.js";
import { formatBytes } from "../../src/common/payload.js";
import type { ServerContext } from "../api/server-context.js";
import { RateLimited } from "../auth/rate-limit.js";
import { InvalidFields, InvalidSubmission } from "../engine/forms.js";
import { LinkRefusal } from "../engine/links.js";
import { InvalidDefinition } from "../operations/definitions.js";
import { KeyReused } from "../operations/receipts.js";
import { NoRoomError } from "../runtime/full-disk.js";
import { TooManyChecks } from "../schemas/check-queue.js";

/** As RFC 9457 has it. */
export interface Problem {
  type: string;
  title: string;
  status: number;
  detail: string;
  code: string;
}

/** A refusal that only HTTP has. */
export class HttpError extends Error {
  constructor(
    readonly statusCode: number,
    message: string,
    readonly headers: Record<string, string | number> = {},
  ) {
    super(message);
  }
}

const STATUS_BY_CODE: Partial<Record<ErrorCode, number>> = {
  INVALID_ARGUMENT: 400,
  LIMIT_EXCEEDED: 400,
  UNAUTHENTICATED: 401,
  FORBIDDEN: 403,
  NOT_FOUND: 404,
  ALREADY_EXISTS: 409,
  INVALID_STATE: 409,
  TASK_FAILED: 422,
  UNAVAILABLE: 503,
  TIMEOUT: 504,
};

const CODE_BY_STATUS: Record<number, string> = {
  403: "FORBIDDEN",
  404: "NOT_FOUND",
  413: "LIMIT_EXCEEDED",
  429: "LIMIT_EXCEEDED",
};

export function problem(status: number, code: string, detail: string, more: object = {}): Problem {
  return { type: "about:blank", title: STATUS_CODES[status] ?? "Error", status, detail, code, ...more };
}

export function problemOf(error: unknown, { settings, log }: ServerContext): Problem {
  const status = error instanceof PerdureError ? statusOf(error) : ((error as FastifyError).statusCode ?? 500);
  if (status === 500) {
    log.error({ err: error }, "a call failed unexpectedly");
    return problem(500, "INTERNAL", "The sidecar met an unexpected error. Its log says more.");
  }
  if (error instanceof PerdureError) return problem(status, error.code, error.message, extensionsOf(error));
  const tooLarge = `The body is over the limit of ${formatBytes(settings.limits.payloadSize)} (limits.payloadSize).`;
  return problem(
    status,
    CODE_BY_STATUS[status] ?? "INVALID_ARGUMENT",
    status === 413 ? tooLarge : (error as Error).message,
  );
}

export function sendProblem(reply: FastifyReply, body: Problem): FastifyReply {
  if (body.status === 503 || (body.status === 429 && body.detail.includes("(quotas."))) reply.header("retry-after", 1);
  return reply.code(body.status).type("application/problem+json").send(JSON.stringify(body));
}

export function refuse(reply: FastifyReply, error: unknown, context: ServerContext): FastifyReply {
  return sendProblem(reply.headers(headersOf(error)), problemOf(error, context));
}

export function headersOf(error: unknown): Record<string, string | number> {
  if (error instanceof RateLimited) return { "retry-after": error.retryAfterSeconds };
  if (error instanceof UnauthenticatedError) return { "www-authenticate": 'Bearer realm="perdure"' };
  return error instanceof HttpError ? error.headers : {};
}

export function statusOf(error: PerdureError): number {
  if (error instanceof NoRoomError) return 507;
  if (error instanceof RateLimited || error instanceof TooManyChecks) return 429;
  if ([InvalidSubmission, InvalidDefinition, KeyReused].some((type) => error instanceof type)) return 422;
  if (error.code === "LIMIT_EXCEEDED" && /\(limits\.\w+Size\)/.test(error.message)) return 413;
  if (error.code === "LIMIT_EXCEEDED" && /\((limits\.(waiters|inboxEvents)|quotas\.\w+)\)/.test(error.message))
    return 429;
  return STATUS_BY_CODE[error.code] ?? 500;
}

function extensionsOf(error: PerdureError): object {
  if (error instanceof InvalidFields) return { errors: error.faults };
  if (error instanceof InvalidDefinition) return { faults: error.faults };
  if (error instanceof LinkRefusal) return { reason: error.reason };
  return error instanceof TaskFailedError ? { failure: error.details } : {};
}
