// The native stream has two encodings for an operation. Any operation can go as JSON, in an `api` request. The busiest
// also have a protobuf message, whose payloads stay opaque, so that a codec can encode them. This table ties each such
// message to its operation in src/api, and both ends of the stream are typed from it.
// A new operation goes as JSON, and needs no entry here.

import type { OperationName, ResultOf } from "../api/operations.js";
import type { Reply, Request } from "./gen/perdure/v1/sidecar.js";

type RequestCase = NonNullable<Request["kind"]>;
type ReplyCase = NonNullable<Reply["kind"]>;

/** An `abandon` is no call of its own: it gives up an earlier one. */
export type RequestKind = Exclude<RequestCase["$case"], "abandon">;
export type RequestOf<Kind extends RequestKind> = Extract<RequestCase, { $case: Kind }>["value"];
export type RequestBody = Exclude<RequestCase, { $case: "abandon" }>;

/** A reply that is neither a refusal nor the greeting of a new stream. */
export type Success = Exclude<Reply["kind"], { $case: "refusal" | "welcome" }>;

interface KindInfo<Message> {
  /** Its declaration says who may call it. */
  readonly operation: OperationName | undefined;
  /** Absent if it gives nothing back. */
  readonly reply?: NonNullable<Success>["$case"];
  /** The reply is left out when there is nothing to give, as for an unknown id. */
  readonly mayBeEmpty?: true;
  /** A change that would be applied twice if it were sent again without a request id. */
  readonly needsRequestId?: true;
  /** Whether it may wait for long, in which case the client can abandon it. */
  readonly waits?: (request: Message) => boolean;
  /** What an error calls it, if the standard protocol lacks it. */
  readonly nativeOnly?: string;
}

const always = (): boolean => true;

const KINDS = {
  start: {
    operation: "startInstance",
    reply: "ended",
    mayBeEmpty: true,
    needsRequestId: true,
    waits: ({ awaitEnd }) => awaitEnd,
  },
  get: { operation: "getInstance", reply: "state", mayBeEmpty: true },
  wait: { operation: "getInstance", reply: "state", mayBeEmpty: true, waits: always },
  list: { operation: "listInstances", reply: "page", nativeOnly: "listWorkflows" },
  history: { operation: "getHistory", reply: "history" },
  stream: {
    operation: "watchStream",
    reply: "stream",
    mayBeEmpty: true,
    waits: always,
    nativeOnly: "getWorkflowStream",
  },

  raise: { operation: "raiseEvent", needsRequestId: true },
  query: { operation: "queryInstance", reply: "answer", mayBeEmpty: true, waits: always, nativeOnly: "queryWorkflow" },
  update: {
    operation: "updateInstance",
    reply: "answer",
    mayBeEmpty: true,
    needsRequestId: true,
    waits: always,
    nativeOnly: "updateWorkflow",
  },
  // The event's own id makes it safe to send again.
  publish: { operation: "publishEvent", reply: "json", nativeOnly: "publishEvent" },
  signalEntity: { operation: "signalEntity", needsRequestId: true, nativeOnly: "signalEntity" },
  getEntity: { operation: "getEntity", reply: "entityState", mayBeEmpty: true, nativeOnly: "getEntityState" },

  suspend: { operation: "suspendInstance", needsRequestId: true },
  resume: { operation: "resumeInstance", needsRequestId: true },
  cancel: { operation: "cancelInstance", needsRequestId: true, nativeOnly: "cancelWorkflow" },
  terminate: { operation: "terminateInstance", needsRequestId: true },
  rewind: { operation: "rewindInstance", needsRequestId: true, nativeOnly: "rewindWorkflow" },
  fork: { operation: "forkInstance", needsRequestId: true, nativeOnly: "forkWorkflow" },
  purge: { operation: "purgeInstance", reply: "purged", needsRequestId: true },
  // It counts as a purge of each instance that matches.
  purgeMatching: { operation: "purgeInstance", reply: "purged", needsRequestId: true, nativeOnly: "purgeWorkflows" },

  // It names its operation itself.
  api: { operation: undefined, reply: "json", needsRequestId: true, waits: always, nativeOnly: "This call" },
} as const satisfies RequestKinds;

type RequestKinds = { readonly [Kind in RequestKind]: KindInfo<RequestOf<Kind>> };
type Kinds = typeof KINDS;

export const REQUEST_KINDS: RequestKinds = KINDS;

/** The kinds that the standard protocol has too. */
export type StandardKind = {
  [Kind in RequestKind]: Kinds[Kind] extends { nativeOnly: string } ? never : Kind;
}[RequestKind];

/** What a request of this kind gives back. */
export type ReplyOf<Kind extends RequestKind> =
  ValueIn<Kinds[Kind]> | (Kinds[Kind] extends { mayBeEmpty: true } ? undefined : never);

type ValueIn<Info> = Info extends { reply: "json" }
  ? Info extends { operation: infer Name extends OperationName }
    ? ResultOf<Name>
    : unknown
  : Info extends { reply: infer Case }
    ? Extract<ReplyCase, { $case: Case }>["value"]
    : unknown;

export function encodeRequest<Kind extends RequestKind>(kind: Kind, value: RequestOf<Kind>): RequestBody {
  return { $case: kind, value } as RequestBody;
}

export function encodeReply<Kind extends RequestKind>(kind: Kind, value: ReplyOf<Kind>): Success {
  const { reply } = REQUEST_KINDS[kind];
  if (reply === undefined || value === undefined) return undefined;
  return { $case: reply, value: reply === "json" ? JSON.stringify(value) : value } as Success;
}

export function decodeReply<Kind extends RequestKind>(kind: Kind, reply: Success): ReplyOf<Kind> {
  if (!reply || reply.$case !== REQUEST_KINDS[kind].reply) return undefined as ReplyOf<Kind>;
  return reply.$case === "json" ? JSON.parse(reply.value) : (reply.value as ReplyOf<Kind>);
}
