import { lookup } from "node:dns/promises";
import { existsSync } from "node:fs";
import type { Host } from "./postgres-url.js";

/** Where builds of PostgreSQL keep their socket: Debian's and Red Hat's, and the project's own. */
const SOCKET_FOLDERS = ["/var/run/postgresql", "/tmp"];

/** One place to connect to. A host's name may stand for several. */
export interface Endpoint {
  /** An IP address, or the folder of a socket. */
  readonly address: string;
  readonly port: number;
  /** What a certificate and a password file call it. */
  readonly name: string;
  /** The URL names no host, and this is a socket that was found. */
  readonly isGuess?: boolean;
}

export async function endpointsOf({ name, address, port }: Host): Promise<Endpoint[]> {
  if (address) return [{ address, port, name: name || address }];
  if (name.startsWith("/")) return [{ address: name, port, name: SOCKET_FOLDERS.includes(name) ? "localhost" : name }];
  if (name.startsWith("@")) throw new Error("a socket in the abstract namespace is not supported");
  if (name) return (await lookup(name, { all: true })).map(({ address }) => ({ address, port, name }));
  // Release 0.1.0 took no host for localhost, so that comes after the sockets.
  const folders = SOCKET_FOLDERS.filter((folder) => existsSync(`${folder}/.s.PGSQL.${port}`));
  const sockets = folders.map((folder) => ({ address: folder, port, name: "localhost", isGuess: true }));
  return [...sockets, ...(await endpointsOf({ name: "localhost", address, port }))];
}

export function isSocket({ address }: Endpoint): boolean {
  return address.startsWith("/");
}

export function nameOf({ address, port }: Endpoint): string {
  return `${address} port ${port}`;
}
