import { randomUUID } from "node:crypto";
import { readFileSync, statSync } from "node:fs";
import { type ChannelCredentials, credentials, Metadata } from "@grpc/grpc-js";
import { checkAppId } from "../common/app-ids.js";
import { checkOptions } from "../common/checks.js";
import { InvalidArgumentError, messageOf, quote, UnauthenticatedError, UnavailableError } from "../common/errors.js";
import type { ConnectionOptions, TlsOptions } from "./endpoint.js";

export const TENANT_HEADER = "perdure-tenant";
export const APP_HEADER = "perdure-app-id";
/** Dapr's name for it, so that it works there too. */
export const API_KEY_HEADER = "dapr-api-token";
/** A random id that the calls of one connection share. By it, a `Hello` finds the stream whose credential it renews. */
export const CONNECTION_HEADER = "perdure-connection";
const TLS_VARIABLES = ["PERDURE_CA_FILE", "PERDURE_CERT_FILE", "PERDURE_KEY_FILE"];
const KEY_TIMEOUT = 10_000;

/** The API key, tenant, app id and TLS settings of a client or a worker. The constructor throws if they can never work. */
export class Credentials {
  readonly #apiKey: ConnectionOptions["apiKey"];
  readonly #tenant: string | undefined;
  readonly #appId: string | undefined;
  /** Set if the TLS settings come from files that can be read again, which a pipe cannot. */
  readonly #tlsEnv: NodeJS.ProcessEnv | undefined;
  #secure: ChannelCredentials | undefined;
  #keptTenant: string | undefined;
  #asking: Promise<string> | undefined;

  constructor(options: ConnectionOptions, env: NodeJS.ProcessEnv = process.env) {
    const tenant = options.tenant ?? (env.PERDURE_TENANT || undefined);
    this.#apiKey = options.apiKey ?? options.daprApiToken ?? (env.PERDURE_API_KEY || env.DAPR_API_TOKEN);
    if (this.#apiKey && typeof this.#apiKey !== "function") asHeader("The API key", this.#apiKey);
    this.#tenant = tenant === undefined ? undefined : asHeader("The tenant", tenant);
    const appId = options.appId ?? (env.PERDURE_APP_ID || undefined);
    this.#appId = appId === undefined ? undefined : checkAppId(appId);
    const tls = options.tls ?? tlsFrom(env);
    this.#secure = tls ? secureWith(tls === true ? {} : tls) : undefined;
    const isFromFiles =
      options.tls === undefined && TLS_VARIABLES.every((name) => !env[name] || statSync(env[name]).isFile());
    this.#tlsEnv = tls && isFromFiles ? { ...env } : undefined;
  }

  get isRenewable(): boolean {
    return typeof this.#apiKey === "function";
  }

  forChannel(addressAsksForTls: boolean): ChannelCredentials {
    this.#reloadTls();
    return this.#secure ?? (addressAsksForTls ? credentials.createSsl() : credentials.createInsecure());
  }

  /** Later credentials must be for this tenant, or work that is under way could end up in another. */
  keepTenant(tenant: string | undefined): void {
    this.#keptTenant = tenant;
  }

  /** The headers of a call. Given earlier ones, it renews them in place. */
  async metadata(metadata = new Metadata()): Promise<Metadata> {
    const apiKey = await this.currentKey();
    const tenant = this.#tenant ?? this.#keptTenant;
    if (apiKey) metadata.set(API_KEY_HEADER, apiKey);
    if (tenant) metadata.set(TENANT_HEADER, tenant);
    if (this.#appId) metadata.set(APP_HEADER, this.#appId);
    if (this.isRenewable && metadata.get(CONNECTION_HEADER).length === 0) metadata.set(CONNECTION_HEADER, randomUUID());
    return metadata;
  }

  /** Those who ask at the same time share one call of the function, which may spend a refresh token. */
  async currentKey(): Promise<string | undefined> {
    if (typeof this.#apiKey !== "function") return this.#apiKey?.trim();
    this.#asking ??= this.#askInTime(this.#apiKey).finally(() => {
      this.#asking = undefined;
    });
    return this.#asking;
  }

  #reloadTls(): void {
    try {
      const tls = this.#tlsEnv && tlsFrom(this.#tlsEnv);
      if (tls) this.#secure = secureWith(tls);
    } catch {
      // The files are being replaced. The last sound ones stay in use.
    }
  }

  #askInTime(apiKey: () => string | Promise<string>): Promise<string> {
    let timer: NodeJS.Timeout | undefined;
    const silence = new Promise<never>((_, reject) => {
      const message = `The function apiKey gave no answer within ${KEY_TIMEOUT / 1000} s.`;
      timer = setTimeout(() => reject(new UnavailableError(message)), KEY_TIMEOUT);
    });
    return Promise.race([this.#ask(apiKey), silence]).finally(() => clearTimeout(timer));
  }

  async #ask(apiKey: () => string | Promise<string>): Promise<string> {
    try {
      return asHeader("What it gives", await apiKey());
    } catch (cause) {
      throw new UnauthenticatedError(`The function apiKey failed: ${messageOf(cause)}`, { cause });
    }
  }
}

/** The files that the variables name, if any does. */
function tlsFrom(env: NodeJS.ProcessEnv): TlsOptions | undefined {
  const [ca, cert, key] = TLS_VARIABLES.map((name) => {
    const path = env[name];
    try {
      return path ? readFileSync(path) : undefined;
    } catch (cause) {
      throw new InvalidArgumentError(`Cannot read ${quote(path ?? "")} (${name}): ${messageOf(cause)}`, { cause });
    }
  });
  return (ca ?? cert ?? key) && { ca, cert, key };
}

function secureWith(tls: TlsOptions): ChannelCredentials {
  checkOptions("tls", tls, ["ca", "cert", "key"]);
  const [ca, cert, key] = (["ca", "cert", "key"] as const).map((name) => {
    const pem = tls[name] === undefined ? undefined : Buffer.from(tls[name]);
    if (!pem || pem.includes("-----BEGIN")) return pem;
    throw new InvalidArgumentError(`tls.${name} must be PEM text. If you have its path, read the file first.`);
  });
  try {
    return credentials.createSsl(ca, key, cert);
  } catch (cause) {
    throw new InvalidArgumentError(`The option tls cannot be used: ${messageOf(cause)}`, { cause });
  }
}

/** The message does not show the value, which may be a secret. */
function asHeader(what: string, value: unknown): string {
  if (typeof value === "string" && /^[ -~]+$/.test(value.trim())) return value.trim();
  throw new InvalidArgumentError(`${what} must be one line of printable ASCII text.`);
}
