import type { FromWorker } from "../wire/gen/perdure/v1/sidecar.js";
import type { WorkerSession } from "./worker-session.js";

/** A worker's way to its sidecar, across reconnections. */
export class SidecarConnection {
  session: WorkerSession | undefined;
  isDraining = false;
  readonly #awaitingSession: (() => void)[] = [];

  begin(session: WorkerSession): void {
    this.session = session;
    for (const resume of this.#awaitingSession.splice(0)) resume();
  }

  end(): void {
    this.session?.end();
    this.session = undefined;
  }

  /** Sends it again on each new connection, until it has been answered. */
  async sendUntilAnswered(kind: FromWorker["kind"]): Promise<void> {
    while (!(await this.session?.ask(kind))) {
      if (!this.session) await new Promise<void>((resume) => this.#awaitingSession.push(resume));
    }
  }
}
