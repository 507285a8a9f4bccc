import { readFileSync } from "node:fs";
import { type ChannelCredentials, credentials, Metadata } from "@grpc/grpc-js";
import { checkOptions } from "../common/checks.js";
import { InvalidArgumentError, messageOf, quote, UnauthenticatedError, UnavailableError } from "../common/errors.js";
import type { ConnectionOptions, TlsOptions } from "./endpoint.js";

export const TENANT_HEADER = "perdure-tenant";
const KEY_TIMEOUT = 10_000;

/** The API key, tenant and TLS settings of a client or a worker. The constructor throws if they can never work. */
export class Credentials {
  readonly #apiKey: ConnectionOptions["apiKey"];
  readonly #tenant: string | undefined;
  readonly #secure: ChannelCredentials | undefined;

  constructor(options: ConnectionOptions, env: NodeJS.ProcessEnv = process.env) {
    const tenant = options.tenant ?? (env.PERDURE_TENANT || undefined);
    this.#apiKey = options.apiKey ?? options.daprApiToken ?? (env.PERDURE_API_KEY || env.DAPR_API_TOKEN);
    if (this.#apiKey && typeof this.#apiKey !== "function") asHeader("The API key", this.#apiKey);
    this.#tenant = tenant === undefined ? undefined : asHeader("The tenant", tenant);
    const tls = options.tls ?? tlsFrom(env);
    this.#secure = tls ? secureWith(tls === true ? {} : tls) : undefined;
  }

  get isRenewable(): boolean {
    return typeof this.#apiKey === "function";
  }

  forChannel(addressAsksForTls: boolean): ChannelCredentials {
    return this.#secure ?? (addressAsksForTls ? credentials.createSsl() : credentials.createInsecure());
  }

  /** The headers of a call. Given earlier ones, it renews them in place. */
  async metadata(metadata = new Metadata()): Promise<Metadata> {
    const apiKey = await this.#currentKey();
    // Dapr's name for it, so that it works there too.
    if (apiKey) metadata.set("dapr-api-token", apiKey);
    if (this.#tenant) metadata.set(TENANT_HEADER, this.#tenant);
    return metadata;
  }

  async #currentKey(): Promise<string | undefined> {
    if (typeof this.#apiKey !== "function") return this.#apiKey?.trim();
    let timer: NodeJS.Timeout | undefined;
    const silence = new Promise<never>((_, reject) => {
      const message = `The function apiKey gave no answer within ${KEY_TIMEOUT / 1000} s.`;
      timer = setTimeout(() => reject(new UnavailableError(message)), KEY_TIMEOUT);
    });
    return Promise.race([this.#ask(this.#apiKey), silence]).finally(() => clearTimeout(timer));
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
  const [ca, cert, key] = ["PERDURE_CA_FILE", "PERDURE_CERT_FILE", "PERDURE_KEY_FILE"].map((name) => {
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
