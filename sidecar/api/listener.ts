import { messageOf, UnavailableError } from "../../src/common/errors.js";

/** A port that the sidecar serves. */
export interface Listener {
  readonly port: number;
  close(): Promise<void>;
}

export function addressOf(host: string, port: number): string {
  return `${host.includes(":") ? `[${host}]` : host}:${port}`;
}

export function cannotListen(
  cause: unknown,
  protocol: "gRPC" | "HTTP",
  host: string,
  port: number,
  flag = `--${protocol.toLowerCase()}-port`,
): UnavailableError {
  const noSuchHost = "this machine has no such address. Check --host";
  const reasons: Record<string, string | undefined> = {
    EADDRINUSE: `the port is in use. Stop what is using it, or choose another with ${flag}`,
    EACCES: `permission is denied. Choose another port with ${flag}`,
    EADDRNOTAVAIL: noSuchHost,
    ENOTFOUND: noSuchHost,
    EAI_AGAIN: noSuchHost,
  };
  const reason = reasons[(cause as NodeJS.ErrnoException).code ?? ""] ?? messageOf(cause);
  return new UnavailableError(`Cannot listen for ${protocol} on ${addressOf(host, port)}: ${reason}.`, { cause });
}
