import type { Client, Metadata } from "@grpc/grpc-js";
import { UnauthenticatedError } from "../../common/errors.js";
import type { Method } from "../../common/protobuf.js";
import { API_KEY_HEADER, type Credentials, TENANT_HEADER } from "../credentials.js";
import { type Accepted, RenewalTimer } from "../renewal.js";
import { EXPIRES_IN_HEADER, NATIVE_MARKER, TaskHubClient } from "./task-hub-client.js";

const HELLO_TIMEOUT = 10_000;

/** The standard protocol shows the credential with each call, and a busy client keeps its hub for longer than a token. */
export class RenewingHub extends TaskHubClient {
  readonly #metadata: Metadata;
  readonly #credentials: Credentials;
  readonly #timer: RenewalTimer;
  #refusedKey: unknown;

  constructor(channel: Client, metadata: Metadata, credentials: Credentials, renewalFailed: (error: unknown) => void) {
    super(channel, metadata);
    this.#metadata = metadata;
    this.#credentials = credentials;
    this.#timer = new RenewalTimer(() => this.#renew(), renewalFailed);
  }

  override get awaitsRenewal(): boolean {
    return this.#refusedKey !== undefined && this.#refusedKey === apiKeyIn(this.#metadata);
  }

  /** Whether the server answers, and has no native stream. */
  async confirmNoNativeStream(connectTimeout: number): Promise<boolean> {
    const headers = await this.hello(this.#metadata, connectTimeout).catch(() => undefined);
    if (!headers || headers.get(NATIVE_MARKER).length > 0) return false;
    // Only our sidecar names the tenant, and that of release 0.1.0 does not.
    const tenant = headers.get(TENANT_HEADER)[0]?.toString();
    this.adoptsRunning = tenant !== undefined;
    if (!this.#credentials.isRenewable) return true;
    this.#credentials.keepTenant(tenant);
    this.#timer.accepted(acceptedIn(headers));
    return true;
  }

  override async call<In, Out>(method: Method<In, Out>, request: In, signal?: AbortSignal): Promise<Out> {
    for (;;) {
      const sentKey = apiKeyIn(this.#metadata);
      try {
        return await super.call(method, request, signal);
      } catch (error) {
        if (!(error instanceof UnauthenticatedError && this.#credentials.isRenewable)) throw error;
        this.#refusedKey = sentKey;
        // A long wait ends with the credential that it began under, which may have been renewed since.
        const accepted = apiKeyIn(this.#metadata) === sentKey ? await this.#renew() : undefined;
        if (accepted) this.#timer.accepted(accepted);
        if (apiKeyIn(this.#metadata) === sentKey) throw error;
      }
    }
  }

  override close(): void {
    this.#timer.stop();
    super.close();
  }

  /** Our sidecar also puts the stream of this connection under the credential of a `Hello`. */
  async #renew(): Promise<Accepted | undefined> {
    const renewed = await this.#credentials.metadata(this.#metadata.clone());
    if (apiKeyIn(renewed) === apiKeyIn(this.#metadata)) return undefined;
    const headers = await this.hello(renewed, HELLO_TIMEOUT);
    for (const [name, value] of Object.entries(renewed.getMap())) this.#metadata.set(name, value);
    return acceptedIn(headers);
  }
}

function apiKeyIn(metadata: Metadata): unknown {
  return metadata.get(API_KEY_HEADER)[0];
}

function acceptedIn(headers: Metadata): Accepted {
  const expiresInMs = Number(headers.get(EXPIRES_IN_HEADER)[0]);
  return Number.isFinite(expiresInMs) ? { expiresInMs } : {};
}
