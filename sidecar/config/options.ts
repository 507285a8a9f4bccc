import type { Duration } from "../../src/common/duration.js";
import type { Role } from "../../src/common/roles.js";

/** A number of bytes, or a number with a unit, such as `"32MiB"`. */
export type Size = number | `${number}${"B" | "KB" | "MB" | "GB" | "KiB" | "MiB" | "GiB"}`;

/** Text, or where to read it. */
export type Secret = string | { fromFile: string } | { fromEnv: string };

/** The settings of the config file, which docs/sidecar.md explains. */
export interface SidecarOptions {
  /** A SQLite file's path, `":memory:"` or a `postgres://` URL. Default: `".perdure/perdure.db"`. */
  db?: Secret;
  /** Default: `"127.0.0.1"`. */
  host?: string;
  /** 0 takes any free port. Default: 50001. */
  grpcPort?: number;
  /** 0 takes any free port. Default: 3500. */
  httpPort?: number;
  /** Where the outside reaches the HTTP port, for resume links. Default: the address that it listens on. */
  publicUrl?: string;
  /** Lets it serve an address other than loopback without authentication. */
  insecure?: boolean;
  /** Turns authentication on. Whoever has this key is an admin of every tenant. */
  apiKey?: Secret;
  trustedProxies?: readonly string[];
  auth?: { required?: boolean; secretFields?: readonly string[] };
  oidc?: {
    issuer?: string;
    audience?: string;
    jwksUrl?: string;
    algorithms?: readonly string[];
    clockTolerance?: Duration;
    subjectClaim?: string;
    rolesClaim?: string;
    groupsClaim?: string;
    tenantClaim?: string;
    roles?: Partial<Record<Role, readonly string[]>>;
    clientId?: string;
    scope?: string;
  };
  tls?: { certFile?: string; keyFile?: string; clientCaFile?: string; mutual?: "both" | "grpc" };
  audit?: { messages?: boolean };
  definitions?: { allowedHosts?: readonly string[]; secrets?: Record<string, Secret> };
  /** With `"off"`, our SDK falls back to the standard protocol, as it does with Dapr. Default: `"on"`. */
  nativeStream?: "on" | "off";
  logLevel?: "debug" | "info" | "warn" | "error" | "silent";
  limits?: {
    payloadSize?: Size;
    turnSize?: Size;
    turnActions?: number;
    historyEvents?: number;
    inboxEvents?: number;
    nameLength?: number;
    tagsLength?: number;
    waiters?: number;
    liveStreams?: number;
    linkRefusals?: number;
    wrongCredentials?: number;
    calls?: number | "unlimited";
    publicCalls?: number;
    fileSize?: Size;
    fileDepth?: number;
  };
  http?: { allowedOrigins?: readonly string[]; allowedHosts?: readonly string[]; readerTimeout?: Duration };
  workers?: { lease?: Duration; maxDeliveries?: number; redeliveryDelay?: Duration };
  cluster?: { lease?: Duration };
  retention?: {
    completed?: Duration | "forever";
    failed?: Duration | "forever";
    terminated?: Duration | "forever";
    cancelled?: Duration | "forever";
    streamItems?: number | "all";
    executions?: number | "all";
    audit?: Duration | "forever";
    interval?: Duration;
  };
  postgres?: { schema?: string; poolSize?: number; tls?: "url" | "require" | "verify"; tlsCaFile?: string };
}
