import type { SidecarOptions } from "../../sidecar/index.js";
import { startStack } from "../support/stack.js";
import type { DatabaseKind } from "../support/stores.js";
import { connectRaw, type Fields, textsAt, valuesAt } from "./raw-calls.js";

// The workers of other languages, as they look on the wire.

const PYTHON = "grpc-python/1.86.1 grpc-c/56.0.0 (linux; chttp2)";

/** Each one's user agent and GetWorkItemsRequest. */
export const SDKS = {
  daprPython118: [PYTHON, {}],
  daprPython119: [PYTHON, { 4: Buffer.from([3, 2]) }],
  daprGo: ["grpc-go/1.70", {}],
  daprJava: ["dapr-sdk-java/v1.17.1 grpc-java-netty/1.79.0", {}],
  daprDotNet: ["grpc-dotnet/2.71.0 dapr-sdk-dotnet/v1.18.5", {}],
  microsoftPython: [PYTHON, { 1: 200, 2: 200 }],
  microsoftJava: ["grpc-java-netty/1.69.0", {}],
  microsoftDotNet: ["grpc-dotnet/2.71.0", { 1: 200, 2: 200, 3: 200, 10: Buffer.from([1]) }],
} satisfies Record<string, [string, Fields]>;

export const text = (value: string) => ({ 1: value });
export const schedule = (id: number, name: string, more: Fields = {}) => ({ 1: id, 2: { 1: name, ...more } });
/** It is due at once. */
export const timer = (id: number) => ({ 1: id, 4: { 1: { 1: 1 } } });
export const complete = (id: number, output: string) => ({ 1: id, 6: { 1: 1, 2: text(output) } });
export const failure = (type: string, message: string) => ({ 1: type, 2: message });
export const fail = (type: string, message: string) => ({ 1: -1, 6: { 1: 3, 6: failure(type, message) } });

const EVENT_NAMES = {
  6: "scheduled",
  7: "completed",
  8: "failed",
  9: "child",
  10: "childCompleted",
  11: "childFailed",
  12: "timer",
  13: "fired",
};

/** The events of a turn that concern tasks, as in "scheduled 1". */
export function tasksIn(turn: Buffer): string[] {
  return [...valuesAt(turn, 1, 3), ...valuesAt(turn, 1, 4)].flatMap((event) =>
    Object.entries(EVENT_NAMES).flatMap(([number, name]) => {
      const [body] = valuesAt(event, Number(number));
      if (!body) return [];
      const isAction = ["scheduled", "child", "timer"].includes(name);
      const [id = 0] = isAction ? valuesAt(event, 1) : valuesAt(body, name === "fired" ? 2 : 1);
      return `${name} ${id}`;
    }),
  );
}

export function connectWorker(address: string, sdk: keyof typeof SDKS) {
  const [userAgent, request] = SDKS[sdk];
  const raw = connectRaw(address, userAgent);
  const nextOrPing = raw.openWork(request);
  const nextWork = async () => {
    for (;;) {
      const item = await nextOrPing();
      if (textsAt(item, 10).length > 0) return item;
    }
  };
  const next = Object.assign(nextWork, { items: nextOrPing.items, close: nextOrPing.close });
  const answer = (turn: Buffer, actions: Fields[], more: Fields = {}) =>
    raw.call("CompleteOrchestratorTask", { 1: textsAt(turn, 1, 1), 2: actions, 4: textsAt(turn, 10), ...more });
  const finish = (activity: Buffer, outcome: Fields = {}) =>
    raw.call("CompleteActivityTask", {
      1: textsAt(activity, 2, 4, 1),
      2: valuesAt(activity, 2, 5),
      5: textsAt(activity, 10),
      ...outcome,
    });
  return { ...raw, next, nextOrPing, answer, finish };
}

/** A sidecar, a worker, and the first turn of the instance "it". */
export async function beginWith(sdk: keyof typeof SDKS, options: SidecarOptions = {}, db: DatabaseKind = "sqlite") {
  const stack = await startStack({ db }, undefined, options);
  const worker = connectWorker(stack.address, sdk);
  await stack.client.scheduleNewWorkflow("foreign", undefined, "it");
  const reason = async (id = "it") => (await stack.client.getWorkflowState(id))?.blockedReason;
  return { ...stack, ...worker, reason, first: await worker.next() };
}
