import type { Dispatch } from "./dispatch.js";

/** `client.resumeLinks`. Both calls throw `NotFoundError` for a link that is of no use, and say why. */
export class ResumeLinks {
  readonly #dispatch: Dispatch;

  /** @internal */
  constructor(dispatch: Dispatch) {
    this.#dispatch = dispatch;
  }

  /** Does what a POST to the link does. */
  async use(url: string, payload?: unknown): Promise<void> {
    await this.#dispatch.api("resumeLinks.use", "useLink", {}, { url, payload });
  }

  async revoke(url: string): Promise<void> {
    await this.#dispatch.api("resumeLinks.revoke", "revokeLink", {}, { url });
  }
}
