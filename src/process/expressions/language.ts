/** The names that an expression can read. All values are JSON, but `now`, which is a `Date`. */
export const SCOPE_NAMES = [
  "input",
  "vars",
  "steps",
  "data",
  "event",
  "item",
  "index",
  "now",
  "instanceId",
  "trigger",
  "startedBy",
  "actor",
  "actors",
] as const;

export type Scope = Partial<Record<(typeof SCOPE_NAMES)[number], unknown>>;

/** Counts work, in units of about one operation. It must count the same on every replay, so it reads no clock. */
export interface Meter {
  spent: number;
  /** Of the execution, since a revision may count in another way. Default: the latest. */
  readonly revision?: number;
}

export interface Expression {
  /** The variables and the steps that it reads by name, so that a misspelt one is found before it runs. */
  readonly reads: { readonly vars: readonly string[]; readonly steps: readonly string[] };
  /** False if it is known never to give true or false. */
  readonly mayBeCondition: boolean;
  /** Gives JSON. It is deterministic, reaches nothing but the scope, and throws rather than take long. */
  evaluate(scope: Scope, meter: Meter): unknown;
}

export interface ExpressionLanguage {
  /** Throws if the source is no expression. */
  compile(source: string): Expression;
}
