import type { Socket } from "node:net";
import type pg from "pg";

/** After this many times the patience without a timeout, it is back to what was set. */
const CALM = 12;

/**
 * Breaks off a connection that is in use and has gone silent. A silent network looks just like a statement that takes
 * long, so each timeout doubles the patience for a while, and such a statement gets through in the end.
 */
export function breakOffSilentConnections(pool: pg.Pool, minTimeout: number): void {
  let timeout = minTimeout;
  let calmAt = 0;
  const socketOf = (client: pg.PoolClient): Socket => (client as unknown as pg.Client).connection.stream as Socket;

  function onTimeout(this: Socket): void {
    const waited = this.timeout ?? timeout;
    timeout = Math.max(timeout, 2 * waited);
    calmAt = performance.now() + CALM * timeout;
    this.destroy(new Error(`PostgreSQL was silent for ${waited} ms`));
  }

  pool.on("acquire", (client) => {
    if (timeout > minTimeout && performance.now() > calmAt) timeout = minTimeout;
    socketOf(client).setTimeout(timeout, onTimeout);
  });
  pool.on("release", (_error, client) => socketOf(client).setTimeout(0, onTimeout));
}
