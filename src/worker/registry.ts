import { types } from "node:util";
import { type ActivityFunction, type Kind, resolveCallee, type WorkflowFunction } from "../authoring/definitions.js";
import { type AnyOptions, mergeOptions } from "../authoring/options.js";
import { type CallStack, captureStack } from "../common/call-site.js";
import { AlreadyExistsError, InvalidArgumentError, NotFoundError, quote } from "../common/errors.js";
import { type MistakeLog, STACK_DEPTH } from "../common/mistakes/mistake-log.js";
import type { PayloadCheck } from "../common/payload.js";

/** @internal */
export interface Registered<Fn> {
  readonly implementation: Fn;
  readonly options: AnyOptions;
  /** The function that gave it its name, or that of the definition that did. */
  readonly namedAfter: unknown;
  readonly registration: CallStack;
  readonly checkResult: PayloadCheck;
}

/**
 * The workflows, or the activities, that one runtime can run.
 * @internal
 */
export class Registry<Fn extends WorkflowFunction<unknown, unknown> | ActivityFunction<unknown, unknown>> {
  readonly #kind: Kind;
  readonly #mistakes: MistakeLog;
  /** Each name's versions, in the order in which they were registered. */
  readonly #versions = new Map<string, Registered<Fn>[]>();

  constructor(kind: Kind, mistakes: MistakeLog) {
    this.#kind = kind;
    this.#mistakes = mistakes;
  }

  get names(): string[] {
    return [...this.#versions.keys()];
  }

  get all(): Registered<Fn>[] {
    return [...this.#versions.values()].flat();
  }

  has(name: string): boolean {
    return this.#versions.has(name);
  }

  versionsOf(name: string): string[] {
    return (this.#versions.get(name) ?? []).flatMap(({ options }) => options.version ?? []);
  }

  add(named: unknown, implemented: unknown): void {
    const kind = this.#kind;
    const { name, options: declared, implementation: namedAfter } = resolveCallee(kind, named);
    const { implementation, options: own } =
      typeof implemented === "function"
        ? { implementation: implemented, options: {} }
        : resolveCallee(kind, implemented);
    if (typeof implementation !== "function") {
      throw new InvalidArgumentError(`The ${kind} ${quote(name)} cannot be registered without its function.`);
    }
    if (kind === "activity" && types.isGeneratorFunction(implementation)) {
      throw new InvalidArgumentError(`${quote(name)} is a generator, so it is no activity. Use registerWorkflow.`);
    }
    const options = mergeOptions(declared, own);
    const others = this.#versions.get(name) ?? [];
    if (others.some((other) => other.options.version === options.version)) {
      const inVersion = options.version === undefined ? "" : ` in version ${quote(options.version)}`;
      throw new AlreadyExistsError(`The ${kind} ${quote(name)} is already registered with this runtime${inVersion}.`);
    }
    const registration = captureStack(this.add, STACK_DEPTH);
    const checkResult = this.#mistakes.checkResultOf(registration);
    this.#versions.set(name, [
      ...others,
      { implementation: implementation as Fn, options, namedAfter, registration, checkResult },
    ]);
  }

  find(name: string, version: string | undefined): Registered<Fn> | undefined {
    return this.#versions.get(name)?.find(({ options }) => options.version === version);
  }

  /** The version that was registered last. */
  latest(name: string): Registered<Fn> {
    const found = this.#versions.get(name)?.at(-1);
    if (found) return found;
    throw this.lacking(name);
  }

  exactly(name: string, version: string | undefined): Registered<Fn> {
    const found = this.find(name, version);
    if (found) return found;
    if (!this.has(name)) throw this.lacking(name);
    const wanted = version === undefined ? "without a version" : `in version ${quote(version)}`;
    throw new NotFoundError(`The instance needs ${this.#kind} ${quote(name)} ${wanted}, which this worker lacks.`);
  }

  lacking(name: string): NotFoundError {
    return new NotFoundError(
      `This worker has no ${this.#kind} named ${quote(name)}. It has: ${this.names.join(", ")}.`,
    );
  }
}
