// Undoes the encodings in which text may hold a link or a secret field. What is compressed or encrypted stays so.

const ESCAPES =
  /(?:%(?:25){0,32}[\da-f]{2}){1,256}|\\{1,64}(?:u[\da-f]{4}|x[\da-f]{2}|["'/nr])|&(?:amp;){0,32}(?:#x[\da-f]{1,6}|#\d{1,7}|[a-z]{2,8});/gi;
const ENTITIES: Record<string, string> = {
  amp: "&",
  apos: "'",
  colon: ":",
  equals: "=",
  hyphen: "-",
  lowbar: "_",
  percnt: "%",
  quot: '"',
  underbar: "_",
};
/** Text is taken for quoted-printable if it has a soft line break or an escaped equals sign. */
const IS_QUOTED_PRINTABLE = /=\r?\n|=3D/;
const BASE64 = /(?<![\w+/-])[\w+/-]{12}[\w+/-]*/g;
const HEX = /(?<![\da-f])[\da-f]{20}[\da-f]*/gi;
/** What is left of decoded bytes: most are noise, since any run of letters is tried as base64. */
const READABLE = /[ -~\t\r\n]{9}[ -~\t\r\n]*[\x80-\xff]?/g;
const MAY_BE_ENCODED = /[%\\&=\n]|[\w+/-]{12}/;
const MAX_LAYERS = 12;
/** How much is decoded for one text, as a multiple of its length. */
const MAX_GROWTH = 16;

/** What may still be decoded for one answer. The search holds the sidecar's thread, so a crafted one must not take long. */
export class DecodingBudget {
  characters = 8 * 1024 * 1024;
}

/** Whether any decoding of the text passes the test. Text with too many layers to get through counts as passing. */
export function someDecoding(text: string, budget: DecodingBudget, test: (decoded: string) => boolean): boolean {
  if (!MAY_BE_ENCODED.test(text)) return false;
  let room = MAX_GROWTH * text.length;
  let layer = [text];
  for (let depth = 0; layer.length > 0; depth++) {
    layer = layer.flatMap(decodingsOf);
    for (const decoded of layer) {
      room -= decoded.length;
      budget.characters -= decoded.length;
      if (room < 0 || budget.characters < 0 || depth >= MAX_LAYERS || test(decoded)) return true;
    }
  }
  return false;
}

/** Escapes come first, since they may cut up a run of base64. */
function decodingsOf(text: string): string[] {
  const unescaped = fromQuotedPrintable(text).replace(ESCAPES, fromEscape);
  if (unescaped !== text) return [unescaped];
  const unwrapped = text.replace(/\r?\n/g, "");
  return [fromRuns(unwrapped, BASE64, "base64", 4), fromRuns(unwrapped, HEX, "hex", 2)].filter(Boolean);
}

function fromQuotedPrintable(text: string): string {
  if (!IS_QUOTED_PRINTABLE.test(text)) return text;
  return text.replace(/=(?:\r?\n|([\dA-F]{2}))/g, (_, code?: string) => (code ? characterOf(code, 16) : ""));
}

function fromEscape(found: string): string {
  if (found.startsWith("%")) return Buffer.from(found.replace(/%(?:25)*(?=[\da-f]{2})/gi, ""), "hex").toString();
  if (found.startsWith("\\")) {
    const code = found.replace(/^\\+/, "");
    return code.length > 1 ? characterOf(code.slice(1), 16) : code.replace(/[nr]/, "\n");
  }
  const name = found
    .toLowerCase()
    .replace(/^&(?:amp;)*(?=.)/, "")
    .slice(0, -1);
  if (name.startsWith("#")) return name[1] === "x" ? characterOf(name.slice(2), 16) : characterOf(name.slice(1), 10);
  return Object.hasOwn(ENTITIES, name) ? (ENTITIES[name] as string) : found;
}

function characterOf(code: string, radix: number): string {
  return String.fromCharCode(Number.parseInt(code, radix));
}

/** The encoded part may begin anywhere in a run, so the runs are decoded from every place in a group of characters. */
function fromRuns(text: string, pattern: RegExp, encoding: "base64" | "hex", groupLength: number): string {
  const runs = text.match(pattern);
  if (!runs) return "";
  // Zeros keep the runs apart, so that all are decoded in one call.
  const joined = runs.join(encoding === "hex" ? "0000" : "AAAA");
  const starts = Array.from({ length: groupLength }, (_, start) => start);
  return starts
    .flatMap((start) => Buffer.from(joined.slice(start), encoding).toString("latin1").match(READABLE) ?? [])
    .join(" ");
}
