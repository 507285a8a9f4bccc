import { closeSync, openSync, readSync } from "node:fs";
import { CST, LineCounter, Parser, parseDocument } from "yaml";
import { InvalidArgumentError, LimitExceededError, messageOf, PerdureError, quote } from "../../src/errors.js";
import { formatBytes } from "../../src/payload.js";

export interface FileLimits {
  readonly fileSize: number;
  readonly fileDepth: number;
}

const REASONS: Record<string, string | undefined> = {
  ENOENT: "there is no such file",
  EISDIR: "it is a folder",
  EACCES: "permission is denied",
};

/** Slips that come from pasting, which the parser has no good words for. */
const SLIPS: [RegExp, string][] = [
  [/^\s*```/, "Remove the Markdown fence"],
  [/^\s*\/[/*]/, "A comment must begin with #"],
  [/\u00a0/, "Replace the non-breaking space with a plain one"],
];

/** Reads a YAML or JSON file, however an editor saved it. */
export function readDataFile(path: string, limits: FileLimits): unknown {
  try {
    return parse(decode(readBounded(path, limits.fileSize)), limits.fileDepth);
  } catch (cause) {
    const reason = REASONS[(cause as NodeJS.ErrnoException).code ?? ""] ?? messageOf(cause);
    const Refusal = cause instanceof PerdureError ? LimitExceededError : InvalidArgumentError;
    throw new Refusal(`Cannot read ${quote(path)}: ${reason}.`, { cause });
  }
}

/** It counts as it reads, since a pipe has no size to ask for. */
function readBounded(path: string, limit: number): Buffer {
  const buffer = Buffer.allocUnsafe(limit + 1);
  const file = openSync(path, "r");
  try {
    let length = 0;
    for (let read = -1; read !== 0; length += read) {
      if (length > limit) throw new LimitExceededError(`it is larger than ${formatBytes(limit)} (limits.fileSize)`);
      read = readSync(file, buffer, length, buffer.length - length, null);
    }
    return buffer.subarray(0, length);
  } finally {
    closeSync(file);
  }
}

function decode(bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    if (!text.includes("\0")) return text.replace(/\r\n?/g, "\n");
  } catch {
    // Said below, in words that name the fix.
  }
  throw new Error("it is not text in UTF-8 or UTF-16. Save it as UTF-8");
}

/** By its byte-order mark or, as the YAML standard says, by the zero byte of its first character. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  return (first === 0xfe && second === 0xff) || first === 0 ? "utf-16be" : "utf-8";
}

function parse(text: string, maxDepth: number): unknown {
  checkDepth(text, maxDepth);
  const lineCounter = new LineCounter();
  // The library's own messages quote the line, which may hold a password.
  const document = parseDocument(text, { prettyErrors: false, lineCounter, merge: true });
  const [fault] = [...document.errors, ...document.warnings];
  if (!fault) return document.toJS();
  const { line, col } = lineCounter.linePos(fault.pos[0]);
  const slip = SLIPS.find(([pattern]) => pattern.test(text.split("\n")[line - 1] ?? ""))?.[1];
  const reason = fault.code === "MULTIPLE_DOCS" ? "It holds more than one document" : (slip ?? fault.message);
  throw new Error(`line ${line}, column ${col}: ${reason.replace(/\p{Cc}/gu, " ")}`);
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
