// nginx counts a whole stream as one request, and resets it once it has passed `client_max_body_size`. It resets it in the
// same way when the sidecar dies. But it answers 413 at once to a request that declares too great a length, so we can ask.

import { type Client, type Metadata, type ServiceError, status } from "@grpc/grpc-js";
import { SidecarDefinition } from "./gen/perdure/v1/sidecar.js";
import { isRefusedAsTooLarge } from "./proxy-errors.js";

/** No sidecar has this method, so a request that gets through has no effect. */
const PROBE_PATH = `/${SidecarDefinition.fullName}/ProbeBodyLimit`;
const PROBE_TIMEOUT = 3_000;
const KIB = 1024;
/** In KiB: nginx's default, and the next size. */
const FIRST_GUESSES = [1024, 1025];

/** Asks a proxy how many bytes one request may carry, without sending them. */
export class BodyLimitProbe {
  readonly #channel: Client;
  readonly #metadata: Metadata;

  constructor(channel: Client, metadata: Metadata) {
    this.#channel = channel;
    this.#metadata = metadata;
  }

  /** The limit in whole KiB, if there is one below this many bytes and the proxy tells. */
  async findBelow(bytes: number): Promise<number | undefined> {
    if (bytes <= KIB || !(await this.#refuses(bytes))) return undefined;
    let [accepted, refused] = [0, Math.ceil(bytes / KIB)];
    while (refused - accepted > 1) {
      const guess = FIRST_GUESSES.find((size) => size > accepted && size < refused) ?? (accepted + refused) >>> 1;
      const isRefused = await this.#refuses(guess * KIB);
      if (isRefused === undefined) return undefined;
      if (isRefused) refused = guess;
      else accepted = guess;
    }
    return accepted * KIB || undefined;
  }

  /** Whether the proxy now takes more than a limit that was found earlier. */
  async isLifted(limit: number): Promise<boolean> {
    return (await this.#refuses(limit + KIB)) === false;
  }

  /** `undefined` if there was no answer. */
  #refuses(bytes: number): Promise<boolean | undefined> {
    const metadata = this.#metadata.clone();
    metadata.set("content-length", String(bytes));
    const asIs = (message: Buffer): Buffer => message;
    const options = { deadline: Date.now() + PROBE_TIMEOUT };
    return new Promise<boolean | undefined>((resolve) => {
      this.#channel.makeClientStreamRequest(PROBE_PATH, asIs, asIs, metadata, options, (error: ServiceError | null) => {
        const isUnanswered = error?.code === status.DEADLINE_EXCEEDED || error?.code === status.UNAVAILABLE;
        resolve(isUnanswered ? undefined : error !== null && isRefusedAsTooLarge(error));
      });
    }).catch(() => undefined);
  }
}
