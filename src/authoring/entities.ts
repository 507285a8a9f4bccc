import { checkDate, checkName } from "../common/checks.js";
import { type Duration, toMillis } from "../common/duration.js";
import { parseEntityId } from "../common/entity-ids.js";
import { describe, InvalidArgumentError, quote } from "../common/errors.js";
import type { Sendable, Serialized } from "../common/json-types.js";
import type { InputAnd, StartArguments, WorkflowTarget } from "./definitions.js";

export interface SignalOptions {
  /** Holds the signal until then, or for that long. */
  at?: Date | Duration;
}

/** What an operation can do beside changing the state. All of it takes effect together, and only if it succeeds. */
export interface EntityContext<State> {
  readonly key: string;
  state: State;
  /** Forgets the state. The next operation begins with the initial one. */
  deleteState(): void;
  signalEntity<Operations, Name extends keyof Operations & string>(
    entity: EntityRef<unknown, Operations>,
    operation: Name,
    ...rest: OperationArguments<Operations[Name], [options?: SignalOptions]>
  ): void;
  /** Gives the instance id. If an instance with that id is live, nothing is started. */
  scheduleNewWorkflow<Given>(workflow: WorkflowTarget<Given>, ...rest: InputAnd<Given, StartArguments>): string;
  scheduleNewWorkflow(name: string, input?: unknown, ...rest: StartArguments): string;
}

type Operation<State> = (context: EntityContext<State>, input: never) => unknown;

export type OperationArguments<Fn, Rest extends unknown[]> = Fn extends (context: never, input: infer Input) => unknown
  ? InputAnd<Sendable<Input>, Rest>
  : never;

export type OperationResult<Fn> = Fn extends (...args: never[]) => infer Result ? Serialized<Awaited<Result>> : never;

/** One entity: a definition and a key. */
export interface EntityRef<State, Operations> {
  /** "@name@key", as Microsoft's SDKs write it. */
  readonly id: string;
  /** Never set. */
  readonly types?: { state: State; operations: Operations };
}

export interface EntityDefinition<State, Operations> {
  readonly kind: "entity";
  readonly name: string;
  readonly implementation: { initialState: () => State; operations: Operations } | undefined;
  withKey(key: string): EntityRef<State, Operations>;
}

/**
 * Defines small objects with a durable state, each known by a key. An entity runs one operation at a time.
 * With only a name and a type, `defineEntity<typeof account>("account")`, it declares one for callers.
 */
export function defineEntity<State, Operations extends Record<string, Operation<State>>>(
  name: string,
  initialState: () => State & NoInfer<Sendable<State>>,
  operations: Operations & Record<string, Operation<State>>,
): EntityDefinition<State, Operations>;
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
