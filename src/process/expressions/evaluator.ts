import { cannotRead, EncodedValue } from "../../common/encoded-value.js";
import { describe, InvalidArgumentError, quote } from "../../common/errors.js";
import { REVISIONS } from "../../common/revisions.js";
import { weightOf } from "./cel-values.js";
import type { ExpressionLanguage, Meter, Scope } from "./language.js";
import { render } from "./templates.js";
import { renderUrl } from "./urls.js";

/** All the expressions of one template together. Each has a smaller budget of its own. */
const TEMPLATE_BUDGET = 3_000_000;

/** Evaluates the expressions and the templates of one instance, and keeps count of the work. */
export class Evaluator {
  readonly #language: ExpressionLanguage;
  readonly #meter: Meter;

  constructor(language: ExpressionLanguage, meter: Meter) {
    this.#language = language;
    this.#meter = meter;
  }

  evaluate(source: string, scope: Scope): unknown {
    return this.#language.compile(source).evaluate(scope, this.#meter);
  }

  holds(condition: string, scope: Scope): boolean {
    const result = this.evaluate(condition, scope);
    if (typeof result === "boolean") return result;
    if (result instanceof EncodedValue) throw cannotRead(`The value of the condition ${quote(condition)}`);
    throw new InvalidArgumentError(`The condition ${quote(condition)} gave ${describe(result)}, not true or false.`);
  }

  render(template: unknown, scope: Scope): unknown {
    return render(template, this.#evaluatorFor(template, scope));
  }

  /** Each value is encoded for its place in the URL. */
  renderUrl(template: unknown, scope: Scope): unknown {
    const renderer = this.#meter.revision === REVISIONS.first ? render : renderUrl;
    return renderer(template, this.#evaluatorFor(template, scope));
  }

  #evaluatorFor(template: unknown, scope: Scope): (source: string) => unknown {
    this.#meter.spent += weightOf(template);
    const limit = this.#meter.spent + TEMPLATE_BUDGET;
    return (source) => {
      if (this.#meter.spent <= limit) return this.evaluate(source, scope);
      throw new InvalidArgumentError(`The expressions before ${quote(source)} took too many operations together.`);
    };
  }
}
