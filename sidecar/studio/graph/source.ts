import { type Document, isCollection, isPair, type Node, parse, parseDocument, visit } from "yaml";
import { isRecord, type ProcessDefinition } from "../../../src/process/definition.js";

/** A definition's text, and what it says if that can be drawn. Its faults are for the sidecar to find. */
export interface Source {
  readonly text: string;
  readonly definition: ProcessDefinition | undefined;
}

const READING = { merge: true, logLevel: "error" } as const;
const WRITING = { lineWidth: 0, aliasDuplicateObjects: false };

export function readSource(text: string): Source {
  try {
    const value = parse(text, READING);
    return { text, definition: canBeDrawn(value) ? value : undefined };
  } catch {
    return { text, definition: undefined };
  }
}

/** Changes only what differs, so that the author's comments and order stay. */
export function rewrite({ text, definition: former }: Source, definition: ProcessDefinition): Source {
  const document = parseDocument(text, READING);
  try {
    patch(document, [], former, definition);
    if (isSame(document.toJS(), definition)) return { text: document.toString(WRITING), definition };
  } catch {
    // What changed lies behind an alias.
  }
  return {
    text: Object.assign(document, { contents: document.createNode(definition, WRITING) }).toString(WRITING),
    definition,
  };
}

function patch(document: Document, path: (string | number)[], before: unknown, after: unknown): void {
  if (isSame(before, after)) return;
  if (after === undefined) return void document.deleteIn(path);
  if (isRecord(before) && isRecord(after) && Object.keys(before).length > 0) {
    for (const key of new Set([...Object.keys(before), ...Object.keys(after)]))
      patch(document, [...path, key], before[key], after[key]);
  } else if (path.join() === "edges" && Array.isArray(before) && Array.isArray(after) && before.length > 0) {
    const kept = after.length < before.length ? before.filter((edge) => after.includes(edge)) : before;
    for (let at = before.length - 1; at >= 0; at--) if (!kept.includes(before[at])) document.deleteIn([...path, at]);
    for (const [at, edge] of after.entries()) patch(document, [...path, at], kept[at], edge);
  } else {
    const node = document.createNode(after, WRITING);
    document.setIn(path, path[0] === "edges" || path[0] === "metadata" ? withShortLines(node) : node);
  }
}

/** An edge, or a step's place, reads best on one line. */
function withShortLines(node: Node): Node {
  visit(node, {
    Collection(_, part) {
      part.flow = !part.items.some((item) => isCollection(isPair(item) ? item.value : item));
    },
  });
  return node;
}

function isSame(a: unknown, b: unknown): boolean {
  const sorted = (_: string, value: unknown): unknown =>
    isRecord(value) ? Object.fromEntries(Object.entries(value).sort(([x], [y]) => (x < y ? -1 : 1))) : value;
  return a === b || JSON.stringify(a, sorted) === JSON.stringify(b, sorted);
}

function canBeDrawn(value: unknown): value is ProcessDefinition {
  const hasTexts = (part: unknown, required: string[], optional: string[]): boolean =>
    isRecord(part) &&
    required.every((key) => typeof part[key] === "string") &&
    optional.every((key) => typeof (part[key] ?? "") === "string");
  return (
    isRecord(value) &&
    isRecord(value.steps) &&
    Object.values(value.steps).every((step) => hasTexts(step, ["type"], ["title"])) &&
    Array.isArray(value.edges) &&
    value.edges.every((edge) => hasTexts(edge, ["from", "to"], ["event", "function", "parameter", "when"]))
  );
}
