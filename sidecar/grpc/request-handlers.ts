// The handlers of the native stream's protobuf requests, such as a client's start. REST calls and JSON requests go to
// the handlers in sidecar/api instead. Both end in `Operations`.

import { OPERATIONS } from "../../src/api/operations.js";
import { InvalidArgumentError } from "../../src/common/errors.js";
import { REQUEST_KINDS, type ReplyOf, type RequestKind, type RequestOf } from "../../src/wire/request-kinds.js";
import { callByName } from "../api/endpoints.js";
import type { RequestIdentity } from "../engine/commands.js";
import type { Operations } from "../operations/operations.js";
import type { Cancellation } from "../runtime/waiters.js";

type RequestHandler<Kind extends RequestKind> = (
  request: RequestOf<Kind>,
  operations: Operations,
  identity: RequestIdentity | undefined,
  wait: Cancellation,
) => Promise<ReplyOf<Kind>>;

const HANDLERS: { readonly [Kind in RequestKind]: RequestHandler<Kind> } = {
  start: (request, operations, identity, wait) =>
    request.awaitEnd
      ? operations.run(request, identity, wait)
      : operations.start(request, identity).then(() => undefined),
  get: (request, operations) => operations.get(request),
  wait: (request, operations, _, wait) => operations.wait(request, wait),
  list: (request, operations) => operations.list(request),
  history: (request, operations) => operations.history(request),
  stream: (request, { messaging }, _, wait) => messaging.stream(request, wait),

  raise: (request, operations, identity) => operations.raise(request, identity),
  query: (request, { messaging }, _, wait) => messaging.query(request, wait),
  update(request, { messaging }, identity, wait) {
    if (!identity) throw new InvalidArgumentError("An update needs a request id.");
    return messaging.update(request, identity, wait);
  },
  publish: (request, operations) => operations.publish(request),
  signalEntity: (request, { entities }, identity) =>
    entities.signal(request.entityId, { name: request.operation, input: request.input }, request, identity),
  getEntity: async (entityId, { entities }) => (await entities.get(entityId))?.state,

  suspend: (request, operations, identity) => operations.suspend(request, identity),
  resume: (request, operations, identity) => operations.resume(request, identity),
  cancel: (request, operations, identity) => operations.cancel(request, identity),
  terminate: (request, operations, identity) => operations.terminate(request, identity),
  rewind: ({ instanceId, reason }, { repairs }, identity) => repairs.rewind(instanceId, reason, identity),
  fork: (request, { repairs }, identity) => repairs.fork(request, identity),
  purge: (request, operations, identity) => operations.purge(request, identity),
  purgeMatching: (filter, operations, identity) => operations.purgeMatching(filter, identity),

  api(call, operations, identity, cancellation) {
    if (!identity) throw new InvalidArgumentError("An operation of the API needs a request id.");
    return callByName(call, { operations, request: identity, cancellation });
  },
};

/** Carries out one request of the native stream, if the caller's roles allow its operation. */
export function handleRequest<Kind extends RequestKind>(
  kind: Kind,
  request: RequestOf<Kind>,
  operations: Operations,
  identity: RequestIdentity | undefined,
  wait: Cancellation,
): Promise<ReplyOf<Kind>> {
  const { operation } = REQUEST_KINDS[kind];
  // An `api` request is checked once its operation has been looked up.
  if (operation)
    operations.principal.allow(OPERATIONS[operation].action, (request as { instanceId?: string }).instanceId);
  return HANDLERS[kind](request, operations, identity, wait);
}
