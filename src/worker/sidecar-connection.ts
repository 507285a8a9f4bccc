import { messageOf, quote } from "../common/errors.js";
import type { Logger } from "../common/logger.js";
import type { FromWorker } from "../wire/gen/perdure/v1/sidecar.js";
import type { WorkerSession } from "./worker-session.js";

/** A worker's way to its sidecar, across reconnections. */
export class SidecarConnection {
  session: WorkerSession | undefined;
  isDraining = false;
  readonly #awaitingSession: (() => void)[] = [];
  readonly #logger: Logger;

  constructor(logger: Logger) {
    this.#logger = logger;
  }

  begin(session: WorkerSession): void {
    this.session = session;
    for (const resume of this.#awaitingSession.splice(0)) resume();
  }

  end(): void {
    this.session?.end();
    this.session = undefined;
  }

  /** Sends it again on each new connection, until it has been answered. One that a proxy would not let through waits too. */
  async sendUntilAnswered(kind: FromWorker["kind"], instanceId: string): Promise<void> {
    let hasWarned = false;
    for (;;) {
      const { session } = this;
      try {
        if (await session?.ask(kind)) return;
      } catch (error) {
        const what = `What an activity of instance ${quote(instanceId)} has to report is kept until it can be sent.`;
        if (!hasWarned) this.#logger.warn(`${what} ${messageOf(error)}`);
        hasWarned = true;
      }
      if (!this.session || this.session === session)
        await new Promise<void>((resume) => this.#awaitingSession.push(resume));
    }
  }
}
