import type { Duration } from "../../src/common/duration.js";
import type { Role } from "../../src/common/roles.js";

/** A number of bytes, or a number with a unit, such as `"32MiB"`. */
export type Size = number | `${number}${"B" | "KB" | "MB" | "GB" | "KiB" | "MiB" | "GiB"}`;

/** Text, or where to read it. */
export type Secret = string | { fromFile: string } | { fromEnv: string };

/** What one tenant may use. Each is `"unlimited"` by default, and a refusal names it. */
export interface TenantQuotas {
  /** How many of its instances may be live at once. */
  liveInstances?: number | "unlimited";
  /** How many instances it may start in a second, on each sidecar. Children, rewinds and forks count too. */
  startsPerSecond?: number | "unlimited";
  /** How many streams of server-sent events it may have open, on each sidecar. */
  openStreams?: number | "unlimited";
}

/** The options of `startSidecar`. They are the settings of the config file, and an unknown one is an error. */
export interface SidecarOptions {
  /** A SQLite file's path, `":memory:"` or a `postgres://` URL. Default: `".perdure/perdure.db"`. */
  db?: Secret;
  /** The address to listen on. Any other than loopback needs authentication, or `insecure`. Default: `"127.0.0.1"`. */
  host?: string;
  /** The port for clients and workers. 0 takes any free port. Default: 50001. */
  grpcPort?: number;
  /**
   * Further ports for clients and workers, by app id: whoever connects to one is that app. 0 takes any free port.
   * Default: none.
   */
  appPorts?: Record<string, number>;
  /**
   * The port of the REST API, triggers, resume links, health checks and the Studio. 0 takes any free port. Default:
   * 3500.
   */
  httpPort?: number;
  /** Where the outside reaches the HTTP port, for resume links. Default: the address that it listens on. */
  publicUrl?: string;
  /** Lets it serve other addresses than loopback, and calls through a proxy, without authentication. Default: false. */
  insecure?: boolean;
  /** Turns authentication on. Whoever has this key is an admin of every tenant. */
  apiKey?: Secret;
  /** The addresses or networks of your proxies. Only their `X-Forwarded-For` is believed. Default: none. */
  trustedProxies?: readonly string[];
  /**
   * Under these domains, a host name's first label chooses the tenant: with `"flows.example.com"`,
   * `acme.flows.example.com` chooses `acme`. The credential must still be for that tenant. Default: none.
   */
  tenantDomains?: readonly string[];
  /** Authentication with stored keys, and what callers may see. */
  auth?: {
    /** Requires a credential even without `apiKey` or `oidc`, so that stored keys can be used alone. Default: false. */
    required?: boolean;
    /**
     * The names of payload fields that read `"[hidden]"` to all but admins and workers, at any depth. Default: none.
     */
    secretFields?: readonly string[];
  };
  /** Accepts the JWTs of an OpenID Connect provider as credentials. */
  oidc?: {
    /** The provider's URL, which a token's issuer must match. Its keys are found by discovery. */
    issuer?: string;
    /** What a token's audience must match. */
    audience?: string;
    /** The claim that holds the audience. Cognito's access tokens need `"client_id"`. Default: `"aud"`. */
    audienceClaim?: string;
    /** Where the keys are, for an issuer without discovery. */
    jwksUrl?: string;
    /** The signature algorithms that are accepted. Shared secrets never are. Default: those of RSA, ECDSA and EdDSA. */
    algorithms?: readonly string[];
    /** How far the clocks may differ when `exp` and `nbf` are checked. Default: `"5s"`. */
    clockTolerance?: Duration;
    /** The claim that names the caller, in the audit log and as an assignee. Default: `"sub"`. */
    subjectClaim?: string;
    /** The claim that holds the roles: its name, or a path with dots, whose names may hold dots too. Default: `"roles"`. */
    rolesClaim?: string;
    /** The claim that holds the groups that user tasks can be assigned to. Default: `"groups"`. */
    groupsClaim?: string;
    /** The claim that holds one tenant or a list. Once it is set, a token without it is refused. */
    tenantClaim?: string;
    /** The claim that holds the caller's app id. A token without it is bound to no app. Default: none. */
    appClaim?: string;
    /** For each role, the values of `rolesClaim` that grant it. Default: the role's own name. */
    roles?: Partial<Record<Role, readonly string[]>>;
    /** The id of a public client, for the Studio's sign-in. Default: none. */
    clientId?: string;
    /** The scope that the Studio's sign-in asks for. Default: `"openid"`. */
    scope?: string;
  };
  /** Makes both ports speak only TLS. The files are read once, at the start. */
  tls?: {
    /** The path of the sidecar's certificate, in PEM. The three files are read again when they change. */
    certFile?: string;
    /** The path of its private key, in PEM. */
    keyFile?: string;
    /**
     * Turns mutual TLS on: the path of the authority that signs clients' certificates. A certificate grants no role.
     */
    clientCaFile?: string;
    /** Which ports ask for a client's certificate. Default: `"both"`. */
    mutual?: "both" | "grpc";
  };
  /** What the audit log records. */
  audit?: {
    /** Whether it records starts, events, updates and signals. It never does without authentication. Default: true. */
    messages?: boolean;
  };
  /** What the `http` steps of stored definitions may use. */
  definitions?: {
    /** The hosts that they may call, such as `"api.example.com"` or `"*.example.com"`. Default: none. */
    allowedHosts?: readonly string[];
    /**
     * The secrets that they may send in headers, by name. Their values are masked in what is recorded. Default: none.
     */
    secrets?: Record<string, Secret>;
  };
  /** What HTTP triggers check signatures with. */
  webhooks?: {
    /**
     * The signing secrets, by name. Those of another tenant than the default are named `tenant/name`. With a list, any
     * one will do. Default: none.
     */
    secrets?: Record<string, Secret | readonly Secret[]>;
  };
  /** With `"off"`, our SDK falls back to the standard protocol, as it does with Dapr. Default: `"on"`. */
  nativeStream?: "on" | "off";
  /** The least important level that is logged. Default: `"info"`. */
  logLevel?: "debug" | "info" | "warn" | "error" | "silent";
  /** Bounds on sizes, counts and rates. Each refusal names its setting. */
  limits?: {
    /** The largest payload. Past it, a call is refused, or the task or the workflow fails. Default: `"32MiB"`. */
    payloadSize?: Size;
    /**
     * A workflow fails if the tasks that it starts between two waits are larger than this in all. Default: `"256MiB"`,
     * or a quarter of the heap if that is less.
     */
    turnSize?: Size;
    /** The bytes of large requests that are in memory at once. Further ones wait. Default: a sixteenth of the heap. */
    bodiesInFlight?: Size;
    /** A call of Dapr's SDKs fails if the history that it hands to its callee is larger. Default: `"2MiB"`. */
    propagatedHistory?: Size;
    /** A workflow fails if it starts more tasks than this between two waits. Default: 100,000. */
    turnActions?: number;
    /** A workflow fails if one execution's history has more events than this. Default: 1,000,000. */
    historyEvents?: number;
    /** An event is refused while its instance has this many that it has not been woken with. Default: 100,000. */
    inboxEvents?: number;
    /** The longest id or name, from 64 to 320 characters. Default: 256. */
    nameLength?: number;
    /** The most characters in the tags, headers, version and trace context of a start or a call. Default: 16,384. */
    tagsLength?: number;
    /** How many calls may be waiting at once. Default: 100,000. */
    waiters?: number;
    /** How many streams of server-sent events may be open at once. Default: 1,000. */
    liveStreams?: number;
    /** How many resume links from one address may be refused in a minute, before it gets 429. Default: 30. */
    linkRefusals?: number;
    /** How many different wrong credentials one address may try in a minute. Default: 30. */
    wrongCredentials?: number;
    /** How many calls one credential may make in a minute. A worker's work does not count. Default: `"unlimited"`. */
    calls?: number | "unlimited";
    /**
     * How often one address may call public triggers and links in a minute, where there is authentication. Default:
     * 6,000.
     */
    publicCalls?: number;
    /** The largest config file or form. Default: `"4MiB"`. */
    fileSize?: Size;
    /** How deeply a config file or a form may be nested. Default: 64. */
    fileDepth?: number;
    /** How long it may take to check data against a form's or a definition's schema. Default: `"2s"`. */
    schemaTime?: Duration;
  };
  /** The quotas of every tenant that has none of its own. */
  quotas?: TenantQuotas & {
    /** By the tenant's name. What one leaves out is as for the others. */
    tenants?: Record<string, TenantQuotas>;
  };
  /** Who may use the HTTP port. */
  http?: {
    /** The web pages that may call the API and the triggers, such as `"https://app.example.com"`. Default: none. */
    allowedOrigins?: readonly string[];
    /** Names, beside those of loopback, under which it answers without authentication. Default: none. */
    allowedHosts?: readonly string[];
    /**
     * Names under which it serves triggers and resume links, and neither the Studio nor the API. There a workflow's
     * page may have both scripts and its origin. Default: none.
     */
    hookHosts?: readonly string[];
    /** How long a reader of live updates may read nothing before it is dropped. Default: `"30s"`. */
    readerTimeout?: Duration;
  };
  /** The web application on the HTTP port. */
  studio?: {
    /** Where a browser reaches `perdure codec-server`, to read encoded payloads. The sidecar never calls it. Default: none. */
    codecUrl?: string;
  };
  /** What happens when a worker is lost. */
  workers?: {
    /** How long a worker may be silent before its work is taken back. Default: `"15s"`. */
    lease?: Duration;
    /** After this many lost workers, an activity fails and a workflow stalls. Default: 8. */
    maxDeliveries?: number;
    /** The wait before a lost worker's activity is handed out again. It doubles with each loss. Default: `"1s"`. */
    redeliveryDelay?: Duration;
    /**
     * The largest gRPC message that a Dapr or Durable Task worker of another language takes in. Work that is larger
     * fails or stalls. Default: `"4MiB"`, as in gRPC.
     */
    maxMessageSize?: Size;
  };
  /** For sidecars that share a PostgreSQL database. */
  cluster?: {
    /** How long a sidecar, or its connection to PostgreSQL, may be silent before its work is freed. Default: `"5s"`. */
    lease?: Duration;
  };
  /** When stored data is deleted. By default no instance is. */
  retention?: {
    /** Purges an instance this long after it completed. Default: `"forever"`. */
    completed?: Duration | "forever";
    /** Purges an instance this long after it failed. Default: `"forever"`. */
    failed?: Duration | "forever";
    /** Purges an instance this long after it was terminated. Default: `"forever"`. */
    terminated?: Duration | "forever";
    /** Purges an instance this long after it was cancelled. Default: `"forever"`. */
    cancelled?: Duration | "forever";
    /** How many of the last items of each output stream are kept. Default: `"all"`. */
    streamItems?: number | "all";
    /** How many executions of one id keep their history, the current one included. Default: `"all"`. */
    executions?: number | "all";
    /** How long the audit log keeps an entry. Default: `"90d"`. */
    audit?: Duration | "forever";
    /** How long a webhook's delivery id is remembered, even if its instance is purged. Default: `"30d"`. */
    deliveries?: Duration;
    /** The pause between two passes of deletion. Default: `"10s"`. */
    interval?: Duration;
    /** A folder to which each instance is written, with its history, before retention purges it. Default: none. */
    archive?: string;
  };
  /** How it connects, if `db` is a PostgreSQL URL. */
  postgres?: {
    /** The schema of its tables. Sidecars with different schemas share nothing. Default: `"perdure"`. */
    schema?: string;
    /** How many connections it uses, at least 4. One more listens for notifications. Default: 10. */
    poolSize?: number;
    /**
     * `"url"` follows the URL's `sslmode`, `"require"` encrypts, and `"verify"` also checks the certificate. Default:
     * `"url"`.
     */
    tls?: "url" | "require" | "verify";
    /** The path of the authority to check the certificate against. Default: the system's authorities. */
    tlsCaFile?: string;
    /** The URL of a standby that answers lists and searches whenever it has caught up. Default: none. */
    replicaUrl?: Secret;
  };
}
