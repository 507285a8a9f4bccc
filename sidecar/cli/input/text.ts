import { createReadStream } from "node:fs";
import { InvalidArgumentError, messageOf, quote } from "../../../src/errors.js";
import { formatBytes } from "../../../src/payload.js";
import { note } from "../output/terminal.js";

export const STDIN = "-";

/** No sidecar can be set to take more, and an endless pipe must not fill the memory. */
const LARGEST_INPUT = 256 * 2 ** 20;
const REASONS: Record<string, string | undefined> = {
  ENOENT: "there is no such file",
  EISDIR: "it is a folder",
  EACCES: "permission is denied",
};

export function nameOfFile(path: string): string {
  return path === STDIN ? "standard input" : quote(path);
}

/** Reads a file or standard input, however an editor or a shell saved it. */
export async function readText(path: string): Promise<string> {
  if (path === STDIN && process.stdin.isTTY) note(["Reading standard input. End it with Ctrl-D."]);
  try {
    return decode(await readBounded(path === STDIN ? process.stdin : createReadStream(path))).replace(/\r\n?/g, "\n");
  } catch (cause) {
    const reason = REASONS[(cause as NodeJS.ErrnoException).code ?? ""] ?? messageOf(cause);
    throw new InvalidArgumentError(`Cannot read ${nameOfFile(path)}: ${reason}.`, { cause });
  }
}

async function readBounded(stream: AsyncIterable<Buffer>): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream) {
    size += chunk.length;
    if (size > LARGEST_INPUT) throw new Error(`it is larger than ${formatBytes(LARGEST_INPUT)}`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

function decode(bytes: Buffer): string {
  try {
    const text = new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
    if (!text.includes("\0")) return text;
  } catch {
    // Said below, in words that name the fix.
  }
  throw new Error("it is not text in UTF-8 or UTF-16. Save it as UTF-8");
}

/** By its byte-order mark, or by the zero byte of its first character. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  return (first === 0xfe && second === 0xff) || first === 0 ? "utf-16be" : "utf-8";
}
