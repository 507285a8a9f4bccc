import { type Server, type ServerDuplexStream, status } from "@grpc/grpc-js";
import type { Action } from "../../src/common/actions.js";
import { messageOf } from "../../src/common/errors.js";
import type { Method } from "../../src/common/protobuf.js";
import { LATEST_REVISION } from "../../src/common/revisions.js";
import { type Frame, FramedStream } from "../../src/wire/framed-stream.js";
import { SidecarDefinition, type Welcome } from "../../src/wire/gen/perdure/v1/sidecar.js";
import type { ServerContext } from "../api/server-context.js";
import type { Principal } from "../auth/principal.js";
import type { Settings } from "../config/settings.js";
import type { Epoch } from "../runtime/epoch.js";
import { authorize, statusOf } from "./calls.js";
import { ClientStreamSession } from "./client-session.js";
import type { StreamSession, StreamWriter } from "./stream-session.js";
import { WorkerStreamSession } from "./worker-session.js";

type WelcomeReply = { callId: number; kind: { $case: "welcome"; value: Welcome } };

/** How soon clients and workers turn from a silent sidecar to the next. */
const SIDECAR_SILENCE = 5_000;
/** Room for the small messages that share a frame with the largest one. */
const FRAME_SLACK = 1024 * 1024;

export function largestFrame({ limits }: Settings): number {
  return limits.turnSize + limits.payloadSize + FRAME_SLACK;
}

export function welcomeFor({ workers, limits }: Settings): WelcomeReply {
  const leaseMs = Math.min(SIDECAR_SILENCE, workers.lease);
  const value = {
    leaseMs,
    maxPayloadBytes: limits.payloadSize,
    maxTurnBytes: limits.turnSize,
    sdkRevision: LATEST_REVISION,
  };
  return { callId: 0, kind: { $case: "welcome", value } };
}

export function addNativeService(server: Server, context: ServerContext): void {
  const { call, work } = SidecarDefinition.methods;
  serve(server, context, call, "connect", (writer, _epoch, principal) => {
    return new ClientStreamSession(writer, context.operationsOf(principal, { isPaced: true }), context.log);
  });
  serve(server, context, work, "work", (writer, epoch, { tenant }) => new WorkerStreamSession(writer, epoch, tenant));
}

/** A stream lives no longer than its credential, or the epoch in which it began. */
function serve<In, Out>(
  server: Server,
  context: ServerContext,
  method: Method<Frame<In>, Frame<Out>>,
  action: Action,
  begin: (writer: StreamWriter<Out>, epoch: Epoch, principal: Principal) => StreamSession<In>,
): void {
  const handle = async (stream: ServerDuplexStream<Frame<In>, Buffer>): Promise<void> => {
    try {
      const principal = await authorize(context, stream, action);
      if (!stream.cancelled) openSession(stream, context.supervisor.epoch, principal);
    } catch (error) {
      stream.emit("error", statusOf(error, context));
    }
  };
  const openSession = (stream: ServerDuplexStream<Frame<In>, Buffer>, epoch: Epoch, principal: Principal): void => {
    const { lifetime, settings } = epoch.context;
    // Also when its credential has ended, so that the peer comes back at once, perhaps with a new one.
    const disconnect = (details: string): void => {
      if (!stopWatchingEpoch()) return;
      stopWatchingCredential();
      framed.close();
      session.ended();
      stream.emit("error", { code: status.UNAVAILABLE, details });
    };
    const format = {
      incoming: method.requestType,
      outgoing: method.responseType,
      largestFrame: largestFrame(settings),
    };
    const framed = new FramedStream<In, Out>(stream, format, {
      message: (message) => session.receive(message),
      lost: (reason) => disconnect(reason.message),
    });
    const session = begin(Object.assign(framed, { disconnect }), epoch, principal);
    const stopWatchingCredential = principal.onEnd(({ message }) => disconnect(message));
    const stopWatchingEpoch = lifetime.onEnd(() => disconnect(messageOf(lifetime.refusal)));
    const welcome = welcomeFor(settings);
    framed.send(welcome as Out);
    framed.keepAlive(welcome.kind.value.leaseMs, settings.workers.lease);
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
