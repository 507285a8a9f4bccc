import { checkName, checkOptions } from "../common/checks.js";
import { describe, InvalidArgumentError } from "../common/errors.js";
import type { Sendable } from "../common/json-types.js";
import { checkSchema, type Schema } from "./schema.js";

type MessageKind = "event" | "query" | "update";

/**
 * A name with types, which a workflow and its callers share. Callers pass a `Given`, and the workflow receives an
 * `Input`.
 */
export interface MessageDefinition<Kind extends MessageKind, Input, Output, Given> {
  /** Whether it is an event, a query or an update. */
  readonly kind: Kind;
  /** The name that it is sent by. */
  readonly name: string;
  /** Checks the input, and may transform it. */
  readonly schema: Schema | undefined;
  /** Carries types for the compiler, and is never set. */
  readonly types?: { input: Input; output: Output; given: Given };
}

/** An event's name and the type of its payload, as `defineEvent` makes them. */
export type EventDefinition<Payload, Given = Sendable<Payload>> = MessageDefinition<"event", Payload, never, Given>;
/** A query's name and the types of its input and answer, as `defineQuery` makes them. */
export type QueryDefinition<Input, Output, Given = Sendable<Input>> = MessageDefinition<"query", Input, Output, Given>;
/** An update's name and the types of its input and answer, as `defineUpdate` makes them. */
export type UpdateDefinition<Input, Output, Given = Sendable<Input>> = MessageDefinition<
  "update",
  Input,
  Output,
  Given
>;

/**
 * Declares an event, so that the compiler checks its payload in `raiseEvent`, `sendEvent` and `waitForExternalEvent`.
 *
 * @example
 * ```ts
 * const approval = defineEvent<{ by: string }>("approval");
 * const { by } = yield* ctx.waitForExternalEvent(approval);
 * ```
 */
export function defineEvent<Payload = undefined>(name: string): EventDefinition<Payload>;
/** Declares an event whose payload a schema checks. The schema must be synchronous, because it also runs on replay. */
export function defineEvent<Payload, Raw = Payload>(
  name: string,
  options: { schema: Schema<Raw, Payload> },
): EventDefinition<Payload, Sendable<Raw>>;
export function defineEvent(name: string, options?: { schema?: Schema }): unknown {
  return define("event", name, options);
}

/**
 * Declares a question that a workflow answers without changing anything. Handle it with `ctx.onQuery`.
 *
 * @example
 * ```ts
 * const total = defineQuery<void, number>("total");
 * const sum = await client.queryWorkflow("cart-7", total);
 * ```
 */
export function defineQuery<Input, Output>(name: string): QueryDefinition<Input, Output>;
/**
 * Declares a question that a workflow answers without changing anything. Handle it with `ctx.onQuery`. The schema
 * checks its input, and must be synchronous.
 */
export function defineQuery<Input, Output, Raw = Input>(
  name: string,
  options: { schema: Schema<Raw, Input> },
): QueryDefinition<Input, Output, Sendable<Raw>>;
export function defineQuery(name: string, options?: { schema?: Schema }): unknown {
  return define("query", name, options);
}

/**
 * Declares a request that may change a workflow, and that the workflow answers. Handle it with `ctx.onUpdate`.
 *
 * @example
 * ```ts
 * const applyCoupon = defineUpdate<string, number>("applyCoupon");
 * const sum = await client.updateWorkflow("cart-7", applyCoupon, "SPRING");
 * ```
 */
export function defineUpdate<Input, Output>(name: string): UpdateDefinition<Input, Output>;
/**
 * Declares a request that may change a workflow, and that the workflow answers. Handle it with `ctx.onUpdate`. The
 * schema checks its input, and must be synchronous.
 */
export function defineUpdate<Input, Output, Raw = Input>(
  name: string,
  options: { schema: Schema<Raw, Input> },
): UpdateDefinition<Input, Output, Sendable<Raw>>;
export function defineUpdate(name: string, options?: { schema?: Schema }): unknown {
  return define("update", name, options);
}

/** @internal */
export type Message = MessageDefinition<MessageKind, unknown, unknown, unknown>;

/**
 * Reads a name or a definition.
 * @internal
 */
export function resolveMessage(kind: MessageKind, target: unknown): Message {
  if (typeof target !== "object" || target === null) return define(kind, target as string);
  if ((target as Message).kind === kind) return target as Message;
  throw new InvalidArgumentError(`Expected the ${kind}'s definition or name, but got ${describe(target)}.`);
}

function define(kind: MessageKind, name: string, options: { schema?: Schema } = {}): Message {
  const { schema } = checkOptions(`The ${kind}'s options`, options, ["schema"]);
  checkSchema(schema);
  return { kind, name: checkName(`The ${kind}'s name`, name), schema };
}
