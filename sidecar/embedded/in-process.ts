import { messageOf, UnavailableError } from "../../src/common/errors.js";
import { type Codec, encode } from "../../src/common/protobuf.js";
import type { ConnectionListener, Incoming, StreamMethod } from "../../src/wire/connection.js";
import { SidecarDefinition } from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { Frame } from "../../src/wire/framed-stream.js";
import type { Dial } from "../../src/wire/transport.js";
import { DEFAULT_TENANT } from "../auth/identity.js";
import { trusted } from "../auth/principal.js";
import { Operations } from "../operations/operations.js";
import type { Supervisor } from "../runtime/supervisor.js";
import { ClientConversation } from "../grpc/client-session.js";
import type { Conversation, Outlet } from "../grpc/stream-session.js";
import { welcomeFor } from "../grpc/native-service.js";
import { WorkerConversation } from "../grpc/worker-session.js";

/** The sidecar's own worker for one tenant. */
interface Host {
  readonly tenant: string;
  /** This transport does not connect again by itself. */
  onHangUp(): void;
}

/** The native stream without a network. Messages are still encoded, so the two sides share no object. */
export function dialInProcess(starting: Promise<Supervisor>, host?: Host): Dial {
  return (method, listener) => {
    let hangUp: (() => void) | undefined;
    let opening: object | undefined;
    return {
      open() {
        if (opening) return;
        const mine = {};
        opening = mine;
        starting
          .then((supervisor) => {
            if (opening === mine) hangUp = converse(supervisor, method, listener, host);
          })
          .catch((cause) => listener.down(new UnavailableError(messageOf(cause), { cause })));
      },
      close() {
        hangUp?.();
        [hangUp, opening] = [undefined, undefined];
      },
    };
  };
}

/** Returns the function that ends the conversation. */
function converse<In extends Incoming, Out>(
  supervisor: Supervisor,
  method: StreamMethod<In, Out>,
  listener: ConnectionListener<In, Out>,
  host: Host | undefined,
): () => void {
  const { term } = supervisor;
  const { clock, log, settings } = term.context;
  let isOpen = true;
  const pass = <Message>(codec: Codec<Frame<Message>>, message: Message, receive: (copy: Message) => void): void => {
    const bytes = encode(codec, { messages: [message] });
    clock.soon(() => isOpen && receive(codec.decode(bytes).messages[0] as Message));
  };
  const end = (): void => {
    if (isOpen) conversation.ended();
    isOpen = false;
  };
  const outlet: Outlet<never> = {
    isBackedUp: false,
    send: (message) => pass(method.responseType, message, (copy) => listener.message(copy)),
    drained: async () => {},
    holdUntil() {},
    hangUp(reason) {
      end();
      listener.down(new UnavailableError(reason));
      host?.onHangUp();
    },
  };
  const conversation = (
    method.name === SidecarDefinition.methods.work.name
      ? new WorkerConversation(outlet, term, host?.tenant ?? DEFAULT_TENANT, host !== undefined)
      : new ClientConversation(outlet, new Operations(supervisor, trusted(DEFAULT_TENANT), { isPaced: true }), log)
  ) as Conversation<Out>;
  listener.opened({
    welcome: welcomeFor(settings).kind.value,
    send: (message) => pass(method.requestType, message, (copy) => conversation.receive(copy)),
  });
  return end;
}
