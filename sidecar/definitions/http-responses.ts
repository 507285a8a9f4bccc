// Reads the response to an `http` step.

import { NonRetryableError } from "../../src/common/errors.js";
import { parseKeepingDigits } from "../../src/common/exact-numbers.js";
import { formatBytes } from "../../src/common/payload.js";
import { RetryAfterError } from "../../src/common/retry-after-error.js";
import type { ResponseFields } from "../../src/process/http-error.js";
import { excessIn } from "../heap-limits.js";
import type { Secrets } from "./secrets.js";

/** Of an error's body, so much is read, and so much is kept. A failure has 8 KiB for all its fields. */
const ERROR_BODY = { readBytes: 64 * 1024, readMillis: 5_000, keptBytes: 4 * 1024 };
const MAX_RETRY_AFTER_SECONDS = 86_400;

/** A status that is not accepted. Its fields are masked already. */
export class StatusError extends Error {
  constructor(readonly recorded: Error) {
    super(recorded.message);
  }
}

export async function readBody({ body, headers }: Response, limit: number): Promise<unknown> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body ?? []) {
    size += chunk.length;
    if (size > limit) throw new NonRetryableError(`The response is larger than ${formatBytes(limit)}.`);
    chunks.push(chunk);
  }
  try {
    return valueIn(new TextDecoder().decode(Buffer.concat(chunks)), headers);
  } catch (error) {
    if (error instanceof NonRetryableError) throw error;
    // The parser's message would quote a piece of the text, and a piece of a secret cannot be masked.
    throw new NonRetryableError("The response says that it is JSON, but is not.");
  }
}

export async function statusError(message: string, response: Response, secrets: Secrets): Promise<StatusError> {
  const { status } = response;
  const headers = [...response.headers].filter(([name]) => name !== "set-cookie");
  const fields: ResponseFields = {
    status,
    body: await readErrorBody(response, secrets),
    headerValues: secrets.mask(Object.fromEntries(headers)) as Record<string, string>,
  };
  const isTransient = status >= 500 || status === 408 || status === 429;
  const wait = isTransient ? retryAfterIn(response.headers) : undefined;
  const text = secrets.maskText(message);
  const error = wait === undefined ? new Error(text) : new RetryAfterError(text, wait);
  return new StatusError(Object.assign(error, { name: "HttpError", nonRetryable: !isTransient, ...fields }));
}

function valueIn(text: string, headers: Headers): unknown {
  if (!/^[^;]*[/+]json\s*(;|$)/i.test(headers.get("content-type") ?? "")) return text;
  const excess = excessIn("The response", text);
  if (excess) throw new NonRetryableError(excess.message);
  return text === "" ? null : parseKeepingDigits(text);
}

/** What is too long, or is not the JSON that it claims to be, comes as the start of its text. */
async function readErrorBody(response: Response, secrets: Secrets): Promise<unknown> {
  const { text, isWhole } = await readStart(response);
  if (!isWhole) return `${cut(secrets.maskStart(text))}…`;
  let value: unknown;
  try {
    value = secrets.mask(valueIn(text, response.headers));
    if (sizeOf(value) <= ERROR_BODY.keptBytes) return value;
  } catch {
    value = secrets.maskText(text);
    if (sizeOf(value) <= ERROR_BODY.keptBytes) return value;
  }
  return `${cut(typeof value === "string" ? value : JSON.stringify(value))}…`;
}

/** A body that breaks off or never ends must not hide the status. */
async function readStart({ body }: Response): Promise<{ text: string; isWhole: boolean }> {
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
  return seconds > 0 ? Math.min(seconds, MAX_RETRY_AFTER_SECONDS) : undefined;
}

/** Each of HTTP's three forms begins with the weekday, and is in GMT whether it says so or not. */
function timeIn(text: string): number {
  return /^[A-Z][a-z]{2}.*\d\d:\d\d:\d\d/.test(text) ? Date.parse(text.replace(/( GMT)?$/, " GMT")) : Number.NaN;
}
