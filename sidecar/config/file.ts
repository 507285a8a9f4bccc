import { closeSync, openSync, readSync } from "node:fs";
import {
  CST,
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  Lexer,
  LineCounter,
  Parser,
  parseDocument,
  visit,
  YAMLParseError,
} from "yaml";
import { InvalidArgumentError, LimitExceededError, messageOf, PerdureError, quote } from "../../src/common/errors.js";
import { formatBytes } from "../../src/common/payload.js";
import { decode, whyUnreadable } from "./encodings.js";

export interface FileLimits {
  readonly fileSize: number;
  readonly fileDepth: number;
}

const MAX_FAULTS = 100;
const MAX_TEXT_FILE_BYTES = 2 ** 20;
/** The parser takes a few microseconds for each, during which nothing else runs. */
const MAX_TOKENS = 300_000;
const MAX_ALIASES = 1_000;

export interface Position {
  line: number;
  column: number;
}

/** YAML or JSON that has been read, and still knows where each part of it stood. */
export interface ParsedData {
  /** Absent if there are faults. */
  readonly value: unknown;
  readonly document: Document;
  readonly faults: (Position & { message: string })[];
  /** Where the value at this path begins, or its key if it has one. For a value that is missing, the nearest around it. */
  positionOf(path: readonly (string | number)[]): Position;
}

/** The text of a line that has a fault, and what to say of it. */
export type Mistake = [RegExp, string];

/** Slips that come from pasting, which the parser has no good words for. */
const COMMON_MISTAKES: Mistake[] = [
  [/^\s*```/, "Remove the Markdown fence"],
  [/^\s*\/[/*]/, "A comment must begin with #"],
  [/\u00a0/, "Replace the non-breaking space with a plain one"],
];

/** Reads a YAML or JSON file, however an editor saved it. */
export function readDataFile(path: string, limits: FileLimits, ownMistakes: Mistake[] = []): unknown {
  return reading(path, () => {
    const { value, faults } = parseData(readBounded(path, limits.fileSize), limits, ownMistakes);
    if (faults[0]) throw new Error(`line ${faults[0].line}, column ${faults[0].column}: ${faults[0].message}`);
    return value;
  });
}

/** A secret or a certificate that a setting names. */
export function readTextFile(path: string): string {
  return reading(path, () => decode(readBounded(path, MAX_TEXT_FILE_BYTES)));
}

export function readBytes(path: string, limits: FileLimits): Buffer {
  return reading(path, () => readBounded(path, limits.fileSize));
}

/** Throws for what has no place in the text: a limit, an encoding, runaway aliases. The message completes "Cannot read it: ". */
export function parseData(source: string | Uint8Array, limits: FileLimits, ownMistakes: Mistake[] = []): ParsedData {
  if (Buffer.byteLength(source) > limits.fileSize) throw tooLarge(limits.fileSize);
  const text = (typeof source === "string" ? source.replace(/^\ufeff/, "") : decode(source)).replace(/\r\n?/g, "\n");
  checkTokens(text);
  checkDepth(text, limits.fileDepth);
  const lineCounter = new LineCounter();
  // The library's own messages quote the line, which may hold a password. Its search for equal keys is quadratic.
  const document = parseDocument(text, { prettyErrors: false, lineCounter, merge: true, uniqueKeys: false });
  const positionAt = (offset: number): Position => {
    const { line, col } = lineCounter.linePos(offset);
    return { line: Math.max(line, 1), column: Math.max(col, 1) };
  };
  const found = [
    ...document.errors,
    ...document.warnings,
    ...repeatedKeys(document),
    ...leadingComment(document),
  ].slice(0, MAX_FAULTS);
  const lines = found.length > 0 ? text.split("\n") : [];
  const mistakes = [...COMMON_MISTAKES, ...ownMistakes];
  const faults = found.map(({ pos, code, message }) => {
    const position = positionAt(pos[0]);
    const mistake = mistakes.find(([pattern]) => pattern.test(lines[position.line - 1] ?? ""))?.[1];
    const reason = code === "MULTIPLE_DOCS" ? "It holds more than one document" : (mistake ?? withoutValue(message));
    return { ...position, message: reason.replace(/\p{Cc}/gu, " ") };
  });
  const value: unknown = faults.length === 0 ? dataIn(document) : undefined;
  // What the parser finds after a slip only follows from it.
  const firstMistake = faults.findIndex(({ message }) => mistakes.some(([, advice]) => advice === message));
  if (firstMistake >= 0) faults.length = firstMistake + 1;
  return { value, document, faults, positionOf: (path) => positionAt(offsetOf(document, path)) };
}

function reading<Result>(path: string, read: () => Result): Result {
  try {
    return read();
  } catch (cause) {
    const Refusal = cause instanceof PerdureError ? LimitExceededError : InvalidArgumentError;
    throw new Refusal(`Cannot read ${quote(path)}: ${whyUnreadable(cause)}.`, { cause });
  }
}

function checkTokens(text: string): void {
  let count = 0;
  for (const _ of new Lexer().lex(text)) {
    if (++count > MAX_TOKENS) throw new LimitExceededError(`it has more than ${MAX_TOKENS} words and signs`);
  }
}

/** The library names an unknown alias or tag, which is most often a secret that begins with `*` or `!`. */
function withoutValue(message: string): string {
  return message.replace(/^(Unresolved (?:alias|tag)).*/s, "$1. If it is a value, put it in quotes");
}

function dataIn(document: Document): unknown {
  try {
    return document.toJS();
  } catch (error) {
    throw new Error(withoutValue(messageOf(error)));
  }
}

function tooLarge(limit: number): LimitExceededError {
  return new LimitExceededError(`it is larger than ${formatBytes(limit)} (limits.fileSize)`);
}

/** It counts as it reads, since a pipe has no size to ask for. */
function readBounded(path: string, limit: number): Buffer {
  const buffer = Buffer.allocUnsafe(limit + 1);
  const file = openSync(path, "r");
  try {
    let length = 0;
    for (let read = -1; read !== 0; length += read) {
      if (length > limit) throw tooLarge(limit);
      read = readSync(file, buffer, length, buffer.length - length, null);
    }
    return buffer.subarray(0, length);
  } finally {
    closeSync(file);
  }
}

/** After a comment in the style of JavaScript, a line of JSON is valid YAML: the two are one long text. */
function leadingComment({ contents }: Document): YAMLParseError[] {
  if (!isScalar(contents) || contents.type !== "PLAIN" || !/^\/[/*]/.test(String(contents.value))) return [];
  const [start = 0, end = 0] = contents.range ?? [];
  return [new YAMLParseError([start, end], "UNEXPECTED_TOKEN", "A comment must begin with #")];
}

/** It also counts the aliases, since each is looked up among all those before it. */
function repeatedKeys(document: Document): YAMLParseError[] {
  const repeated: YAMLParseError[] = [];
  let aliases = 0;
  visit(document, {
    Alias() {
      if (++aliases > MAX_ALIASES) throw new LimitExceededError(`it has more than ${MAX_ALIASES} aliases`);
    },
    Map(_, { items }) {
      const seen = new Set<unknown>();
      for (const { key } of items) {
        if (!isScalar(key) || repeated.length === MAX_FAULTS) continue;
        const [start = 0, end = 0] = key.range ?? [];
        if (seen.has(key.value))
          repeated.push(new YAMLParseError([start, end], "DUPLICATE_KEY", "Map keys must be unique"));
        seen.add(key.value);
      }
    },
  });
  return repeated;
}

function offsetOf(document: Document, path: readonly (string | number)[]): number {
  let node: unknown = document.contents;
  let offset = document.contents?.range?.[0] ?? 0;
  for (const step of path) {
    if (isAlias(node)) node = node.resolve(document);
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && String(key.value) === step) : undefined;
    node = isSeq(node) ? node.items[Number(step)] : pair?.value;
    const marker = pair?.key ?? node;
    if (!isNode(marker)) break;
    offset = marker.range?.[0] ?? offset;
  }
  return offset;
}

/** On the tokens and without recursion, so that the file is refused before it can overflow the stack. */
function checkDepth(text: string, maxDepth: number): void {
  let level = [...new Parser().parse(text)].flatMap((token) => (token.type === "document" ? (token.value ?? []) : []));
  for (let depth = 1; level.some(CST.isCollection); depth++) {
    if (depth > maxDepth)
      throw new LimitExceededError(`it is nested more than ${maxDepth} levels deep (limits.fileDepth)`);
    const items = level.filter(CST.isCollection).flatMap((collection): CST.CollectionItem[] => collection.items);
    level = items.flatMap(({ key, value }) => [key ?? [], value ?? []].flat());
  }
}
