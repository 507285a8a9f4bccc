import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { readFileSync } from "node:fs";
import { Client, credentials, Metadata, Server, status } from "@grpc/grpc-js";
import { onTestFinished, vi } from "vitest";
import { encode } from "../../src/common/protobuf.js";
import { DaprDefinition } from "../../src/wire/gen/dapr/workflows.js";
import { TaskHubSidecarServiceDefinition } from "../../src/wire/gen/durabletask/task_hub.js";
import * as native from "../../src/wire/gen/perdure/v1/sidecar.js";
import { ROOT } from "../support/processes.js";

// Finds every way into a running sidecar, by watching it register them, and knocks on each.

export interface Knock {
  headers: Record<string, string>;
  /** Goes wherever the call takes an id or a name. */
  id: string;
  taskId?: string;
  keyId?: string;
  framed?: string;
}

export type Answer = { verdict: "in" | "unauthenticated" | "forbidden"; text: string };
export type Door = { name: string; knock(knock: Knock): Promise<Answer> };

const VERDICTS = {
  401: "unauthenticated",
  403: "forbidden",
  [status.UNAUTHENTICATED]: "unauthenticated",
  [status.PERMISSION_DENIED]: "forbidden",
  FORBIDDEN: "forbidden",
};
const answer = (code: unknown, text: unknown): Answer => ({ verdict: VERDICTS[code] ?? "in", text: String(text) });

export async function findDoors<Stack extends { sidecar: { address: string; httpUrl(): string } }>(
  start: () => Promise<Stack>,
) {
  const routes: string[] = [];
  const watchRoutes = ({ fastify }) =>
    fastify.addHook("onRoute", ({ method, url }) => void routes.push(...[method].flat().map((it) => `${it} ${url}`)));
  subscribe("fastify.initialization", watchRoutes);
  const register = vi.spyOn(Server.prototype, "register");
  const stack = await start().finally(() => unsubscribe("fastify.initialization", watchRoutes));
  const rpcs = register.mock.calls.map(([path, , , , type]) => ({ path, type }));
  register.mockRestore();

  const channel = new Client(stack.sidecar.address, credentials.createInsecure());
  onTestFinished(() => channel.close());
  const { paths } = await (await fetch(`${stack.sidecar.httpUrl()}/api/v1/openapi.json`)).json();
  const operations = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, { operationId }]) => ({ method: method.toUpperCase(), path, operationId })),
  );
  const doors: Door[] = [
    ...routes.map((route) => httpDoor(stack.sidecar.httpUrl(), route)),
    ...rpcs.map(({ path, type }) => grpcDoor(channel, path, type)),
    ...nativeKinds().map(([kind, type]) => nativeDoor(channel, `native ${kind}`, ({ id }) => kindOf(kind, type, id))),
    ...operations.map(({ method, path, operationId: name }) =>
      nativeDoor(channel, `${method} ${path.replace(/\{(\w+)\}/g, ":$1")}`, (knock) => {
        const parameters = [...path.matchAll(/\{(\w+)\}/g)].map(([, key]) => [key, knock[key] ?? knock.id]);
        const body = JSON.stringify(bodyFor(path, knock));
        return { $case: "api", value: { name, parameters: JSON.stringify(Object.fromEntries(parameters)), body } };
      }),
    ),
  ];
  return { ...stack, doors };
}

function bodyFor(path: string, { framed }: Knock): object {
  if (path.endsWith("/bulk")) return { action: "terminate", filter: {} };
  if (path.endsWith("/fork")) return { taskId: 0 };
  return path.includes("/links/") ? { url: framed } : {};
}

function httpDoor(base: string, name: string): Door {
  const [method, pattern] = name.split(" ");
  return {
    name,
    async knock(knock) {
      const tenant = knock.headers["perdure-tenant"] ?? "default";
      const path = pattern.replace(/:(\w+)|\*/g, (_, key) => ({ tenant, ...knock })[key] ?? knock.id);
      const body = method === "POST" || method === "PUT" ? JSON.stringify(bodyFor(path, knock)) : undefined;
      const response = await fetch(new URL(path, base), { method, body, headers: knock.headers });
      if (!response.headers.get("content-type")?.includes("event-stream"))
        return answer(response.status, await response.text());
      let text = "";
      for await (const bytes of response.body) {
        text += Buffer.from(bytes);
        if (text.includes("data:")) break;
      }
      return answer(response.status, text);
    },
  };
}

function grpcDoor(channel: Client, path: string, type: string): Door {
  const name = path.split("/").at(-1);
  const known = [TaskHubSidecarServiceDefinition, DaprDefinition].flatMap(({ methods }) => Object.values(methods));
  const { requestType } = known.find((method) => method.name === name.replace("Alpha1", "Beta1")) ?? {};
  return {
    name: `rpc ${name}`,
    knock({ headers, id }) {
      if (type === "bidi") return firstAnswer(channel, path, headers, undefined, (bytes) => answer(status.OK, bytes));
      // A name that is too long ends the stream of work at once, for those who are let in.
      const filters = { workflows: [{ name: "x".repeat(999), versions: [] }], activities: [], entities: [] };
      const ids = { instanceId: id, entityId: `@${id}@${id}`, name: id, eventName: id, batch: { instanceIds: [id] } };
      const request = { ...requestType.decode(Buffer.alloc(0)), ...ids, payloads: true, withState: true, filters };
      return firstAnswer(
        channel,
        path,
        headers,
        encode(requestType, request),
        (bytes) => answer(status.OK, bytes),
        true,
      );
    },
  };
}

function nativeKinds(): [kind: string, type: string][] {
  const proto = readFileSync(`${ROOT}proto/perdure/v1/sidecar.proto`, "utf8");
  const fields = /message Request \{.*?oneof kind \{(.*?)\}/s.exec(proto)[1].matchAll(/^ +(\w+) (\w+) = \d+;/gm);
  const kinds = [...fields].map(([, type, kind]) => [kind.replace(/_(.)/g, (_, next) => next.toUpperCase()), type]);
  // The first has no answer and concerns only its own stream. The second is knocked on for each operation.
  return kinds.filter(([kind]) => kind !== "abandon" && kind !== "api") as [string, string][];
}

function kindOf($case: string, type: string, id: string) {
  const fields = { instanceId: id, name: id, newInstanceId: "copy", payloads: true, pageSize: 100 };
  const more = { entityId: `@${id}@${id}`, operation: "set", event: { name: id, id, source: "", correlationId: id } };
  return {
    $case,
    value:
      type === "string" ? `@${id}@${id}` : { ...Reflect.get(native, type).decode(Buffer.alloc(0)), ...fields, ...more },
  };
}

function nativeDoor(channel: Client, name: string, kindFor: (knock: Knock) => unknown): Door {
  return {
    name,
    knock(knock) {
      const request = { callId: 1, requestId: crypto.randomUUID(), firstTry: true, kind: kindFor(knock) };
      const frame = encode(native.RequestFrame, { messages: [request] });
      return firstAnswer(channel, "/perdure.v1.Sidecar/Call", knock.headers, frame, (bytes) => {
        const reply = native.ReplyFrame.decode(bytes).messages.find(({ callId }) => callId === 1);
        return reply && answer(reply.kind?.$case === "refusal" && reply.kind.value.code, bytes);
      });
    },
  };
}

function firstAnswer(
  channel: Client,
  path: string,
  headers: Knock["headers"],
  request: Buffer | undefined,
  read: (bytes: Buffer) => Answer | undefined,
  isWhole = false,
): Promise<Answer> {
  const same = (bytes: Buffer) => bytes;
  const stream = channel.makeBidiStreamRequest(path, same, same, Metadata.fromHttp2Headers(headers));
  if (request) stream.write(request);
  if (isWhole) stream.end();
  return new Promise<Answer>((resolve) => {
    stream.on("data", (bytes) => read(bytes) && resolve(read(bytes)));
    stream.on("error", ({ code, details }) => resolve(answer(code, details)));
    stream.on("end", () => setImmediate(resolve, answer(status.OK, "")));
  }).finally(() => stream.cancel());
}
