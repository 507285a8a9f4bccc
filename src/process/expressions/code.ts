import { cel } from "./cel.js";
import type { Expression, ExpressionLanguage } from "./language.js";

/** CEL, and the functions on the edges of one process in code. In the graph, each stands as `code(n)`. */
export class CodeLanguage implements ExpressionLanguage {
  readonly #functions = new Map<string, Expression>();

  /** Gives the source that stands for the function. */
  add(code: (data: never, event: never) => unknown): string {
    const source = `code(${this.#functions.size + 1})`;
    this.#functions.set(source, {
      reads: { vars: [], steps: [] },
      mayBeCondition: true,
      // Copies, so that the function changes nothing that others hold, and gives what a continue-as-new would keep.
      evaluate: ({ data, event }) => throughJson(code(throughJson(data) as never, event as never)),
    });
    return source;
  }

  compile(source: string): Expression {
    return this.#functions.get(source) ?? cel.compile(source);
  }
}

function throughJson(value: unknown): unknown {
  return typeof value === "object" ? JSON.parse(JSON.stringify(value)) : value;
}
