import { LRUCache } from "lru-cache";
import { InvalidArgumentError, messageOf, quote } from "../../common/errors.js";
import { REVISIONS } from "../../common/revisions.js";
import { checkTypes } from "./cel/check.js";
import { BUDGET } from "./cel/costs.js";
import { Evaluation } from "./cel/evaluation.js";
import { type Node, nodesOf, parse } from "./cel/syntax.js";
import { fromCel, TYPES, toCel } from "./cel/values.js";
import { type Expression, type ExpressionLanguage, type Meter, SCOPE_NAMES, type Scope } from "./language.js";
import { compileAsRevision1 } from "./revision-1/cel.js";

const MAX_SOURCE_LENGTH = 8_192;
const SCOPE_TYPES = new Map(SCOPE_NAMES.map((name) => [name, name === "now" ? TYPES.timestamp.name : "dyn"]));

const compiled = new LRUCache<string, Expression>({ max: 5_000 });

export const cel: ExpressionLanguage = {
  compile(source) {
    try {
      const expression = compiled.get(source) ?? compileForEveryRevision(source);
      compiled.set(source, expression);
      return expression;
    } catch (cause) {
      throw new InvalidArgumentError(`The expression ${quote(source)} is not valid: ${reasonOf(cause)}`);
    }
  },
};

/** What only one of the two revisions can read has that one's meaning in both, so all that was published still runs. */
function compileForEveryRevision(source: string): Expression {
  if (source.length > MAX_SOURCE_LENGTH) throw new Error(`it has more than ${MAX_SOURCE_LENGTH} characters`);
  if (source.trimStart().startsWith("$")) {
    throw new Error("this field is an expression already, so leave out the braces");
  }
  let latest: Expression;
  try {
    latest = compile(source);
  } catch (error) {
    const only = tryRevision1(source);
    if (only) return only;
    throw error;
  }
  let first: Expression | undefined;
  return {
    ...latest,
    evaluate(scope, meter) {
      if (meter.revision !== REVISIONS.first) return latest.evaluate(scope, meter);
      first ??= tryRevision1(source) ?? latest;
      return first.evaluate(scope, meter);
    },
  };
}

function tryRevision1(source: string): Expression | undefined {
  try {
    return compileAsRevision1(source);
  } catch {
    return undefined;
  }
}

function compile(source: string): Expression {
  const tree = parse(source);
  const type = checkTypes(tree, SCOPE_TYPES);
  const nodes = nodesOf(tree);

  function evaluate(scope: Scope, meter: Meter): unknown {
    const evaluation = new Evaluation();
    try {
      const lookUp = (name: string) => (SCOPE_TYPES.has(name as never) ? toCel(scope[name as keyof Scope]) : undefined);
      return fromCel(evaluation.resultOf(tree, lookUp));
    } catch (cause) {
      throw new InvalidArgumentError(`The expression ${quote(source)} failed: ${reasonOf(cause)}`);
    } finally {
      meter.spent += Math.min(evaluation.spent, BUDGET);
    }
  }
  const reads = { vars: fieldsOf("vars", nodes), steps: [...fieldsOf("steps", nodes), ...fieldsOf("actors", nodes)] };
  return { reads, mayBeCondition: type === "bool" || type === "dyn", evaluate };
}

function fieldsOf(name: string, nodes: readonly Node[]): string[] {
  return nodes.flatMap((node) =>
    node.kind === "select" && node.mode === "get" && node.operand.kind === "name" && node.operand.name === name
      ? node.field
      : [],
  );
}

function reasonOf(error: unknown): string {
  return messageOf(error)
    .slice(0, 300)
    .replace(/(?<![.?])$/, ".");
}
