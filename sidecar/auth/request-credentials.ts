import { BlockList, isIP } from "node:net";
import { TENANT_HEADER } from "../../src/wire/credentials.js";

/** The headers and the address that identify a caller, in any protocol. */
export interface RequestCredentials {
  /** By its name in lower case. */
  header(name: string): string | undefined;
  /** The IP address at the other end of the connection. */
  readonly peer: string;
  /** The `Host` header, or gRPC's authority. */
  readonly host: string | undefined;
}

export function credentialOf({ header }: RequestCredentials): string | undefined {
  return /^bearer +(.+)/i.exec(header("authorization") ?? "")?.[1]?.trim() ?? header("dapr-api-token")?.trim();
}

export function chosenTenantOf({ header }: RequestCredentials): string | undefined {
  return header(TENANT_HEADER) || header("taskhub") || undefined;
}

export class Proxies {
  readonly #trusted = new BlockList();

  constructor(subnets: readonly string[]) {
    for (const [address = "", length] of subnets.map((subnet) => subnet.split("/"))) {
      if (length === undefined) this.#trusted.addAddress(address, familyOf(address));
      else this.#trusted.addSubnet(address, Number(length), familyOf(address));
    }
  }

  /** The name that the caller used. A trusted proxy that has rewritten it says so in a header. */
  hostOf({ peer, header, host }: RequestCredentials): string | undefined {
    const forwarded = header("x-forwarded-host")?.split(",").pop()?.trim();
    return forwarded && isIP(peer) && this.#trusted.check(peer, familyOf(peer)) ? forwarded : host;
  }

  /** Only what trusted proxies have appended counts, since a caller can write the rest of the header. */
  addressOf({ peer, header }: RequestCredentials): string {
    const forwarded = header("x-forwarded-for")?.split(",") ?? [];
    let address = peer;
    while (forwarded.length > 0 && isIP(address) && this.#trusted.check(address, familyOf(address))) {
      const before = withoutPort(forwarded.pop()?.trim() ?? "");
      if (!isIP(before)) break;
      address = before;
    }
    return address.replace(/^::ffff:(?=\d+\.)/, "");
  }
}

function withoutPort(address: string): string {
  return address.replace(/^\[(.*)\](:\d+)?$|^([\d.]+):\d+$/, "$1$3");
}

function familyOf(address: string): "ipv4" | "ipv6" {
  return isIP(address) === 6 ? "ipv6" : "ipv4";
}
