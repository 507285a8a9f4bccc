// Reads the response to an `http` step.

import { messageOf, PerdureError } from "../../src/common/errors.js";
import { parseKeepingDigits } from "../../src/common/exact-numbers.js";
import { formatBytes } from "../../src/common/payload.js";
import { RetryAfterError } from "../../src/common/retry-after-error.js";
import type { ResponseFields } from "../../src/process/http-error.js";
import { excessIn } from "../heap-limits.js";
import type { Secrets } from "./secrets.js";

/** Of an error's body, so much is read, and so much is kept. A failure has 8 KiB for all its fields. */
const ERROR_BODY = { readBytes: 64 * 1024, readMillis: 5_000, keptBytes: 4 * 1024 };
const MAX_RETRY_AFTER_SECONDS = 86_400;

interface BodyText {
  text: string;
  isWhole: boolean;
}

/** A response that is of no use to the step. Its fields are masked already. */
export class ResponseError extends Error {
  constructor(readonly recorded: Error) {
    super(recorded.message);
  }
}

/** The body of a response whose status is accepted. */
export async function readBody(response: Response, limit: number, secrets: Secrets): Promise<unknown> {
  const chunks: Uint8Array[] = [];
  const textSoFar = (): string => new TextDecoder().decode(Buffer.concat(chunks));
  const failure = (message: string, isWhole: boolean, isTransient = false): ResponseError => {
    const body = errorBodyOf({ text: textSoFar(), isWhole }, response.headers, secrets);
    return responseError(message, response, { body, isTransient }, secrets);
  };
  let size = 0;
  try {
    for await (const chunk of response.body ?? []) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > limit) break;
    }
  } catch (error) {
    throw failure(`The response broke off: ${messageOf((error as Error).cause ?? error)}`, false, true);
  }
  if (size > limit) throw failure(`The response is larger than ${formatBytes(limit)}.`, false);
  try {
    return valueIn(textSoFar(), response.headers);
  } catch (error) {
    if (error instanceof PerdureError) throw failure(error.message, false);
    // The parser's message would quote a piece of the text, and a piece of a secret cannot be masked.
    throw failure("The response says that it is JSON, but is not.", true);
  }
}

export async function statusError(message: string, response: Response, secrets: Secrets): Promise<ResponseError> {
  const { status, headers } = response;
  const body = errorBodyOf(await readStart(response), headers, secrets);
  const isTransient = status >= 500 || status === 408 || status === 429;
  return responseError(message, response, { body, isTransient }, secrets);
}

function responseError(
  message: string,
  { status, headers }: Response,
  { body, isTransient }: { body: unknown; isTransient: boolean },
  secrets: Secrets,
): ResponseError {
  const kept = [...headers].filter(([name]) => name !== "set-cookie");
  const headerValues = secrets.mask(Object.fromEntries(kept)) as Record<string, string>;
  const fields: ResponseFields = { status, body, headerValues };
  const wait = isTransient ? retryAfterIn(headers) : undefined;
  const text = secrets.maskText(message);
  const error = wait === undefined ? new Error(text) : new RetryAfterError(text, wait);
  return new ResponseError(Object.assign(error, { name: "HttpError", nonRetryable: !isTransient, ...fields }));
}

function valueIn(text: string, headers: Headers): unknown {
  if (!/^[^;]*[/+]json\s*(;|$)/i.test(headers.get("content-type") ?? "")) return text;
  const excess = excessIn("The response", text);
  if (excess) throw excess;
  return text === "" ? null : parseKeepingDigits(text);
}

/** What is too long, or is not the JSON that it claims to be, comes as the start of its text. */
function errorBodyOf({ text, isWhole }: BodyText, headers: Headers, secrets: Secrets): unknown {
  if (!isWhole) return `${cut(secrets.maskStart(text))}…`;
  let value: unknown;
  try {
    value = secrets.mask(valueIn(text, headers));
    if (sizeOf(value) <= ERROR_BODY.keptBytes) return value;
  } catch {
    value = secrets.maskText(text);
    if (sizeOf(value) <= ERROR_BODY.keptBytes) return value;
  }
  return `${cut(typeof value === "string" ? value : JSON.stringify(value))}…`;
}

/** A body that breaks off or never ends must not hide the status. */
async function readStart({ body }: Response): Promise<BodyText> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  const sink = new WritableStream<Uint8Array>({
    write(chunk) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > ERROR_BODY.readBytes) throw new RangeError("It is enough.");
    },
  });
  const reading = body?.pipeTo(sink, { signal: AbortSignal.timeout(ERROR_BODY.readMillis) }) ?? Promise.resolve();
  const isWhole = await reading.then(
    () => true,
    () => false,
  );
  return { text: new TextDecoder().decode(Buffer.concat(chunks)), isWhole };
}

function cut(text: string): string {
  let start = text.slice(0, ERROR_BODY.keptBytes);
  while (sizeOf(start) > ERROR_BODY.keptBytes) start = start.slice(0, start.length * 0.9);
  return start.toWellFormed();
}

function sizeOf(value: unknown): number {
  return Buffer.byteLength(JSON.stringify(value));
}

/** In seconds. A date counts from the server's own `Date`, since its clock may differ from ours. */
function retryAfterIn(headers: Headers): number | undefined {
  const given = headers.get("retry-after") ?? "";
  const now = timeIn(headers.get("date") ?? "") || Date.now();
  const seconds = /^\d+(\.\d+)?$/.test(given) ? Number(given) : (timeIn(given) - now) / 1_000;
  return Number.isNaN(seconds) ? undefined : Math.min(Math.max(seconds, 0), MAX_RETRY_AFTER_SECONDS);
}

/** Each of HTTP's three forms begins with the weekday, and is in GMT whether it says so or not. */
function timeIn(text: string): number {
  return /^[A-Z][a-z]{2}.*\d\d:\d\d:\d\d/.test(text) ? Date.parse(text.replace(/( GMT)?$/, " GMT")) : Number.NaN;
}
