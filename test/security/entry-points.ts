import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { readFileSync } from "node:fs";
import { Client, credentials, Metadata, Server, status } from "@grpc/grpc-js";
import { onTestFinished, vi } from "vitest";
import { encode } from "../../src/common/protobuf.js";
import { DaprDefinition } from "../../src/wire/gen/dapr/workflows.js";
import { TaskHubSidecarServiceDefinition } from "../../src/wire/gen/durabletask/task_hub.js";
import { HealthDefinition } from "../../src/wire/gen/grpc/health/v1/health.js";
import * as native from "../../src/wire/gen/perdure/v1/sidecar.js";
import { ROOT } from "../support/processes.js";

// Finds every way into a running sidecar, by watching it register them, and calls each.

export interface Call {
  headers: Record<string, string>;
  /** Goes wherever the call takes an id or a name. */
  id: string;
  taskId?: string;
  keyId?: string;
  link?: string;
}

export type Answer = { outcome: "in" | "unauthenticated" | "forbidden"; text: string };
export type EntryPoint = { name: string; call(call: Call): Promise<Answer> };

const OUTCOMES = {
  401: "unauthenticated",
  403: "forbidden",
  [status.UNAUTHENTICATED]: "unauthenticated",
  [status.PERMISSION_DENIED]: "forbidden",
  FORBIDDEN: "forbidden",
};
const answer = (code: unknown, text: unknown): Answer => ({ outcome: OUTCOMES[code] ?? "in", text: String(text) });

export async function findEntryPoints<Stack extends { sidecar: { address: string; httpUrl(): string } }>(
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
  const entryPoints: EntryPoint[] = [
    ...routes.map((route) => httpEntryPoint(stack.sidecar.httpUrl(), route)),
    ...rpcs.map(({ path, type }) => grpcEntryPoint(channel, path, type)),
    ...nativeKinds().map(([kind, type]) =>
      nativeEntryPoint(channel, `native ${kind}`, ({ id }) => kindOf(kind, type, id)),
    ),
    ...operations.map(({ method, path, operationId: name }) =>
      nativeEntryPoint(channel, `${method} ${path.replace(/\{(\w+)\}/g, ":$1")}`, (call) => {
        const parameters = [...path.matchAll(/\{(\w+)\}/g)].map(([, key]) => [key, call[key] ?? call.id]);
        const body = JSON.stringify(bodyFor(path, call));
        return { $case: "api", value: { name, parameters: JSON.stringify(Object.fromEntries(parameters)), body } };
      }),
    ),
  ];
  return { ...stack, entryPoints };
}

function bodyFor(path: string, { link }: Call): object {
  if (path.endsWith("/bulk")) return { action: "terminate", filter: {} };
  if (path.endsWith("/fork")) return { taskId: 0 };
  return path.includes("/links/") ? { url: link } : {};
}

function httpEntryPoint(base: string, name: string): EntryPoint {
  const [method, pattern] = name.split(" ");
  return {
    name,
    async call(call) {
      const tenant = call.headers["perdure-tenant"] ?? "default";
      const path = pattern.replace(/:(\w+)|\*/g, (_, key) => ({ tenant, ...call })[key] ?? call.id);
      const body = method === "POST" || method === "PUT" ? JSON.stringify(bodyFor(path, call)) : undefined;
      const response = await fetch(new URL(path, base), { method, body, headers: call.headers });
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

function grpcEntryPoint(channel: Client, path: string, type: string): EntryPoint {
  const name = path.split("/").at(-1);
  const known = [TaskHubSidecarServiceDefinition, DaprDefinition, HealthDefinition].flatMap(({ methods }) =>
    Object.values(methods),
  );
  const { requestType } = known.find((method) => method.name === name.replace("Alpha1", "Beta1")) ?? {};
  return {
    name: `rpc ${name}`,
    call({ headers, id }) {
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

function nativeEntryPoint(channel: Client, name: string, kindFor: (call: Call) => unknown): EntryPoint {
  return {
    name,
    call(call) {
      const request = { callId: 1, requestId: crypto.randomUUID(), firstTry: true, kind: kindFor(call) };
      const frame = encode(native.RequestFrame, { messages: [request] });
      return firstAnswer(channel, "/perdure.v1.Sidecar/Call", call.headers, frame, (bytes) => {
        const reply = native.ReplyFrame.decode(bytes).messages.find(({ callId }) => callId === 1);
        return reply && answer(reply.kind?.$case === "refusal" && reply.kind.value.code, bytes);
      });
    },
  };
}

function firstAnswer(
  channel: Client,
  path: string,
  headers: Call["headers"],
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
