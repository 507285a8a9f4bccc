import type { Session } from "../wire/connection.js";
import type { Event } from "../wire/gen/perdure/v1/history.js";
import type { FromWorker, HistoryQuery, ToWorker, Welcome } from "../wire/gen/perdure/v1/sidecar.js";

type Answer = ToWorker["kind"];

const LAST_CALL_ID = 0xffff_fffe;
/** Tells the sidecar that the end of the stream is not the end of the worker. No other message has its id. */
export const RECONNECT: FromWorker = { callId: LAST_CALL_ID + 1, kind: { $case: "reconnect", value: {} } };

/** Breaks off work whose question to the sidecar has gone unanswered. */
export class ConnectionLost extends Error {}

/** A worker's questions and answers on one stream. */
export class WorkerSession {
  readonly #session: Session<FromWorker>;
  readonly #unanswered = new Map<number, (answer: Answer) => void>();
  #lastCallId = 0;
  #ended = false;

  constructor(session: Session<FromWorker>) {
    this.#session = session;
  }

  get limits(): Welcome {
    return this.#session.welcome;
  }

  /**
   * Resolves to `undefined` if the stream ends first. The message may have had its effect all the same.
   * Rejects, with nothing sent, if the message is too large for a proxy on the way.
   */
  ask(kind: FromWorker["kind"]): Promise<Answer> {
    if (this.#ended) return Promise.resolve(undefined);
    const callId = (this.#lastCallId % LAST_CALL_ID) + 1;
    this.#lastCallId = callId;
    return new Promise((resolve) => {
      this.#session.send({ callId, kind });
      this.#unanswered.set(callId, resolve);
    });
  }

  /** The next page of a history, which is empty past its end. Throws `ConnectionLost` if the stream ends first. */
  async history(query: HistoryQuery): Promise<Event[]> {
    const answer = await this.ask({ $case: "history", value: query });
    if (answer?.$case !== "history") throw new ConnectionLost();
    return answer.value.events;
  }

  answered({ callId, kind }: ToWorker): void {
    this.#unanswered.get(callId)?.(kind);
    this.#unanswered.delete(callId);
  }

  end(): void {
    this.#ended = true;
    for (const resolve of this.#unanswered.values()) resolve(undefined);
    this.#unanswered.clear();
  }
}
