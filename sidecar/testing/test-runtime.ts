import { type ActivityFunction, resolveCallee } from "../../src/authoring/definitions.js";
import { describe, InvalidArgumentError, InvalidStateError, quote } from "../../src/common/errors.js";
import { WorkflowRuntime, type WorkflowRuntimeOptions } from "../../src/worker/runtime.js";

type Fake = ActivityFunction<unknown, unknown>;

/** A runtime whose activities can be replaced. A fake keeps the options of the real one, and runs inside the middleware. */
export class TestRuntime extends WorkflowRuntime {
  hasStarted = false;
  readonly #afterStart: () => Promise<void>;
  readonly #fakes: Map<string, { activity: unknown; fake: Fake }>;

  constructor({ middleware = [], ...options }: WorkflowRuntimeOptions, afterStart: () => Promise<void>) {
    const fakes = new Map<string, { activity: unknown; fake: Fake }>();
    super({
      ...options,
      middleware: [
        ...middleware,
        { activity: async ({ name, context, input }, next) => (fakes.get(name)?.fake ?? next)(context, input) },
      ],
    });
    this.#fakes = fakes;
    this.#afterStart = afterStart;
  }

  fake(activity: unknown, fake: Fake): void {
    const { name } = resolveCallee("activity", activity);
    if (typeof fake !== "function") throw new InvalidArgumentError(`A fake is a function, but got ${describe(fake)}.`);
    if (this.hasStarted && !this.settings.activities.has(name)) {
      throw new InvalidStateError(
        `The activity ${quote(name)} is not registered, so fake it before the runtime starts.`,
      );
    }
    this.#fakes.set(name, { activity, fake });
  }

  override start(): Promise<void> {
    const { activities } = this.settings;
    for (const [name, { activity, fake }] of this.#fakes) if (!activities.has(name)) activities.add(activity, fake);
    this.hasStarted = true;
    return super.start().then(this.#afterStart);
  }
}
