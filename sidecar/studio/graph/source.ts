import {
  type Document,
  isCollection,
  isMap,
  isPair,
  isScalar,
  type Node,
  parse,
  parseDocument,
  stringify,
  visit,
} from "yaml";
import { wouldBeRounded } from "../../../src/common/exact-numbers.js";
import { isRecord, type ProcessDefinition } from "../../../src/process/definition.js";

/** A definition's text, and what it says if that can be drawn. Its faults are for the sidecar to find. */
export interface Source {
  readonly text: string;
  readonly definition: ProcessDefinition | undefined;
}

type Fields = Record<string, unknown>;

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
  for (const document of [parseDocument(text, READING), withoutAliases(parseDocument(text, READING))]) {
    try {
      patch(document, [], former, definition);
      if (isSame(document.toJS(), definition)) return { text: withAllDigits(document).toString(WRITING), definition };
    } catch {
      // What changed lies behind an alias, or is a key that was merged in.
    }
  }
  return { text: stringify(definition, WRITING), definition };
}

/** A long integer would be written back rounded, and the sidecar could no longer tell. */
function withAllDigits(document: Document): Document {
  visit(document, {
    Scalar(_, scalar) {
      const { value, source = "" } = scalar;
      if (value === Number(source) && wouldBeRounded(source)) scalar.value = BigInt(source);
    },
  });
  return document;
}

function withoutAliases(document: Document): Document {
  visit(document, { Alias: (_, alias) => document.createNode(alias.resolve(document)?.toJS(document), WRITING) });
  return document;
}

function patch(document: Document, path: (string | number)[], before: unknown, after: unknown): void {
  if (isSame(before, after)) return;
  if (after === undefined) return void document.deleteIn(path);
  if (isRecord(before) && isRecord(after) && Object.keys(before).length > 0) {
    const present = renameKeys(document.getIn(path), before, after);
    for (const key of new Set([...Object.keys(present), ...Object.keys(after)]))
      patch(document, [...path, key], present[key], after[key]);
  } else if (path.join() === "edges" && Array.isArray(before) && Array.isArray(after) && before.length > 0) {
    const kept = after.length < before.length ? before.filter((edge) => after.includes(edge)) : before;
    for (let at = before.length - 1; at >= 0; at--) if (!kept.includes(before[at])) document.deleteIn([...path, at]);
    for (const [at, edge] of after.entries()) patch(document, [...path, at], kept[at], edge);
  } else {
    const node = document.createNode(after, WRITING);
    document.setIn(path, path[0] === "edges" || path[0] === "metadata" ? withShortLines(node) : node);
  }
}

/** A new key that has the place and the value of one that is gone keeps its comments. Gives what the map now holds. */
function renameKeys(map: unknown, before: Fields, after: Fields): Fields {
  const newKeys = Object.keys(after);
  const entries = Object.entries(before).map(([key, value], at) => {
    const newKey = newKeys[at] ?? key;
    const isRenamed = !Object.hasOwn(after, key) && !Object.hasOwn(before, newKey) && isSame(value, after[newKey]);
    if (!isRenamed || !isMap(map)) return [key, value];
    const written = map.items.find((pair) => isScalar(pair.key) && pair.key.value === key)?.key;
    if (!isScalar(written)) return [key, value];
    written.value = newKey;
    return [newKey, value];
  });
  return Object.fromEntries(entries);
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
