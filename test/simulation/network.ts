import { DEFAULT_TENANT } from "../../sidecar/auth/identity.js";
import { trusted } from "../../sidecar/auth/principal.js";
import { ClientStreamSession } from "../../sidecar/grpc/client-session.js";
import { welcomeFor } from "../../sidecar/grpc/native-service.js";
import { WorkerStreamSession } from "../../sidecar/grpc/worker-session.js";
import { Operations } from "../../sidecar/operations/operations.js";
import type { Supervisor } from "../../sidecar/runtime/supervisor.js";
import { UnavailableError } from "../../src/common/errors.js";
import { encode } from "../../src/common/protobuf.js";
import type { Host } from "./host.js";
import { World } from "./world.js";

export interface Server {
  readonly host: Host;
  readonly supervisor: Supervisor;
}

/** What listens at each address, and the streams that are open. */
export const network = { servers: new Map<string, Server>(), streams: new Set<Stream>() };

const SDK_TIMEOUT = 5_000;
const SIDECAR_TIMEOUT = 15_000;

/** One direction of a stream: in order, but late, and now and then twice. */
function pipe(codec, deliver: (message) => void) {
  const world = World.current;
  let lastArrival = 0;
  const after = (callback: () => void) => {
    lastArrival = Math.max(lastArrival, Date.now() + world.latency());
    setTimeout(callback, lastArrival - Date.now());
  };
  const self = {
    isOpen: true,
    after,
    send(message) {
      const bytes = encode(codec, { messages: [message] });
      const copies =
        message.kind?.$case !== "welcome" && message.kind?.$case !== "hello" && world.strikes("duplicate", 0.02)
          ? 2
          : 1;
      for (let copy = 0; copy < copies; copy++) after(() => self.isOpen && deliver(codec.decode(bytes).messages[0]));
    },
  };
  return self;
}

/** A native stream between the real SDK and the real stream session, with the heartbeats left to timers. */
class Stream {
  readonly #server: Server;
  readonly #up;
  readonly #down;
  readonly #onLost: () => void;
  #session;
  #stopWatching = () => false;
  #sdkIsListening = true;

  constructor(server: Server, method, onMessage, onLost: () => void) {
    this.#server = server;
    this.#onLost = onLost;
    this.#up = pipe(method.requestType, (message) => server.host.run(() => this.#session?.receive(message)));
    this.#down = pipe(method.responseType, (message) => this.#sdkIsListening && onMessage(message));
    network.streams.add(this);
    this.#up.after(() => server.host.run(() => this.#accept(method)));
  }

  get host(): Host {
    return this.#server.host;
  }

  send(message): void {
    this.#up.send(message);
  }

  /** What was sent before still arrives, perhaps after what the next stream carries. */
  closeFromSdk(): void {
    this.#sdkIsListening = false;
    network.streams.delete(this);
    this.#up.after(() => this.host.run(() => this.#up.isOpen && this.#endSession()));
  }

  /** Loses all that is under way. Each end learns of it at once, or only from its heartbeats. */
  break(silently: boolean): void {
    this.#up.isOpen = false;
    this.#down.isOpen = false;
    network.streams.delete(this);
    setTimeout(() => this.giveUp(), silently ? SDK_TIMEOUT : 1);
    this.host.clock.after(silently ? SIDECAR_TIMEOUT : 1, () => this.#endSession());
  }

  giveUp(): void {
    if (!this.#sdkIsListening) return;
    this.closeFromSdk();
    this.#onLost();
  }

  #accept(method): void {
    const { supervisor } = this.#server;
    const disconnect = () => {
      this.#endSession();
      this.#down.after(() => this.#down.isOpen && this.giveUp());
    };
    if (!supervisor.isServing || !this.#up.isOpen) return disconnect();
    const { epoch } = supervisor;
    const send = (message) => this.#session && this.#down.send(message);
    const writer = { isBackedUp: false, send, drained: async () => {}, holdUntil() {}, disconnect };
    this.#session =
      method.name === "Work"
        ? new WorkerStreamSession(writer, epoch, trusted(DEFAULT_TENANT))
        : new ClientStreamSession(writer, new Operations(supervisor, trusted(DEFAULT_TENANT)), epoch.context.log);
    this.#stopWatching = epoch.context.lifetime.onEnd(disconnect);
    send(welcomeFor(epoch.context.settings));
  }

  #endSession(): void {
    const session = this.#session;
    this.#session = undefined;
    this.#stopWatching();
    session?.ended();
  }
}

/** Stands in for the SDK's gRPC connection. Through `grpcOptions`, its owner gets hold of it. */
export class SimulatedConnection {
  #next = 0;
  #stream: Stream | undefined;
  #isOpen = false;
  #retry: NodeJS.Timeout | undefined;

  constructor(
    readonly method,
    readonly options,
    readonly listener,
  ) {
    options.grpcOptions?.onConnection(this);
  }

  open(): void {
    if (this.#isOpen) return;
    this.#isOpen = true;
    this.#connect();
  }

  close(): void {
    this.#isOpen = false;
    clearTimeout(this.#retry);
    this.#stream?.closeFromSdk();
    this.options.grpcOptions?.onDisconnect();
  }

  /** Its process dies. */
  kill(silently: boolean): void {
    this.#stream?.break(silently);
    this.close();
  }

  #connect(): void {
    const { address } = this.options;
    const server = network.servers.get(address[this.#next % address.length]);
    if (!server || server.host.isDead) {
      this.#retry = setTimeout(() => this.#lost(), 1);
      return;
    }
    const handshake = setTimeout(() => stream.giveUp(), 3_000);
    const receive = (message) => {
      if (message.kind?.$case !== "welcome") return this.listener.message(message);
      clearTimeout(handshake);
      this.listener.opened({ welcome: message.kind.value, send: (out) => stream.send(out) });
    };
    const stream = new Stream(server, this.method, receive, () => this.#lost());
    this.#stream = stream;
  }

  #lost(): void {
    this.#next++;
    this.options.grpcOptions?.onDisconnect();
    this.listener.down(new UnavailableError("Cannot reach the sidecar."));
    if (this.#isOpen) this.#retry = setTimeout(() => this.#connect(), World.current.chance.between(25, 500));
  }
}
