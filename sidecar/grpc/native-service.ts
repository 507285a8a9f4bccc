import { type Server, type ServerDuplexStream, status } from "@grpc/grpc-js";
import { messageOf } from "../../src/errors.js";
import type { Method } from "../../src/wire/codec.js";
import { SidecarDefinition, type Welcome } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { type Frame, Link } from "../../src/wire/link.js";
import type { Settings } from "../config/settings.js";
import { DEFAULT_TENANT, Operations } from "../operations/operations.js";
import type { Supervisor } from "../runtime/supervisor.js";
import type { Term } from "../runtime/term.js";
import { ClientConversation } from "./client-conversation.js";
import type { Conversation, Outlet } from "./conversation.js";
import { WorkerConversation } from "./worker-conversation.js";

type Welcoming = { callId: number; kind: { $case: "welcome"; value: Welcome } };

/** How soon clients and workers turn from a silent sidecar to the next. */
const SIDECAR_SILENCE = 5_000;
/** Room for the small messages that share a frame with the largest one. */
const FRAME_SLACK = 1024 * 1024;

export function largestFrame({ limits }: Settings): number {
  return limits.turnSize + limits.payloadSize + FRAME_SLACK;
}

export function welcomeFor({ workers, limits }: Settings): Welcoming {
  const leaseMs = Math.min(SIDECAR_SILENCE, workers.lease);
  const value = { leaseMs, maxPayloadBytes: limits.payloadSize, maxTurnBytes: limits.turnSize };
  return { callId: 0, kind: { $case: "welcome", value } };
}

export function addNativeService(server: Server, supervisor: Supervisor): void {
  const operations = new Operations(supervisor, DEFAULT_TENANT, { isPaced: true });
  const { call, work } = SidecarDefinition.methods;
  serve(server, supervisor, call, (outlet, term) => new ClientConversation(outlet, operations, term.context.log));
  serve(server, supervisor, work, (outlet, term) => new WorkerConversation(outlet, term, DEFAULT_TENANT));
}

/** A stream lives no longer than the term in which it began. */
function serve<In, Out>(
  server: Server,
  supervisor: Supervisor,
  method: Method<Frame<In>, Frame<Out>>,
  begin: (outlet: Outlet<Out>, term: Term) => Conversation<In>,
): void {
  const handle = (stream: ServerDuplexStream<Frame<In>, Buffer>): void => {
    const refuse = (details: string): void => void stream.emit("error", { code: status.UNAVAILABLE, details });
    let term: Term;
    try {
      term = supervisor.term;
    } catch (error) {
      return refuse(messageOf(error));
    }
    const { lifetime, settings } = term.context;
    const hangUp = (reason: string): void => {
      if (!stopWatching()) return;
      link.close();
      conversation.ended();
      refuse(reason);
    };
    const format = {
      incoming: method.requestType,
      outgoing: method.responseType,
      largestFrame: largestFrame(settings),
    };
    const link = new Link<In, Out>(stream, format, {
      message: (message) => conversation.receive(message),
      lost: (reason) => hangUp(reason.message),
    });
    const conversation = begin(Object.assign(link, { hangUp }), term);
    const stopWatching = lifetime.onEnd(() => hangUp(messageOf(lifetime.refusal)));
    const welcome = welcomeFor(settings);
    link.send(welcome as Out);
    link.keepAlive(welcome.kind.value.leaseMs, settings.workers.lease);
  };
  const path = `/${SidecarDefinition.fullName}/${method.name}`;
  server.register(
    path,
    handle,
    (frame: Buffer) => frame,
    (bytes) => method.requestType.decode(bytes),
    "bidi",
  );
}
