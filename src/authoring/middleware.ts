import { describe, InvalidArgumentError } from "../common/errors.js";
import type { Tag } from "../wire/gen/perdure/v1/history.js";
import type { WorkflowActivityContext } from "../worker/activity-context.js";
import type { WorkflowContext } from "../workflow/context.js";
import type { Task } from "../workflow/task.js";

/** Text that travels from a client's start to its workflow, and from there to each activity and child. */
export type Headers = Record<string, string>;

export interface ClientCall {
  /** The name of the client's method. */
  readonly method: string;
  readonly instanceId: string | undefined;
  /** Those that are set before `next()` go to a workflow that this call starts. */
  readonly headers: Headers;
}

export interface Invocation<Context> {
  readonly name: string;
  readonly context: Context;
  /** The code gets what is here when `next()` is called. */
  input: unknown;
  /** What a workflow's are changed to goes to its activities and children from then on. */
  readonly headers: Headers;
}

/** Each method wraps one kind of call. It goes on with `next()`, and what it returns or throws is the call's outcome. */
export interface Middleware {
  client?(call: ClientCall, next: () => Promise<unknown>): Promise<unknown>;
  /** Runs for each attempt. */
  activity?(call: Invocation<WorkflowActivityContext>, next: () => Promise<unknown>): Promise<unknown>;
  /** It is workflow code, so it is replayed and keeps the same rules. It waits with `yield* next()`. */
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
