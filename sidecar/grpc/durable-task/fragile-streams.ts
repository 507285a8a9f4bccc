import type { Caller } from "../calls.js";
import type { Origin } from "./answer-origins.js";
import { agentOf } from "./dialects.js";

// When an answer of Microsoft's Java worker is refused, it stops reading its stream and opens another. It never closes
// the old one, so work that is sent there would wait for ever.

interface FragileStream {
  readonly origin: Origin;
  dismiss(): void;
}

/** Dapr's Java SDK puts its own name first. Ending a stream costs any other worker only a new one. */
export function abandonsStreams(caller: Caller): boolean {
  return agentOf(caller).startsWith("grpc-java");
}

/** The streams of workers that may abandon them. */
export class FragileStreams {
  readonly #streams = new Set<FragileStream>();

  /** Gives the function that forgets it. */
  add(stream: FragileStream): () => void {
    this.#streams.add(stream);
    return () => this.#streams.delete(stream);
  }

  /**
   * Ends the streams on the connection of a refused answer, and returns whether there were any. Behind a proxy there
   * are none, and then it ends all that have the answer's credential.
   */
  dismiss({ tenant, caller, peer }: Origin): boolean {
    const suspects = [...this.#streams].filter(({ origin }) => origin.tenant === tenant && origin.caller === caller);
    const onConnection = suspects.filter(({ origin }) => origin.peer === peer);
    for (const stream of onConnection.length > 0 ? onConnection : suspects) stream.dismiss();
    return onConnection.length > 0;
  }
}
