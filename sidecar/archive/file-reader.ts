import { createReadStream } from "node:fs";
import { open } from "node:fs/promises";
import { pipeline } from "node:stream";
import { constants, createGunzip } from "node:zlib";
import { InvalidArgumentError } from "../../src/common/errors.js";
import { encodingOf, whyUnreadable } from "../config/encodings.js";
import { type ArchiveLine, FORMAT, type HeaderLine, VERSION } from "./format.js";

const GZIP_MAGIC = Buffer.from([0x1f, 0x8b]);
const HEADER_START = '{"record":"header"';

/** A line, with its number in the file. */
export type NumberedLine = ArchiveLine & { number: number };

/** The lines of one file, packed or not. One that is cut short is read as far as its lines are whole. */
export async function* readLines(path: string): AsyncGenerator<NumberedLine, void> {
  let [number, hasHeader] = [0, false];
  try {
    for await (const { text, isLast } of textLinesOf(await bytesOf(path))) {
      number++;
      if (text.trim() === "") continue;
      const line = parse(text);
      if (!line && isLast && (hasHeader || isCutHeader(text))) return;
      // Files may have been joined, so a header can come again.
      if (!hasHeader || line?.record === "header") checkHeader(line, number);
      if (!line) throw new Error(`line ${number} is no line of an archive`);
      const fault = faultIn(line);
      if (fault) throw new Error(`line ${number} has no valid ${fault}`);
      hasHeader = true;
      yield { ...line, number };
    }
  } catch (cause) {
    const isDamaged = (cause as NodeJS.ErrnoException).code?.startsWith("Z_");
    const reason = isDamaged ? `it is damaged (${whyUnreadable(cause)})` : whyUnreadable(cause);
    throw new InvalidArgumentError(`Cannot read ${quotePath(path)}: ${reason}.`, { cause });
  }
}

/** Never shortened, since files differ only at the end of their paths. */
export function quotePath(path: string): string {
  return JSON.stringify(path);
}

function parse(text: string): ArchiveLine | undefined {
  try {
    const line = JSON.parse(text);
    return typeof line?.record === "string" ? line : undefined;
  } catch {
    return undefined;
  }
}

function isCutHeader(text: string): boolean {
  return HEADER_START.startsWith(text.slice(0, HEADER_START.length)) && !text.includes("\r");
}

/** Names a field that the reader relies on, and that is missing or of another type. */
function faultIn(line: ArchiveLine): string | undefined {
  if (line.record !== "instance" && line.record !== "event") return undefined;
  if (!Number.isInteger(line.execution)) return "execution";
  if (line.record === "instance") return Number.isNaN(Date.parse(line.createdAt)) ? "createdAt" : undefined;
  return typeof (line.event as { type?: unknown } | undefined)?.type === "string" ? undefined : "event";
}

function checkHeader(line: ArchiveLine | undefined, number: number): void {
  const { format, version, tenant } = (line ?? {}) as Partial<HeaderLine>;
  if (format !== FORMAT || typeof tenant !== "string" || typeof version !== "number")
    throw new Error(`line ${number} is not the header that an archive begins with`);
  if (version !== VERSION)
    throw new Error(`it is in version ${version} of the archive's format, and this release reads version ${VERSION}`);
}

async function bytesOf(path: string): Promise<AsyncIterable<Buffer>> {
  const file = await open(path);
  const { buffer, bytesRead } = await file.read(Buffer.alloc(2), 0, 2, 0).finally(() => file.close());
  const bytes = createReadStream(path);
  if (!GZIP_MAGIC.subarray(0, bytesRead).equals(buffer.subarray(0, bytesRead))) return bytes;
  // This flush takes a missing end for no error. Errors reach the reader through the stream that is returned.
  return pipeline(bytes, createGunzip({ finishFlush: constants.Z_SYNC_FLUSH }), () => {});
}

/** Only a line feed ends a line. `isLast` marks what follows the last one. */
async function* textLinesOf(chunks: AsyncIterable<Buffer>): AsyncGenerator<{ text: string; isLast: boolean }, void> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let begun = "";
  for await (const chunk of chunks) {
    decoder ??= new TextDecoder(encodingOf(chunk), { fatal: true });
    const parts = decoder.decode(chunk, { stream: true }).split("\n");
    for (const part of parts.slice(0, -1)) {
      yield { text: begun + part, isLast: false };
      begun = "";
    }
    begun += parts.at(-1);
  }
  yield { text: begun, isLast: true };
}
