import { messageOf, UnavailableError } from "../../src/common/errors.js";
import { type Codec, encode } from "../../src/common/protobuf.js";
import type { ConnectionListener, Incoming, StreamMethod } from "../../src/wire/connection.js";
import type { ConnectionOptions } from "../../src/wire/endpoint.js";
import type { Frame } from "../../src/wire/framed-stream.js";
import { SidecarDefinition } from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { Dial } from "../../src/wire/transport.js";
import { IN_PROCESS } from "../../src/wire/transport.js";
import { DEFAULT_TENANT } from "../auth/identity.js";
import { type Principal, trusted } from "../auth/principal.js";
import { ClientStreamSession } from "../grpc/client-session.js";
import { welcomeFor } from "../grpc/native-service.js";
import type { StreamSession, StreamWriter } from "../grpc/stream-session.js";
import { WorkerStreamSession } from "../grpc/worker-session.js";
import { Operations } from "../operations/operations.js";
import type { Supervisor } from "../runtime/supervisor.js";

/** The sidecar's own worker for one tenant. */
interface Host {
  readonly tenant: string;
  /** This transport does not connect again by itself. */
  onDisconnect(): void;
}

/** The options by which a client or a runtime joins a sidecar in its own process. */
export function inProcessConnection(
  supervisor: Supervisor | Promise<Supervisor>,
  host?: Host,
  caller = trusted(DEFAULT_TENANT),
): ConnectionOptions {
  const options = {
    address: "in-process:1",
    tls: false,
    [IN_PROCESS]: dialInProcess(Promise.resolve(supervisor), host, caller),
  };
  return options;
}

/** The native stream without a network. Messages are still encoded, so the two sides share no object. */
function dialInProcess(starting: Promise<Supervisor>, host: Host | undefined, caller: Principal): Dial {
  return (method, listener) => {
    let disconnect: (() => void) | undefined;
    let opening: object | undefined;
    return {
      open() {
        if (opening) return;
        const mine = {};
        opening = mine;
        starting
          .then((supervisor) => {
            if (opening === mine) disconnect = openSession(supervisor, method, listener, host, caller);
          })
          .catch((cause) => listener.down(new UnavailableError(messageOf(cause), { cause })));
      },
      close() {
        disconnect?.();
        [disconnect, opening] = [undefined, undefined];
      },
    };
  };
}

/** Returns the function that ends the session. */
function openSession<In extends Incoming, Out>(
  supervisor: Supervisor,
  method: StreamMethod<In, Out>,
  listener: ConnectionListener<In, Out>,
  host: Host | undefined,
  caller: Principal,
): () => void {
  const { epoch } = supervisor;
  const { clock, log, settings } = epoch.context;
  let isOpen = true;
  const pass = <Message>(codec: Codec<Frame<Message>>, message: Message, receive: (copy: Message) => void): void => {
    const bytes = encode(codec, { messages: [message] });
    clock.soon(() => isOpen && receive(codec.decode(bytes).messages[0] as Message));
  };
  const end = (): void => {
    if (isOpen) session.ended();
    isOpen = false;
  };
  const writer: StreamWriter<never> = {
    isBackedUp: false,
    send: (message) => pass(method.responseType, message, (copy) => listener.message(copy)),
    drained: async () => {},
    holdUntil() {},
    disconnect(reason) {
      end();
      listener.down(new UnavailableError(reason));
      host?.onDisconnect();
    },
  };
  const session = (
    method.name === SidecarDefinition.methods.work.name
      ? new WorkerStreamSession(writer, epoch, trusted(host?.tenant ?? DEFAULT_TENANT), {
          isHost: host !== undefined,
          servesEveryApp: true,
        })
      : new ClientStreamSession(writer, new Operations(supervisor, caller, { isPaced: true }), log)
  ) as StreamSession<Out>;
  listener.opened({
    welcome: welcomeFor(settings).kind.value,
    send: (message) => pass(method.requestType, message, (copy) => session.receive(copy)),
  });
  return end;
}
