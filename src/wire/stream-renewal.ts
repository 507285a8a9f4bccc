import { errorFromCode } from "../common/errors.js";
import type { Credentials } from "./credentials.js";
import type { Renewal } from "./gen/perdure/v1/sidecar.js";
import { type Accepted, RenewalTimer } from "./renewal.js";

interface RenewedStream {
  /** The credential with which it was opened. */
  readonly apiKey: string | undefined;
  send(credential: string): void;
  failed(error: unknown): void;
}

/** Renews the credential of a native stream on the stream itself, so that no load balancer can send it elsewhere. */
export class StreamRenewal {
  readonly timer: RenewalTimer;
  readonly #credentials: Credentials;
  readonly #stream: RenewedStream;
  #apiKey: string | undefined;
  #onAnswer: ((renewal: Renewal) => void) | undefined;

  constructor(credentials: Credentials, stream: RenewedStream) {
    this.#credentials = credentials;
    this.#stream = stream;
    this.#apiKey = stream.apiKey;
    this.timer = new RenewalTimer(() => this.#renew(), stream.failed);
  }

  answered(renewal: Renewal): void {
    this.#onAnswer?.(renewal);
  }

  async #renew(): Promise<Accepted | undefined> {
    const apiKey = await this.#credentials.currentKey();
    if (!apiKey || apiKey === this.#apiKey) return undefined;
    const renewal = await new Promise<Renewal>((resolve) => {
      this.#onAnswer = resolve;
      this.#stream.send(apiKey);
    });
    if (renewal.refusal) throw errorFromCode(renewal.refusal.code, renewal.refusal.message);
    this.#apiKey = apiKey;
    return renewal;
  }
}
