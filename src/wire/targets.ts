// gRPC takes the first of a name's addresses that accepts a connection, also if the sidecar there cannot serve. Its option
// `shuffleAddressList` is no help, since it never swaps a list of two.

import { promises as dns } from "node:dns";
import { isIP } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { ChannelOptions } from "@grpc/grpc-js";
import type { Endpoint } from "./endpoint.js";

/** What a channel connects to. */
export interface Target {
  readonly uri: string;
  readonly options?: ChannelOptions;
}

const LOOKUP_TIMEOUT = 1_000;

export function targetOf({ host, port }: Endpoint): Target {
  return { uri: `dns:${host}:${port}` };
}

/** The name's addresses, beginning with any one. The sidecar is still called, and its certificate checked, by the name. */
export async function shuffledTargetOf(endpoint: Endpoint): Promise<Target> {
  const { host, port } = endpoint;
  if (host.startsWith("[") || isIP(host)) return targetOf(endpoint);
  const found = await Promise.race([
    dns.lookup(host, { all: true }).catch(() => []),
    sleep(LOOKUP_TIMEOUT, [], { ref: false }),
  ]);
  const at = Math.floor(Math.random() * found.length);
  const family = found[at]?.family;
  // One target cannot mix IPv4 and IPv6. One address of each is most likely one machine.
  const rotated = [...found.slice(at), ...found.slice(0, at)].filter((other) => other.family === family);
  if (rotated.length < 2) return targetOf(endpoint);
  const addresses = rotated.map(({ address }) => `${family === 6 ? `[${address}]` : address}:${port}`);
  return {
    uri: `ipv${family}:${addresses.join(",")}`,
    options: { "grpc.default_authority": `${host}:${port}`, "grpc.ssl_target_name_override": host },
  };
}
