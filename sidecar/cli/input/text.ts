import { createReadStream } from "node:fs";
import { InvalidArgumentError, quote } from "../../../src/common/errors.js";
import { formatBytes } from "../../../src/common/payload.js";
import { decode, whyUnreadable } from "../../config/encodings.js";
import { note } from "../output/terminal.js";

export const STDIN = "-";

/** No sidecar can be set to take more, and an endless pipe must not fill the memory. */
const MAX_INPUT_SIZE = 256 * 2 ** 20;

export function nameOfFile(path: string): string {
  return path === STDIN ? "standard input" : quote(path);
}

/** Reads a file or standard input, however an editor or a shell saved it. */
export async function readText(path: string): Promise<string> {
  if (path === STDIN && process.stdin.isTTY) note(["Reading standard input. End it with Ctrl-D."]);
  try {
    return decode(await readBounded(path === STDIN ? process.stdin : createReadStream(path)));
  } catch (cause) {
    throw new InvalidArgumentError(`Cannot read ${nameOfFile(path)}: ${whyUnreadable(cause)}.`, { cause });
  }
}

async function readBounded(stream: AsyncIterable<Buffer>): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream) {
    size += chunk.length;
    if (size > MAX_INPUT_SIZE) throw new Error(`it is larger than ${formatBytes(MAX_INPUT_SIZE)}`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
