// Walks the tree of an expression. The library's own evaluator cannot count its work, and knows no optionals.

import { type CelValue, celList, celMap, isCelList, isCelMap, isCelUint } from "@bufbuild/cel";
import { typeNamedBy } from "./check.js";
import { BUDGET, COST_OF_ERROR, costOfCall, costOfLookUp, TOO_MUCH, weightOf } from "./costs.js";
import { checkParts, PASSES_ON } from "./encoded.js";
import { checkInt, checkUint } from "./functions/numbers.js";
import { runMacro, toBoolean } from "./macros.js";
import { patternOf } from "./matching.js";
import { apply, overloadsOf, withLibrary } from "./overloads.js";
import type { Item, Node } from "./syntax.js";
import { contentOf, isKey, isOptional, type Key, optionalOf, textOfKey, typeNameOf } from "./values.js";

export type LookUp = (name: string) => CelValue | undefined;

/** One evaluation, and the work that it has taken. */
export class Evaluation {
  spent = 0;

  resultOf(tree: Node, lookUp: LookUp): CelValue {
    const value = withLibrary(() => this.run(tree, lookUp));
    this.spend(weightOf(value));
    return value;
  }

  spend(units: number): void {
    this.spent += units;
    if (this.spent > BUDGET) throw TOO_MUCH;
  }

  run(node: Node, lookUp: LookUp): CelValue {
    this.spend(1);
    switch (node.kind) {
      case "literal":
        return inRange(node.value);
      case "name":
        return nameIn(node, lookUp);
      case "select":
        return typeNamedBy(node, () => false) ?? this.#select(this.run(node.operand, lookUp), node.field, node.mode);
      case "list":
        return celList(node.items.flatMap((item) => this.#item(item, lookUp)));
      case "map":
        return this.#map(node, lookUp);
      case "macro":
        return runMacro(this, node, lookUp);
      case "call":
        return this.#call(node, lookUp);
    }
  }

  /** `||` and `exists` if `decisive` is true, or else `&&` and `all`. An error counts only if nothing decides. */
  decide<Part>(decisive: boolean, parts: Iterable<Part>, test: (part: Part) => boolean): boolean {
    let firstError: unknown;
    for (const part of parts) {
      try {
        if (test(part) === decisive) return decisive;
      } catch (error) {
        firstError ??= error;
        this.spend(COST_OF_ERROR);
      }
    }
    if (firstError) throw firstError;
    return !decisive;
  }

  #call(node: Node & { kind: "call" }, lookUp: LookUp): CelValue {
    const { name, isMethod, operands: nodes } = node;
    const operand = (index: number): CelValue => this.run(nodes[index] as Node, lookUp);
    if (name === "_||_" || name === "_&&_") {
      return this.decide(name === "_||_", nodes, (side) => toBoolean(this.run(side, lookUp)));
    }
    if (name === "_?_:_") return operand(toBoolean(operand(0)) ? 1 : 2);
    if (name === "_[_]" || name === "_[?_]") {
      return this.#select(operand(0), operand(1), name === "_[_]" ? "get" : "optional");
    }
    if (isMethod && nodes.length === 2 && (name === "or" || name === "orValue")) {
      const content = contentOf(operand(0));
      if (name === "or") return optionalOf(content === undefined ? contentOf(operand(1)) : content);
      return content === undefined ? operand(1) : content;
    }

    const operands = nodes.map((_, index) => operand(index));
    const types = operands.map((value) => (PASSES_ON.has(name) ? "dyn" : typeNameOf(value)));
    const [overload] = overloadsOf(name, isMethod, types);
    this.spend(costOfCall(name, operands));
    checkParts(node, operands);
    if (name !== "matches") return apply(overload as NonNullable<typeof overload>, operands);
    const text = operands[0] as string;
    const engine = patternOf(node)(text);
    this.spend(engine.costOf(text));
    return engine.test(text);
  }

  /** After an optional, the rest of a chain is optional too. */
  #select(operand: CelValue, key: CelValue, mode: "get" | "optional" | "has"): CelValue {
    const isChained = isOptional(operand);
    const container = isChained ? contentOf(operand) : operand;
    const value = container === undefined ? undefined : this.#partOf(container, key);
    if (mode === "has") return value !== undefined;
    if (mode === "optional" || isChained) return optionalOf(value);
    if (value !== undefined) return value;
    const shown = isKey(key) ? textOfKey(key).slice(0, 100) : `one of type ${typeNameOf(key)}`;
    throw new Error(
      isCelList(container) && typeof key === "bigint"
        ? `No such key: the index ${shown} is out of bounds`
        : `No such key: ${shown}`,
    );
  }

  #partOf(container: CelValue, key: CelValue): CelValue | undefined {
    const type = typeNameOf(container);
    if (!isKey(key) && typeof key !== "number") return undefined;
    this.spend(costOfLookUp(container, key));
    if (type === "map" && isCelMap(container)) return container.get(key);
    if (!isCelList(container) || typeof key === "string" || typeof key === "boolean") return undefined;
    const index = Number(isCelUint(key) ? key.value : key);
    return Number.isInteger(index) ? container.get(index) : undefined;
  }

  #item({ value: node, isOptional }: Item, lookUp: LookUp): CelValue[] {
    const given = this.run(node, lookUp);
    const value = isOptional ? contentOf(given) : given;
    return value === undefined ? [] : [value];
  }

  #map({ entries }: Node & { kind: "map" }, lookUp: LookUp): CelValue {
    const map = new Map<Key, CelValue>();
    const seen = new Set<unknown>();
    for (const entry of entries) {
      const key = this.run(entry.key, lookUp);
      if (!isKey(key)) throw new Error(`a key cannot be of type ${typeNameOf(key)}`);
      for (const value of this.#item(entry, lookUp)) {
        const identity = isCelUint(key) ? key.value : key;
        if (seen.has(identity)) throw new Error(`a map has the key ${textOfKey(key).slice(0, 100)} twice`);
        seen.add(identity);
        map.set(key, value);
      }
    }
    return celMap(map);
  }
}

function nameIn(node: Node & { kind: "name" }, lookUp: LookUp): CelValue {
  const variable = lookUp(node.name);
  const value = variable === undefined ? typeNamedBy(node, () => false) : variable;
  if (value === undefined) throw new Error(`Unknown variable: ${node.name}`);
  return value;
}

/** The parser takes any number of digits. */
function inRange(literal: CelValue): CelValue {
  if (typeof literal === "bigint") return checkInt(literal);
  return isCelUint(literal) ? checkUint(literal.value) : literal;
}
