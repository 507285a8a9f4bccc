import { MIMEType } from "node:util";
import type { FastifyRequest } from "fastify";
import { InvalidArgumentError, messageOf, quote } from "../../src/common/errors.js";
import { parseKeepingDigits } from "../../src/common/exact-numbers.js";
import { checkParseable, MAX_VALUES, tooManyValues } from "../heap-limits.js";
import { HttpError } from "./problems.js";

export interface Body {
  /** What JSON holds, the fields of a form, or text. `undefined` if it is empty. */
  readonly value: unknown;
  readonly text: string;
  readonly isForm: boolean;
}

const [FORM, MULTIPART] = ["application/x-www-form-urlencoded", "multipart/form-data"];
/** A field takes several times the memory of a value in JSON. */
const MAX_FIELDS = Math.floor(MAX_VALUES / 4);
const MARKS = { "utf-8": [0xef, 0xbb, 0xbf], "utf-16le": [0xff, 0xfe], "utf-16be": [0xfe, 0xff] };

/** `others` says how a body is read whose type is neither JSON nor a form. */
export async function readBody({ body, headers }: FastifyRequest, others: "asJson" | "asText"): Promise<Body> {
  const bytes = body as Buffer | undefined;
  if (!bytes?.length) return { value: undefined, text: "", isForm: false };
  const { "content-encoding": encoding = "identity" } = headers;
  if (encoding.toLowerCase() !== "identity")
    throw new HttpError(415, `A body in the encoding ${quote(encoding)} cannot be read. Send it as it is.`);
  const type = mediaTypeOf(headers["content-type"]);
  if (type?.essence === MULTIPART)
    return { value: await readMultipart(bytes, type), text: bytes.toString(), isForm: true };
  const charset = type?.params.get("charset") ?? "utf-8";
  const text = decodeText(bytes, charset);
  // curl calls whatever it sends a form, and no form begins as JSON does.
  const isForm = type?.essence === FORM && !/^\s*[[{"]/.test(text) && (others === "asText" || text.includes("="));
  if (isForm) return { value: fieldsOf(readForm(text, charset)), text, isForm };
  const isJson = others === "asJson" || type?.essence === FORM || isJsonType(type);
  return { value: isJson ? parseJson(text) : text, text, isForm };
}

export function mediaTypeOf(header: string | undefined): MIMEType | undefined {
  try {
    return header ? new MIMEType(header) : undefined;
  } catch {
    throw new HttpError(415, `The content type ${quote(header ?? "")} cannot be read.`);
  }
}

export function isJsonType(type: MIMEType | undefined): boolean {
  return /(^|\+)json$/.test(type?.subtype ?? "");
}

/** A byte-order mark wins over the charset, and is dropped. */
export function decodeText(bytes: Buffer, charset: string): string {
  const marked = Object.entries(MARKS).find(([, mark]) => mark.every((byte, at) => bytes[at] === byte))?.[0];
  const decoder = decoderFor(marked ?? charset);
  try {
    // In a stream, since Node's shortcut for a whole text reads windows-1252 as Latin-1.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    throw new InvalidArgumentError(
      `The body is not text in ${decoder.encoding}. If it is in another charset, name that in its content type.`,
    );
  }
}

/** A long integer becomes a string of its digits, since a webhook's sender cannot be asked to put it in quotes. */
export function parseJson(text: string): unknown {
  checkParseable("The body", text);
  try {
    return text.trim() ? parseKeepingDigits(text) : undefined;
  } catch (cause) {
    throw new InvalidArgumentError(`The body is not JSON: ${messageOf(cause).replace(/\p{Cc}/gu, " ")}`, { cause });
  }
}

/** A name that comes more than once has a list. */
export function fieldsOf(entries: Iterable<[string, string]>): Record<string, string | string[]> {
  const lists = new Map<string, string[]>();
  for (const [name, value] of entries) {
    if (!lists.get(name)?.push(value)) lists.set(name, [value]);
  }
  return Object.fromEntries([...lists].map(([name, list]) => [name, list.length > 1 ? list : String(list[0])]));
}

function decoderFor(charset: string): InstanceType<typeof TextDecoder> {
  try {
    return new TextDecoder(charset, { fatal: true });
  } catch {
    throw new HttpError(415, `The charset ${quote(charset)} is not known.`);
  }
}

/** Its escapes stand for bytes in its charset, and `URLSearchParams` knows only UTF-8. */
function readForm(text: string, charset: string): URLSearchParams {
  checkFormSize(text, "&");
  if (decoderFor(charset).encoding.startsWith("utf-")) return new URLSearchParams(text.trimEnd());
  checkFormSize(text, "%");
  const inUtf8 = (escapes: string): string =>
    encodeURIComponent(decodeText(Buffer.from(escapes.replaceAll("%", ""), "hex"), charset));
  return new URLSearchParams(text.trimEnd().replace(/(%[\da-f]{2})+/gi, inUtf8));
}

function checkFormSize(form: string | Buffer, separator: string): void {
  let count = 0;
  for (let at = form.indexOf(separator); at >= 0; at = form.indexOf(separator, at + 1)) {
    if (++count > MAX_FIELDS) throw tooManyValues("The form", MAX_FIELDS);
  }
}

async function readMultipart(bytes: Buffer, type: MIMEType): Promise<Record<string, string | string[]>> {
  checkFormSize(bytes, `--${type.params.get("boundary")}`);
  const form = await new Response(new Uint8Array(bytes), { headers: { "content-type": String(type) } })
    .formData()
    .catch((cause) => {
      throw new InvalidArgumentError("The body is not the multipart form that its content type says.", { cause });
    });
  return fieldsOf(
    [...form].map(([name, value]) => {
      if (typeof value === "string") return [name, value];
      throw new HttpError(415, `The field ${quote(name)} is a file. Store files elsewhere and send a reference.`);
    }),
  );
}
