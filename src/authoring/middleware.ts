import { describe, InvalidArgumentError } from "../common/errors.js";
import type { Tag } from "../wire/gen/perdure/v1/history.js";
import type { WorkflowActivityContext } from "../worker/activity-context.js";
import type { WorkflowContext } from "../workflow/context.js";
import type { Task } from "../workflow/task.js";

/** Text that travels from a client's start to its workflow, and from there to each activity and child. */
export type Headers = Record<string, string>;

/** A call of a client's method, as middleware sees it. */
export interface ClientCall {
  /** The name of the client's method. */
  readonly method: string;
  /** The instance that the call is about, if it is about one. */
  readonly instanceId: string | undefined;
  /** Headers that are set before `next()` reach the workflow that this call starts. */
  readonly headers: Headers;
}

/** One run of a workflow or an activity, as middleware sees it. */
export interface Invocation<Context> {
  /** The name of the workflow or the activity. */
  readonly name: string;
  /** The context that its code gets. */
  readonly context: Context;
  /** The input. Middleware may replace it before it calls `next()`. */
  input: unknown;
  /**
   * The headers that came with the call. A change to a workflow's headers reaches the activities and children that it
   * starts afterwards.
   */
  readonly headers: Headers;
}

/**
 * Wraps the calls of clients, workflows and activities. Each method goes on with `next()`, and what it returns or
 * throws is the call's outcome.
 *
 * @example
 * ```ts
 * const timing: Middleware = {
 *   async activity(call, next) {
 *     const began = Date.now();
 *     return next().finally(() => console.log(call.name, Date.now() - began));
 *   },
 * };
 * const runtime = new WorkflowRuntime({ middleware: [timing] });
 * ```
 */
export interface Middleware {
  /** Wraps a call of a client's method. */
  client?(call: ClientCall, next: () => Promise<unknown>): Promise<unknown>;
  /** Wraps each attempt of an activity. */
  activity?(call: Invocation<WorkflowActivityContext>, next: () => Promise<unknown>): Promise<unknown>;
  /**
   * Wraps a workflow. It is workflow code, so it is replayed and must be deterministic. It goes on with
   * `yield* next()`.
   */
  workflow?(
    call: Invocation<WorkflowContext>,
    next: () => Task<unknown>,
  ): Generator<unknown, unknown, never> | AsyncGenerator<unknown, unknown, never>;
}

/**
 * The methods that wrap this kind of call, outermost first.
 * @internal
 */
export function layersOf<Kind extends keyof Middleware>(
  middleware: readonly Middleware[] = [],
  kind: Kind,
): NonNullable<Middleware[Kind]>[] {
  if (!Array.isArray(middleware))
    throw new InvalidArgumentError(`middleware must be an array, but got ${describe(middleware)}.`);
  return middleware.flatMap((layer) => {
    const method: unknown = layer?.[kind];
    if (typeof layer === "object" && layer !== null && method === undefined) return [];
    if (typeof method === "function") return [method.bind(layer)];
    throw new InvalidArgumentError(
      `A middleware is an object of client, workflow and activity methods, but got ${describe(layer)}.`,
    );
  });
}

/** @internal */
export function throughLayers<Call>(
  layers: readonly ((call: Call, next: () => Promise<unknown>) => Promise<unknown>)[],
  call: Call,
  core: () => unknown,
): Promise<unknown> {
  const from = async (index: number): Promise<unknown> => {
    const layer = layers[index];
    return layer ? layer(call, () => from(index + 1)) : core();
  };
  return from(0);
}

/** @internal */
export function toTags(headers: Headers): Tag[] {
  return Object.entries(headers).map(([key, value]) => ({ key, value: String(value) }));
}

/** @internal */
export function fromTags(tags: readonly Tag[] = []): Headers {
  return Object.fromEntries(tags.map(({ key, value }) => [key, value]));
}
