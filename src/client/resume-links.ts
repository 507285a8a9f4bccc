import type { RequestPipeline } from "./pipeline.js";

/** `client.resumeLinks`. Both calls throw `NotFoundError` for a link that is of no use, and say why. */
export class ResumeLinks {
  readonly #pipeline: RequestPipeline;

  /** @internal */
  constructor(pipeline: RequestPipeline) {
    this.#pipeline = pipeline;
  }

  /** Does what a POST to the link does. */
  async use(url: string, payload?: unknown): Promise<void> {
    await this.#pipeline.call("resumeLinks.use", "useLink", {}, { url, payload });
  }

  async revoke(url: string): Promise<void> {
    await this.#pipeline.call("resumeLinks.revoke", "revokeLink", {}, { url });
  }
}
