import { checkName, checkOptions } from "../common/checks.js";
import { describe, InvalidArgumentError } from "../common/errors.js";
import type { Sendable } from "../common/json-types.js";
import { checkSchema, type Schema } from "./schema.js";

type MessageKind = "event" | "query" | "update";

/** A name with types, which a workflow and its callers share. They give a `Given`, and it gets an `Input`. */
export interface MessageDefinition<Kind extends MessageKind, Input, Output, Given> {
  readonly kind: Kind;
  readonly name: string;
  readonly schema: Schema | undefined;
  /** Never set. */
  readonly types?: { input: Input; output: Output; given: Given };
}

export type EventDefinition<Payload, Given = Sendable<Payload>> = MessageDefinition<"event", Payload, never, Given>;
export type QueryDefinition<Input, Output, Given = Sendable<Input>> = MessageDefinition<"query", Input, Output, Given>;
export type UpdateDefinition<Input, Output, Given = Sendable<Input>> = MessageDefinition<
  "update",
  Input,
  Output,
  Given
>;

/** Types an event for `raiseEvent`, `sendEvent` and `waitForExternalEvent`. */
export function defineEvent<Payload = undefined>(name: string): EventDefinition<Payload>;
export function defineEvent<Payload, Raw = Payload>(
  name: string,
  options: { schema: Schema<Raw, Payload> },
): EventDefinition<Payload, Sendable<Raw>>;
export function defineEvent(name: string, options?: { schema?: Schema }): unknown {
  return define("event", name, options);
}

/** Types a question that a workflow answers without changing anything. */
export function defineQuery<Input, Output>(name: string): QueryDefinition<Input, Output>;
export function defineQuery<Input, Output, Raw = Input>(
  name: string,
  options: { schema: Schema<Raw, Input> },
): QueryDefinition<Input, Output, Sendable<Raw>>;
export function defineQuery(name: string, options?: { schema?: Schema }): unknown {
  return define("query", name, options);
}

/** Types a request that may change a workflow, and that it answers. */
export function defineUpdate<Input, Output>(name: string): UpdateDefinition<Input, Output>;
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
