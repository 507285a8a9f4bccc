import { randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { type EventEmitter, once } from "node:events";
import { createServer } from "node:net";

const LOOPBACK = "127.0.0.1";
/** `fetch` and browsers refuse port 10080, and none above it. */
const LOWEST_PORT = 10_081;

/**
 * A port that stays free until its server starts, and again until a killed one comes back: it lies below the range
 * that the system hands out, and no other caller gets it, in any process, for as long as this one lives.
 */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = randomInt(LOWEST_PORT, 32_000);
    if ((await reserve(port)) && (await isUnused(port))) return port;
  }
}

/** The UDP port of the same number is the lock: it is in no TCP server's way, and a crash releases it. */
async function reserve(port: number): Promise<boolean> {
  const lock = createSocket("udp4").unref();
  const isOurs = await binds(lock.bind(port, LOOPBACK));
  if (!isOurs) lock.close();
  return isOurs;
}

async function isUnused(port: number): Promise<boolean> {
  const server = createServer();
  if (!(await binds(server.listen(port, LOOPBACK)))) return false;
  await once(server.close(), "close");
  return true;
}

async function binds(socket: EventEmitter): Promise<boolean> {
  try {
    await once(socket, "listening");
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EADDRINUSE") return false;
    throw error;
  }
}
