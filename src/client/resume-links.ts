import type { RequestPipeline } from "./pipeline.js";

/** `client.resumeLinks`. Both calls throw `NotFoundError` for a link that is of no use, and say why. */
export class ResumeLinks {
  readonly #pipeline: RequestPipeline;

  /** @internal */
  constructor(pipeline: RequestPipeline) {
    this.#pipeline = pipeline;
  }

  /**
   * Raises the link's event with this payload, as a POST to the link does. The link is spent in the same commit, so it
   * works once.
   */
  async use(url: string, payload?: unknown): Promise<void> {
    await this.#pipeline.call("resumeLinks.use", "useLink", {}, { url, payload });
  }

  /** Makes the link useless, without raising its event. */
  async revoke(url: string): Promise<void> {
    await this.#pipeline.call("resumeLinks.revoke", "revokeLink", {}, { url });
  }
}
