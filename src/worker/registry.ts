import { types } from "node:util";
import { type ActivityFunction, type Kind, resolveCallee, type WorkflowFunction } from "../definitions.js";
import { AlreadyExistsError, InvalidArgumentError, NotFoundError, quote } from "../errors.js";

/** The workflows, or the activities, that one runtime can run. */
export class Registry<Fn extends WorkflowFunction<unknown, unknown> | ActivityFunction<unknown, unknown>> {
  readonly #kind: Kind;
  readonly #functions = new Map<string, Fn>();

  constructor(kind: Kind) {
    this.#kind = kind;
  }

  get names(): string[] {
    return [...this.#functions.keys()];
  }

  add(named: unknown, implemented: unknown): void {
    const kind = this.#kind;
    const { name } = resolveCallee(kind, named);
    const fn = typeof implemented === "function" ? implemented : resolveCallee(kind, implemented).implementation;
    if (typeof fn !== "function") {
      throw new InvalidArgumentError(`The ${kind} ${quote(name)} cannot be registered without its function.`);
    }
    if (kind === "activity" && types.isGeneratorFunction(fn)) {
      throw new InvalidArgumentError(`${quote(name)} is a generator, so it is no activity. Use registerWorkflow.`);
    }
    if (this.#functions.has(name)) {
      throw new AlreadyExistsError(`The ${kind} ${quote(name)} is already registered with this runtime.`);
    }
    this.#functions.set(name, fn as Fn);
  }

  get(name: string): Fn {
    const fn = this.#functions.get(name);
    if (fn) return fn;
    throw this.lacking(name);
  }

  lacking(name: string): NotFoundError {
    return new NotFoundError(
      `This worker has no ${this.#kind} named ${quote(name)}. It has: ${this.names.join(", ")}.`,
    );
  }
}
