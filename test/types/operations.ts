// Never run, only compiled. The compiler fails on each marked line that holds no error.
import { expectTypeOf } from "vitest";
import { type Handler, type Handlers, Reply } from "../../sidecar/api/handler.js";
import type { Api } from "../../sidecar/cli/api.js";
import type { WORKERS } from "../../src/api/workers.js";
import type { RequestPipeline } from "../../src/client/pipeline.js";

export async function callsByName(pipeline: RequestPipeline, api: Api) {
  expectTypeOf(await pipeline.call("m", "runTrigger", { triggerId: "t" })).toEqualTypeOf<{ instanceId: string }>();
  expectTypeOf(await api.call("pauseTrigger", { triggerId: "t" })).toEqualTypeOf<undefined>();
  // @ts-expect-error: there is no such operation
  await pipeline.call("m", "runTriger", { triggerId: "t" });
  // @ts-expect-error: the parameters are missing
  await api.call("runTrigger");
  // @ts-expect-error: it has no such parameter
  await api.call("runTrigger", { triggerId: "t", force: true });
  // @ts-expect-error: it takes no body
  await api.call("runTrigger", { triggerId: "t" }, {});
  // @ts-expect-error: the body is missing
  await api.call("revokeLink", {});
  // @ts-expect-error: the step is a number
  await api.call("forkInstance", { instanceId: "i" }, { taskId: "2" });
  // @ts-expect-error: the answer has no such field
  (await api.call("getTask", { taskId: "t" })).name;
  // @ts-expect-error: a live operation is followed, not called
  await api.call("watchTasks", {});
  // @ts-expect-error: its page has no such list
  await api.list("listKeys", "tasks");
}

export async function protobufRequests(pipeline: RequestPipeline) {
  const request = () => ({ instanceId: "i", recursive: false });
  expectTypeOf(await pipeline.send("m", "i", { kind: "purge", request, read: (n) => n })).toEqualTypeOf<number>();
  // @ts-expect-error: that is the message of another kind
  await pipeline.send("m", "i", { kind: "get", request });
  // @ts-expect-error: the reply is a count
  await pipeline.send("m", "i", { kind: "purge", request, read: (reply) => reply.status });
}

export const dateForTime: Handler<"getEntity"> = async () => ({ entityId: "e", backlog: 0, updatedAt: new Date() });
// @ts-expect-error: only a time may be a date
export const dateForText: Handler<"runTrigger"> = async () => ({ instanceId: new Date() });
// @ts-expect-error: the answer lacks a field
export const incomplete: Handler<"getEntity"> = async () => ({ entityId: "e", backlog: 0 });
// @ts-expect-error: it declares no such status
export const wrongStatus: Handler<"runTrigger"> = async () => new Reply(200, { instanceId: "i" });
// @ts-expect-error: an operation has no handler
export const unhandled: Handlers<typeof WORKERS> = {};
