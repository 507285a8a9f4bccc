// What to tell users when a connection fails, or a proxy is in its way.

import { LimitExceededError, UnavailableError } from "../common/errors.js";
import { formatBytes } from "../common/payload.js";
import type { Endpoint } from "./endpoint.js";

export const LIFT_BODY_LIMIT = 'Lift the proxy\'s limit on the size of a request: in nginx, "client_max_body_size 0".';

/** gRPC tells these causes apart only by their text. */
const ADVICE: readonly [RegExp, string][] = [
  [/ECONNREFUSED/, "Check that it is running and that the port is right."],
  [
    /HTTP status code 50[234]/,
    "A proxy answered in its place. Check that its grpc_pass leads to a sidecar's gRPC port.",
  ],
  [/HTTP status code/, "An HTTP server answered in its place. In nginx, the location needs grpc_pass, not proxy_pass."],
  [
    /Protocol error/i,
    "What answered does not speak HTTP/2. Check the port and whether it expects TLS, and in nginx that http2 is on.",
  ],
];

export function unreachable({ host, port }: Endpoint, cause: Error): UnavailableError {
  const details = "details" in cause ? String(cause.details) : cause.message;
  const advice = ADVICE.find(([pattern]) => pattern.test(details))?.[1];
  const reason = details.includes("ECONNREFUSED") ? "connection refused" : details.replace(/\.$/, "");
  const message = `Cannot reach the sidecar at ${host}:${port} (${reason}).`;
  return new UnavailableError(advice ? `${message} ${advice}` : message, { cause });
}

export function isRefusedAsTooLarge({ details }: { details: string }): boolean {
  return details.includes("HTTP status code 413");
}

export function streamsAreLimited({ host, port }: Endpoint, limit: number): UnavailableError {
  return new UnavailableError(
    `The proxy at ${host}:${port} ends a stream after ${formatBytes(limit)}, which interrupts the work on it. ${LIFT_BODY_LIMIT}`,
  );
}

export function tooLargeForProxy(size: number, limit: number): LimitExceededError {
  return new LimitExceededError(
    `A message of ${formatBytes(size)} does not fit through the proxy before the sidecar, which ends a stream after ` +
      `${formatBytes(limit)}. ${LIFT_BODY_LIMIT}`,
  );
}
