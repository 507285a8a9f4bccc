import { checkDate, checkName } from "../common/checks.js";
import { type Duration, toMillis } from "../common/duration.js";
import { parseEntityId } from "../common/entity-ids.js";
import { describe, InvalidArgumentError, quote } from "../common/errors.js";
import type { Sendable, Serialized } from "../common/json-types.js";
import type { InputAnd, StartArguments, WorkflowTarget } from "./definitions.js";

/** The options of `signalEntity`. */
export interface SignalOptions {
  /** Delivers the signal at this date, or after this duration. Default: at once. */
  at?: Date | Duration;
}

/** What an operation can do beside changing the state. All of it takes effect together, and only if it succeeds. */
export interface EntityContext<State> {
  /** The key of the entity that this operation is for. */
  readonly key: string;
  /** The entity's state. Change it in place or replace it: it is stored as JSON if the operation succeeds. */
  state: State;
  /** Forgets the state. The next operation begins with the initial one. */
  deleteState(): void;
  /** Sends an operation to an entity, exactly once, and does not wait for it. */
  signalEntity<Operations, Name extends keyof Operations & string>(
    entity: EntityRef<unknown, Operations>,
    operation: Name,
    ...rest: OperationArguments<Operations[Name], [options?: SignalOptions]>
  ): void;
  /** Starts a workflow, and gives its instance id. If an instance with that id has not ended, nothing is started. */
  scheduleNewWorkflow<Given>(workflow: WorkflowTarget<Given>, ...rest: InputAnd<Given, StartArguments>): string;
  /** Starts a workflow, and gives its instance id. If an instance with that id has not ended, nothing is started. */
  scheduleNewWorkflow(name: string, input?: unknown, ...rest: StartArguments): string;
}

/** The code of one operation of an entity. */
export type EntityOperation<State> = (context: EntityContext<State>, input: never) => unknown;

/** The input of an entity's operation, and the arguments that follow it. */
export type OperationArguments<Fn, Rest extends unknown[]> = Fn extends (context: never, input: infer Input) => unknown
  ? InputAnd<Sendable<Input>, Rest>
  : never;

/** What the caller of an entity's operation receives. */
export type OperationResult<Fn> = Fn extends (...args: never[]) => infer Result ? Serialized<Awaited<Result>> : never;

/** One entity: a definition and a key. */
export interface EntityRef<State, Operations> {
  /** "@name@key", as Microsoft's SDKs write it. */
  readonly id: string;
  /** Carries types for the compiler, and is never set. */
  readonly types?: { state: State; operations: Operations };
}

/** A kind of entity, as `defineEntity` makes it. */
export interface EntityDefinition<State, Operations> {
  /** Tells it from other definitions. */
  readonly kind: "entity";
  /** Its name, in lower case. */
  readonly name: string;
  /** Its code, or `undefined` if it was declared without any. */
  readonly implementation: { initialState: () => State; operations: Operations } | undefined;
  /**
   * Refers to the entity with this key, which is case-sensitive. The entity comes into being with its first operation.
   */
  withKey(key: string): EntityRef<State, Operations>;
}

/**
 * Defines small objects with a durable state, each known by a key. An entity runs one operation at a time, in the order
 * in which they came. An operation takes effect exactly once, but its code may run again after a crash, so leave other
 * side effects to activities.
 *
 * @example
 * ```ts
 * const account = defineEntity("account", () => ({ balance: 0 }), {
 *   add(ctx, amount: number) {
 *     ctx.state.balance += amount;
 *   },
 *   balance: (ctx) => ctx.state.balance,
 * });
 * await client.signalEntity(account.withKey("savings"), "add", 100);
 * ```
 */
export function defineEntity<State, Operations extends Record<string, EntityOperation<State>>>(
  name: string,
  initialState: () => State & NoInfer<Sendable<State>>,
  operations: Operations & Record<string, EntityOperation<State>>,
): EntityDefinition<State, Operations>;
/**
 * Declares an entity's name and types without its code, for callers that must not import the implementation.
 *
 * @example
 * ```ts
 * const remoteAccount = defineEntity<typeof account>("account");
 * ```
 */
export function defineEntity<Definition extends EntityDefinition<unknown, unknown>>(name: string): Definition;
export function defineEntity(given: string, initialState?: () => unknown, operations?: object): unknown {
  // Other SDKs know an entity's name only in small letters.
  const name = checkName("The entity's name", given).toLowerCase();
  if (name.includes("@")) throw new InvalidArgumentError(`An entity's name cannot have "@" in it: ${quote(given)}`);
  const isImplemented = initialState !== undefined || operations !== undefined;
  if (isImplemented && (typeof initialState !== "function" || typeof operations !== "object" || !operations)) {
    throw new InvalidArgumentError(
      "An entity needs a function that gives its initial state, and an object of operations.",
    );
  }
  return Object.freeze({
    kind: "entity",
    name,
    implementation: isImplemented ? { initialState, operations } : undefined,
    withKey: (key: string) => ({ id: `@${name}@${checkName("The entity's key", key)}` }),
  });
}

/** @internal */
export function idOfEntity(entity: unknown): string {
  const id = (entity as EntityRef<unknown, unknown> | undefined)?.id;
  if (typeof id === "string") return `@${parseEntityId(id).name}@${parseEntityId(id).key}`;
  throw new InvalidArgumentError(
    `Expected an entity, as \`definition.withKey(key)\` gives it, but got ${describe(entity)}.`,
  );
}

/**
 * A duration is left for the sidecar to count, on its own clock.
 * @internal
 */
export function timingOf(at: SignalOptions["at"]): { deliverAt?: number; delay?: number } {
  if (at === undefined) return {};
  return at instanceof Date ? { deliverAt: checkDate("at", at) } : { delay: toMillis("at", at) };
}
