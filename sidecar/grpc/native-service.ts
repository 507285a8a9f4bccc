import { Metadata, type Server, type ServerDuplexStream, status } from "@grpc/grpc-js";
import type { Action } from "../../src/common/actions.js";
import { messageOf, PerdureError } from "../../src/common/errors.js";
import type { Codec, Method } from "../../src/common/protobuf.js";
import { LATEST_REVISION } from "../../src/common/revisions.js";
import { type Frame, FramedStream } from "../../src/wire/framed-stream.js";
import { type Renewal, SidecarDefinition, type Welcome } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { NATIVE_MARKER } from "../../src/wire/standard/task-hub-client.js";
import type { ServerContext } from "../api/server-context.js";
import type { Principal } from "../auth/principal.js";
import { expiresInMs, isExpiry, StreamCredential } from "../auth/stream-credential.js";
import type { Settings } from "../config/settings.js";
import { MAX_VALUES } from "../heap-limits.js";
import type { Epoch } from "../runtime/epoch.js";
import { diskFullError } from "../runtime/full-disk.js";
import { decodeBounded } from "./bounded-decoding.js";
import { authorize, identifyAgain, statusOf } from "./calls.js";
import { ClientStreamSession } from "./client-session.js";
import { budgetFor, FramePacer } from "./message-pacing.js";
import type { StreamSession, StreamWriter } from "./stream-session.js";
import { WorkerStreamSession } from "./worker-session.js";

type WelcomeReply = { callId: number; kind: { $case: "welcome"; value: Welcome } };

/** How soon clients and workers turn from a silent sidecar to the next. */
const SIDECAR_SILENCE = 5_000;
/** What Node takes in a header, where the first credential came. */
const MAX_CREDENTIAL_LENGTH = 64 * 1024;
/** Room for the small messages that share a frame with the largest one. */
const FRAME_SLACK = 1024 * 1024;
/** They are all begun at once. The SDK ends a frame long before. */
const MAX_FRAME_MESSAGES = 100_000;
const READS_TOO_SLOWLY = "This client took its answers too slowly while others waited (limits.bodiesInFlight).";
/** An action is decoded as a few values. */
const VALUES_PER_ENTRY = 5;

export function largestFrame({ limits }: Settings): number {
  return limits.turnSize + limits.payloadSize + FRAME_SLACK;
}

export function welcomeFor({ workers, limits }: Settings): WelcomeReply {
  const leaseMs = Math.min(SIDECAR_SILENCE, workers.lease);
  const value = {
    leaseMs,
    maxPayloadBytes: limits.payloadSize,
    maxTurnBytes: limits.turnSize,
    maxTurnEntries: Math.floor(MAX_VALUES / VALUES_PER_ENTRY),
    sdkRevision: LATEST_REVISION,
  };
  return { callId: 0, kind: { $case: "welcome", value } };
}

export function addNativeService(server: Server, context: ServerContext): void {
  const { call, work } = SidecarDefinition.methods;
  serve(server, context, call, "connect", (writer, _epoch, principal) => {
    return new ClientStreamSession(writer, context.operationsOf(principal, { isPaced: true }), context.log);
  });
  serve(server, context, work, "work", (writer, epoch, principal) => new WorkerStreamSession(writer, epoch, principal));
}

/** A stream lives no longer than its latest credential, or the epoch in which it began. */
function serve<In extends { credential?: string | undefined }, Out>(
  server: Server,
  context: ServerContext,
  method: Method<Frame<In>, Frame<Out>>,
  action: Action,
  begin: (writer: StreamWriter<Out>, epoch: Epoch, principal: Principal) => StreamSession<In>,
): void {
  const handle = async (stream: ServerDuplexStream<Buffer, Buffer>): Promise<void> => {
    try {
      const principal = await authorize(context, stream, action);
      if (!stream.cancelled) openSession(stream, context.supervisor.epoch, principal);
    } catch (error) {
      const metadata = new Metadata();
      metadata.set(NATIVE_MARKER, "1");
      stream.emit("error", { ...statusOf(error, context), metadata });
    }
  };
  const openSession = (stream: ServerDuplexStream<Buffer, Buffer>, epoch: Epoch, principal: Principal): void => {
    const { lifetime, settings, isDiskFull } = epoch.context;
    // It keeps its results, and comes again.
    if (isDiskFull && action === "work") throw diskFullError();
    // Also when its credential has ended, so that the peer comes back at once, perhaps with a new one.
    const disconnect = (details: string, hasExpired = false): void => {
      if (!stopWatchingEpoch()) return;
      credential.close();
      framed.close();
      pacer.stop();
      session.ended(hasExpired);
      stream.emit("error", { code: status.UNAVAILABLE, details });
    };
    let isRenewing = false;
    const renew = async (given: string): Promise<void> => {
      if (isRenewing) return disconnect("A new credential came before the last one was answered.");
      if (given.length > MAX_CREDENTIAL_LENGTH) return disconnect("The new credential is too long.");
      isRenewing = true;
      const renewal = await identifyAgain(context, stream, { credential: given, action, tenant: principal.tenant })
        .then((next): Renewal => {
          credential.renew(next);
          return { expiresInMs: expiresInMs(next, context.clock.now()) };
        })
        .catch(refused);
      isRenewing = false;
      framed.send({ callId: 0, renewal } as Out);
    };
    const format = {
      incoming: bounded(method.requestType),
      outgoing: method.responseType,
      largestFrame: largestFrame(settings),
    };
    const framed = new FramedStream<In, Out>(stream, format, {
      message: (message) =>
        message.credential === undefined ? session.receive(message) : void renew(message.credential),
      part: (part) => pacer.count(part),
      wrote(bytes) {
        if (action === "work") return;
        const release = context.supervisor.unsentResponses.add(bytes, () => disconnect(READS_TOO_SLOWLY));
        if (release) void framed.drained().then(release);
      },
      lost: (reason) => disconnect(reason.message),
    });
    const credential = new StreamCredential(principal, action, (end) => disconnect(end.message, isExpiry(end)));
    const writer = Object.assign(framed, { disconnect });
    const pacer = new FramePacer(writer, budgetFor(context, action), epoch);
    const session = begin(writer, epoch, credential.principal);
    const stopWatchingEpoch = lifetime.onEnd(() => disconnect(messageOf(lifetime.refusal)));
    const welcome = welcomeFor(settings);
    welcome.kind.value.tenant = principal.tenant;
    welcome.kind.value.sidecarId = epoch.context.sidecarId;
    welcome.kind.value.expiresInMs = expiresInMs(principal, context.clock.now());
    framed.send(welcome as Out);
    framed.keepAlive(welcome.kind.value.leaseMs, settings.workers.lease);
  };
  const path = `/${SidecarDefinition.fullName}/${method.name}`;
  // Frames are decoded only as they are taken, since gRPC reads ahead of a stream that is paused.
  const asItIs = (frame: Buffer): Buffer => frame;
  server.register(path, handle, asItIs, asItIs, "bidi");
}

function bounded<In>(codec: Codec<Frame<In>>): Codec<Frame<In>> {
  const decode = (bytes: Uint8Array): Frame<In> => {
    const frame = decodeBounded(codec, bytes);
    if (frame.messages.length > MAX_FRAME_MESSAGES)
      throw new Error(`A frame is over the limit of ${MAX_FRAME_MESSAGES} messages.`);
    return frame;
  };
  return { encode: codec.encode, decode };
}

function refused(error: unknown): Renewal {
  return { refusal: { code: error instanceof PerdureError ? error.code : "INTERNAL", message: messageOf(error) } };
}
