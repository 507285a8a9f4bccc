import { type Server, type ServerDuplexStream, status } from "@grpc/grpc-js";
import { messageOf } from "../../src/common/errors.js";
import type { Method } from "../../src/common/protobuf.js";
import { SidecarDefinition, type Welcome } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { type Frame, Link } from "../../src/wire/framed-stream.js";
import type { Principal } from "../auth/principal.js";
import type { Action } from "../auth/rules.js";
import type { Settings } from "../config/settings.js";
import type { Term } from "../runtime/epoch.js";
import type { Site } from "../api/server-context.js";
import { admit, statusOf } from "./calls.js";
import { ClientConversation } from "./client-session.js";
import type { Conversation, Outlet } from "./stream-session.js";
import { WorkerConversation } from "./worker-session.js";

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

export function addNativeService(server: Server, site: Site): void {
  const { call, work } = SidecarDefinition.methods;
  serve(server, site, call, "connect", (outlet, _term, principal) => {
    return new ClientConversation(outlet, site.operationsOf(principal, { isPaced: true }), site.log);
  });
  serve(server, site, work, "work", (outlet, term, { tenant }) => new WorkerConversation(outlet, term, tenant));
}

/** A stream lives no longer than its credential, or the term in which it began. */
function serve<In, Out>(
  server: Server,
  site: Site,
  method: Method<Frame<In>, Frame<Out>>,
  action: Action,
  begin: (outlet: Outlet<Out>, term: Term, principal: Principal) => Conversation<In>,
): void {
  const handle = async (stream: ServerDuplexStream<Frame<In>, Buffer>): Promise<void> => {
    try {
      const principal = await admit(site, stream, action);
      if (!stream.cancelled) converse(stream, site.supervisor.term, principal);
    } catch (error) {
      stream.emit("error", statusOf(error, site));
    }
  };
  const converse = (stream: ServerDuplexStream<Frame<In>, Buffer>, term: Term, principal: Principal): void => {
    const { lifetime, settings } = term.context;
    // Also when its credential has ended, so that the peer comes back at once, perhaps with a new one.
    const hangUp = (details: string): void => {
      if (!stopWatchingTerm()) return;
      stopWatchingCredential();
      link.close();
      conversation.ended();
      stream.emit("error", { code: status.UNAVAILABLE, details });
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
    const conversation = begin(Object.assign(link, { hangUp }), term, principal);
    const stopWatchingCredential = principal.onEnd(({ message }) => hangUp(message));
    const stopWatchingTerm = lifetime.onEnd(() => hangUp(messageOf(lifetime.refusal)));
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
