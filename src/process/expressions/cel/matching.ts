import type { Engine } from "../../../patterns/engines.js";
import { re2Engines } from "../../../patterns/re2-pattern.js";
import type { Node } from "./syntax.js";

const patterns = new WeakMap<Node, (text: string) => Engine>();

/** That of a call of `matches`. It is written out, so that it is compiled once and no data can make it large. */
export function patternOf(call: Node & { kind: "call" }): (text: string) => Engine {
  const source = call.operands[1];
  if (source?.kind !== "literal" || typeof source.value !== "string") {
    throw new Error("matches() takes a pattern that is written out in the expression");
  }
  const pattern = patterns.get(call) ?? re2Engines(source.value);
  patterns.set(call, pattern);
  return pattern;
}
