import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

interface Pair {
  sockets: Socket[];
  /** The start of what the client has sent. */
  sent: string;
  forward: boolean;
  back: boolean;
}

export type TcpProxy = Awaited<ReturnType<typeof startProxy>>;

/** A TCP proxy to a port on loopback, whose connections can be cut, or left open and silent. */
export async function startProxy(target: number | string) {
  const targetPort = Number(String(target).split(":").at(-1));
  const pairs = new Set<Pair>();
  let acceptsSilently = false;
  let refuses = false;
  let bytesPerSecond: number | undefined;
  function pace(socket: Socket, bytes: Buffer) {
    if (!bytesPerSecond) return;
    socket.pause();
    setTimeout(() => socket.resume(), (1000 * bytes.length) / bytesPerSecond);
  }
  const server = createServer({ noDelay: true }, (near) => {
    if (refuses) return void near.destroy();
    const far = connect({ port: targetPort, host: "127.0.0.1", noDelay: true });
    const pair = { sockets: [near, far], sent: "", forward: !acceptsSilently, back: !acceptsSilently };
    pairs.add(pair);
    near.on("data", (bytes) => {
      if (pair.sent.length < 2_000) pair.sent += bytes.toString("latin1", 0, 2_000);
      if (pair.forward) far.write(bytes);
    });
    far.on("data", (bytes) => pair.back && near.write(bytes));
    for (const socket of pair.sockets) socket.on("data", (bytes) => pace(socket, bytes));
    near.on("error", () => {}).on("close", () => pair.forward && far.end());
    far.on("error", () => {}).on("close", () => pair.back && near.end());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;

  function cut() {
    for (const { sockets } of pairs) for (const socket of sockets) socket.destroy();
    pairs.clear();
  }
  return {
    port,
    address: `127.0.0.1:${port}`,
    cut,
    /** Silences the open connections that match, and gives their number. New ones work. */
    silence(matching = /(?:)/) {
      const silenced = [...pairs].filter((pair) => matching.test(pair.sent));
      for (const pair of silenced) Object.assign(pair, { forward: false, back: false });
      return silenced.length;
    },
    /** Lets requests through on the open connections, and loses their answers. */
    loseAnswers() {
      for (const pair of pairs) pair.back = false;
    },
    slowTo(rate: number) {
      bytesPerSecond = rate;
    },
    refuseNewConnections(refusing: boolean) {
      refuses = refusing;
    },
    silenceNewConnections(silent: boolean) {
      acceptsSilently = silent;
    },
    async close() {
      cut();
      await once(server.close(), "close");
    },
  };
}
