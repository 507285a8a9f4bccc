// The tree of an expression.
//
// The library's parser has no optionals and no quoted fields, and turns each macro into a loop that takes quadratic
// time. So those are first respelt as something that it leaves alone, and are known again by their marks.

import { type CelValue, celUint, parse as parseStandard } from "@bufbuild/cel";
import { quote } from "../../../common/errors.js";
import { ESCAPED_STRING, RAW_STRING } from "../string-literals.js";

export type Node =
  | { kind: "literal"; value: CelValue }
  | { kind: "name"; name: string }
  /** `a.b`, `a.?b` or `has(a.b)`. */
  | { kind: "select"; operand: Node; field: string; mode: "get" | "optional" | "has" }
  /** Operators too, by their names in CEL, such as `_+_`. A method's target is its first operand. */
  | { kind: "call"; name: string; isMethod: boolean; operands: Node[] }
  | { kind: "list"; items: Item[] }
  | { kind: "map"; entries: (Item & { key: Node })[] }
  /** `target.name(variables, bodies)`, or `cel.bind(variable, target, body)`. */
  | { kind: "macro"; name: string; target: Node; variables: string[]; bodies: Node[] };

export interface Item {
  value: Node;
  /** Written with `?`, so it is left out if it has no value. */
  isOptional: boolean;
}

type Expr = NonNullable<ReturnType<typeof parseStandard>["expr"]>;
type Part<Case> = Extract<Expr["exprKind"], { case: Case }>["value"];

const COMMENT = /\/\/[^\n]*/;
const MEMBER_ACCESS = /\.\s*(?:(\?)\s*)?(?:([A-Za-z_]\w*)|`([\w./ -]+)`)/;
const BRACKET_OR_OPTIONAL = /[[{,]\s*\?|[()[\]{}]/;
const TOKEN = new RegExp(
  [RAW_STRING, ESCAPED_STRING, COMMENT, MEMBER_ACCESS, BRACKET_OR_OPTIONAL].map(({ source }) => source).join("|"),
  "gs",
);
const [MEMBER, OPTIONAL_MEMBER, OPTIONAL_ITEM] = ["__m", "__o", "__item"];
const NAMESPACES = new Set(["base64", "cel", "lists", "math", "optional", "strings", "url"]);
const MAX_NODES = 1_000;
const MAX_DEPTH = 64;

/** By the name and the number of arguments, how many of those are variables. */
const MACROS = new Map(
  Object.entries({
    "all/2": 1,
    "all/3": 2,
    "exists/2": 1,
    "exists/3": 2,
    "exists_one/2": 1,
    "exists_one/3": 2,
    "existsOne/2": 1,
    "existsOne/3": 2,
    "filter/2": 1,
    "map/2": 1,
    "map/3": 1,
    "sortBy/2": 1,
    "transformList/3": 2,
    "transformList/4": 2,
    "transformMap/3": 2,
    "transformMap/4": 2,
    "optMap/2": 1,
    "optFlatMap/2": 1,
  }),
);

export function parse(source: string): Node {
  const tree = new Reader().read(source);
  if (nodesOf(tree).length > MAX_NODES) throw new Error(`it has more than ${MAX_NODES} parts`);
  return tree;
}

export function nodesOf(tree: Node): Node[] {
  const nodes = [tree];
  for (const node of nodes) nodes.push(...childrenOf(node));
  return nodes;
}

export function childrenOf(node: Node): Node[] {
  switch (node.kind) {
    case "select":
      return [node.operand];
    case "call":
      return node.operands;
    case "list":
      return node.items.map(({ value }) => value);
    case "map":
      return node.entries.flatMap(({ key, value }) => [key, value]);
    case "macro":
      return [node.target, ...node.bodies];
    default:
      return [];
  }
}

class Reader {
  /** The names after dots. Each stands as its index. */
  readonly #members: string[] = [];

  read(source: string): Node {
    const text = this.#respell(source);
    let parsed: Expr | undefined;
    try {
      parsed = parseStandard(text).expr;
    } catch (error) {
      const offset = (error as { location?: { start: { offset: number } } }).location?.start.offset;
      if (offset === undefined) throw error;
      const rest = this.#restore(text.slice(offset)).trim();
      throw new Error(rest ? `it cannot be read from ${quote(rest.slice(0, 40))} on` : "it ends too soon");
    }
    return this.#node(parsed);
  }

  #respell(source: string): string {
    let depth = 0;
    return source.replace(TOKEN, (token, isOptional?: string, plain?: string, quoted?: string) => {
      if (/^[([{]/.test(token) && ++depth > MAX_DEPTH) throw new Error(`it is nested more than ${MAX_DEPTH} deep`);
      if (/^[)\]}]/.test(token)) depth--;
      if (token.startsWith("//")) return " ";
      if (/^[[{,]\s*\?$/.test(token)) return `${token[0]}${OPTIONAL_ITEM}?0:`;
      const name = plain ?? quoted;
      return name === undefined ? token : `.${isOptional ? OPTIONAL_MEMBER : MEMBER}${this.#members.push(name) - 1}_`;
    });
  }

  #restore(text: string): string {
    return text
      .replaceAll(`${OPTIONAL_ITEM}?0:`, "?")
      .replace(/__([mo])(\d+)_/g, (_, mark, index) => (mark === "o" ? "?" : "") + this.#members[Number(index)]);
  }

  #node(expr: Expr | undefined): Node {
    const part = expr?.exprKind;
    switch (part?.case) {
      case "constExpr":
        return { kind: "literal", value: literalOf(part.value) };
      case "identExpr":
        return { kind: "name", name: this.#restore(part.value.name) };
      case "selectExpr":
        return this.#select(part.value);
      case "callExpr":
        return this.#call(part.value);
      case "listExpr":
        return { kind: "list", items: part.value.elements.map((element) => this.#item(element)) };
      case "structExpr":
        return this.#map(part.value);
      default:
        throw new Error("it has a part that cannot be read");
    }
  }

  #select({ operand, field, testOnly }: Part<"selectExpr">): Node {
    const isOptional = field.startsWith(OPTIONAL_MEMBER);
    const mode = testOnly ? "has" : isOptional ? "optional" : "get";
    return { kind: "select", operand: this.#node(operand), field: this.#restore(field).replace("?", ""), mode };
  }

  #call({ function: spelling, target, args }: Part<"callExpr">): Node {
    const name = this.#restore(spelling);
    if (name === "_[_]") {
      const { value, isOptional } = this.#item(args[1]);
      return call(isOptional ? "_[?_]" : name, [this.#node(args[0]), value]);
    }
    const operands = args.map((argument) => this.#node(argument));
    if (!target) return call(name, operands);
    const receiver = this.#node(target);
    const count = MACROS.get(`${name}/${operands.length}`);
    if (count !== undefined) return macro(name, receiver, operands.slice(0, count), operands.slice(count));
    if (receiver.kind !== "name" || !NAMESPACES.has(receiver.name)) return call(name, [receiver, ...operands], true);
    return namespaced(`${receiver.name}.${name}`, operands);
  }

  #map({ messageName, entries }: Part<"structExpr">): Node {
    if (messageName) throw new Error(`there is no message type ${quote(this.#restore(messageName))}`);
    return {
      kind: "map",
      entries: entries.map(({ keyKind, value }) => {
        const key = this.#item(keyKind.case === "mapKey" ? keyKind.value : undefined);
        return { key: key.value, value: this.#node(value), isOptional: key.isOptional };
      }),
    };
  }

  #item(expr: Expr | undefined): Item {
    const [mark, , marked] = expr?.exprKind.case === "callExpr" ? expr.exprKind.value.args : [];
    const isOptional = mark?.exprKind.case === "identExpr" && mark.exprKind.value.name === OPTIONAL_ITEM;
    return { value: this.#node(isOptional ? marked : expr), isOptional };
  }
}

function call(name: string, operands: Node[], isMethod = false): Node {
  return { kind: "call", name, isMethod, operands };
}

function namespaced(name: string, operands: Node[]): Node {
  const [variable, value, body] = operands;
  if (name === "cel.bind" && variable && value && body && operands.length === 3) {
    return macro("bind", value, [variable], [body]);
  }
  if ((name === "math.least" || name === "math.greatest") && operands.length > 1) {
    return call(name, [{ kind: "list", items: operands.map((item) => ({ value: item, isOptional: false })) }]);
  }
  return call(name, operands);
}

function macro(name: string, target: Node, given: Node[], bodies: Node[]): Node {
  const variables = given.map((node) => {
    if (node.kind === "name") return node.name;
    throw new Error(`${name}() begins with the name of a variable`);
  });
  return { kind: "macro", name, target, variables, bodies };
}

function literalOf({ constantKind: constant }: Part<"constExpr">): CelValue {
  if (constant.case === "nullValue") return null;
  return constant.case === "uint64Value" ? celUint(constant.value) : (constant.value as CelValue);
}
