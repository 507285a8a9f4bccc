import type { Socket } from "node:net";

/** After this many times the patience without a timeout, it is back to what was set. */
const CALM = 12;

export interface SilenceWatch {
  start(socket: Socket): void;
  stop(socket: Socket): void;
}

/**
 * Breaks off a connection that is in use and has gone silent. A silent network looks just like a statement that takes
 * long, so each timeout doubles the patience for a while, and such a statement gets through in the end.
 */
export function watchForSilence(minTimeout: number): SilenceWatch {
  let timeout = minTimeout;
  let calmAt = 0;

  function onTimeout(this: Socket): void {
    const waited = this.timeout ?? timeout;
    timeout = Math.max(timeout, 2 * waited);
    calmAt = performance.now() + CALM * timeout;
    this.destroy(new Error(`PostgreSQL was silent for ${waited} ms`));
  }

  return {
    start(socket) {
      if (timeout > minTimeout && performance.now() > calmAt) timeout = minTimeout;
      socket.setTimeout(timeout, onTimeout);
    },
    stop: (socket) => void socket.setTimeout(0, onTimeout),
  };
}
