import { constants, type ServerHttp2Stream } from "node:http2";
import type { ServerInterceptingCall, ServerInterceptor } from "@grpc/grpc-js";
import type { UnsentResponses } from "../runtime/unsent-responses.js";
import { ACTION_BY_PATH } from "./calls.js";

/** What gRPC keeps private of its own call. Only an interceptor before any that wraps the call is given that. */
interface CallInternals {
  stream: ServerHttp2Stream;
  serializeMessage(message: unknown): Buffer;
  sendMessage(message: unknown, onSent: () => void): void;
}

/** Counts each large answer of the standard protocol until it has been sent. */
export function countResponses(unsent: UnsentResponses): ServerInterceptor {
  return ({ path }, call) => {
    if (ACTION_BY_PATH.get(path) !== "read") return call as ServerInterceptingCall;
    const internals = call as unknown as CallInternals;
    const { stream, serializeMessage, sendMessage } = internals;
    const hangUp = (): void => {
      stream.close(constants.NGHTTP2_CANCEL);
      stream.destroy();
    };
    // gRPC sends one message at a time.
    let release: (() => void) | undefined;
    stream.once("close", () => release?.());
    internals.serializeMessage = (message) => {
      const bytes = serializeMessage.call(internals, message);
      release = unsent.add(bytes.length, hangUp);
      return bytes;
    };
    internals.sendMessage = (message, onSent) =>
      sendMessage.call(internals, message, () => {
        release?.();
        onSent();
      });
    return call as ServerInterceptingCall;
  };
}
