// How the SDK reaches a sidecar: addresses, credentials, reconnection and the framing of the native stream.
// `standard/` is the fallback for servers that speak only the Durable Task protocol.

import { Connection, type ConnectionListener, type Incoming, type Outgoing, type StreamMethod } from "./connection.js";
import type { ConnectionOptions } from "./endpoint.js";

export interface Transport {
  open(): void;
  close(): void;
}

export type Dial = <In extends Incoming, Out>(
  method: StreamMethod<In, Out>,
  listener: ConnectionListener<In, Out>,
) => Transport;

/** The key of an option by which the test environment takes the place of the network. */
export const IN_PROCESS = Symbol("in process");

export function transportFor<In extends Incoming, Out extends Outgoing>(
  method: StreamMethod<In, Out>,
  options: ConnectionOptions & { [IN_PROCESS]?: Dial },
  listener: ConnectionListener<In, Out>,
): Transport {
  return options[IN_PROCESS]?.(method, listener) ?? new Connection(method, options, listener);
}
