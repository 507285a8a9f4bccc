// CEL as release 0.1.0 had it, faults and costs included, for the executions that began under it. Change no result here.

import { type ASTNode, Environment } from "@marcbachmann/cel-js";
import { EncodedValue, IS_ENCODED } from "../../../common/encoded-value.js";
import { InvalidArgumentError, messageOf, quote } from "../../../common/errors.js";
import type { Engine } from "../../../patterns/engines.js";
import { type Expression, type Meter, SCOPE_NAMES, type Scope } from "../language.js";
import { type Charge, chargesOf, nodesOf, usersOf } from "./costs.js";
import { checkOperand, encodedBehind, NEEDS_ENCODED } from "./encoded.js";
import { engineFor } from "./matching.js";
import { fromCel, toCel, weightOf } from "./values.js";

const BUDGET = 1_000_000;
/** CEL goes on after an error in `||` and in `exists`, and making one takes far longer than an operation. */
const COST_OF_ERROR = 200;
const OWN_MATCHES = "_matches";
const TOO_MUCH = new Error(
  `it takes more than ${BUDGET.toLocaleString("en-US")} operations. Move the work into an activity`,
);

const ARITHMETIC: Record<string, (left: number, right: number) => number> = {
  "+": (left, right) => left + right,
  "-": (left, right) => left - right,
  "*": (left, right) => left * right,
  "/": (left, right) => left / right,
};

interface Evaluator {
  run(node: ASTNode, context: unknown): unknown;
}

interface Evaluation {
  readonly charges: ReadonlyMap<ASTNode, Charge>;
  readonly users: ReadonlyMap<ASTNode, ASTNode>;
  /** By the pattern. */
  readonly engines: ReadonlyMap<unknown, Engine>;
  spent: number;
  hasMetEncoded?: boolean;
}

/** The evaluation that is under way. They are synchronous, so there is only ever one. */
let current: Evaluation = { charges: new Map(), users: new Map(), engines: new Map(), spent: 0 };
let environment: Environment | undefined;

/** Throws if release 0.1.0 did not take the source. */
export function compileAsRevision1(source: string): Expression {
  environment ??= createEnvironment();
  const program = environment.parse(source);
  const nodes = nodesOf(program.ast);
  const [charges, users] = [chargesOf(nodes), usersOf(nodes)];
  const engines = redirectMatches(nodes, charges);
  const { error, type } = program.check();
  if (error) throw error;
  const names = SCOPE_NAMES.filter((name) => nodes.some(({ op, args }) => op === "id" && args === name));

  function evaluate(scope: Scope, meter: Meter): unknown {
    current = { charges, users, engines, spent: 0 };
    try {
      const value: unknown = program(Object.fromEntries(names.map((name) => [name, toCel(scope[name])])));
      spend(weightOf(value));
      return fromCel(value);
    } catch (cause) {
      const reason = reasonOf(current.spent > BUDGET ? TOO_MUCH : cause);
      // To the library it is a map, so its own message would mislead.
      const hint = current.hasMetEncoded && cause !== NEEDS_ENCODED ? ` One of its values ${IS_ENCODED}.` : "";
      throw new InvalidArgumentError(`The expression ${quote(source)} failed: ${reason}.${hint}`);
    } finally {
      meter.spent += Math.min(current.spent, BUDGET);
    }
  }
  const reads = { vars: fieldsOf("vars", nodes), steps: [...fieldsOf("steps", nodes), ...fieldsOf("actors", nodes)] };
  return { reads, mayBeCondition: type === "bool" || type === "dyn", evaluate };
}

function createEnvironment(): Environment {
  const created = new Environment({
    homogeneousAggregateLiterals: false,
    enableOptionalTypes: true,
    limits: { maxAstNodes: 1_000, maxDepth: 64 },
  });
  for (const name of SCOPE_NAMES) created.registerVariable(name, name === "now" ? "google.protobuf.Timestamp" : "dyn");
  // JSON has one kind of number, so a price may be 10 in one order and 9.5 in the next.
  for (const [sign, apply] of Object.entries(ARITHMETIC)) {
    for (const signature of [`int ${sign} double: double`, `double ${sign} int: double`]) {
      created.registerOperator(signature, (left, right) => apply(Number(left), Number(right)));
    }
  }
  created.registerFunction(`string.${OWN_MATCHES}(string): bool`, (text: string, pattern: string) =>
    current.engines.get(pattern)?.test(text),
  );
  // The library has no hook for costs, but hands its evaluator to each function. Every node passes through its `run`.
  created.registerFunction("_meter(): bool", function (this: Evaluator) {
    meterNodes(this);
    return true;
  });
  created.evaluate("_meter()");
  return created;
}

function meterNodes(evaluator: Evaluator): void {
  if (Object.hasOwn(evaluator, "run")) return;
  const run = evaluator.run.bind(evaluator);
  evaluator.run = (node, context) => {
    spend(1);
    try {
      const value = run(node, context);
      if (EncodedValue.exists) watchForEncoded(node, value);
      spend(current.charges.get(node)?.(value) ?? 0);
      return value;
    } catch (error) {
      current.spent += COST_OF_ERROR;
      throw error;
    }
  };
}

/** Sends each call of `matches` to our own function, since the library's always backtracks and cannot be replaced. */
function redirectMatches(nodes: readonly ASTNode[], charges: Map<ASTNode, Charge>): Map<unknown, Engine> {
  const byPattern = new Map<unknown, Engine>();
  for (const node of nodes) {
    if (node.op !== "rcall") continue;
    const [name, text, [pattern]] = node.args;
    if (name !== "matches" && name !== OWN_MATCHES) continue;
    const engine = engineFor(pattern);
    byPattern.set(pattern?.args, engine);
    charges.set(text, (value) => (typeof value === "string" ? engine.costOf(value) : 1));
    node.args[0] = OWN_MATCHES;
  }
  return byPattern;
}

function watchForEncoded(node: ASTNode, value: unknown): void {
  if (encodedBehind(value)) current.hasMetEncoded = true;
  const user = current.users.get(node);
  if (user) checkOperand(user, value);
}

function spend(units: number): void {
  current.spent += units;
  if (current.spent > BUDGET) throw TOO_MUCH;
}

function fieldsOf(name: string, nodes: readonly ASTNode[]): string[] {
  return nodes.flatMap((node) =>
    node.op === "." && node.args[0].op === "id" && node.args[0].args === name ? node.args[1] : [],
  );
}

/** Without the library's drawing of the source, which takes several lines. */
function reasonOf(error: unknown): string {
  return ((error as { summary?: string }).summary ?? messageOf(error)).replaceAll(OWN_MATCHES, "matches").slice(0, 300);
}
