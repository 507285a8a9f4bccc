// Decodes and encodes payloads through the endpoint that the user runs. It is never sent the user's credential.

import { encodedTextsIn, withDecoded } from "../../../src/common/encoded-json.js";
import { toast } from "../ui/Toasts.js";
import { isCodecChosen } from "./session.js";

/** Pages refresh every few seconds, and would ask for the same again. In characters. */
const MAX_REMEMBERED = 2 ** 24;
/** Not forms, triggers or definitions: what was decoded in one would be sent back readable when it is saved. */
const HOLDS_PAYLOADS = /^(\/live)?\/(instances|entities)\b/;
const TIMEOUT = 10_000;

let codecUrl: string | undefined;
let remembered = { texts: new Map<string, string>(), size: 0 };
let lastComplaint: string | undefined;

export function setCodecUrl(url: string | undefined): void {
  codecUrl = url?.replace(/\/$/, "");
}

export function hasCodec(): boolean {
  return codecUrl !== undefined;
}

export function usesCodec(): boolean {
  return hasCodec() && isCodecChosen();
}

/** What cannot be decoded is shown as it is stored. */
export async function decoded<Answer>(url: string, answer: Answer): Promise<Answer> {
  if (!usesCodec() || !HOLDS_PAYLOADS.test(url)) return answer;
  if (remembered.size > MAX_REMEMBERED) remembered = { texts: new Map(), size: 0 };
  const known = remembered;
  const wanted = encodedTextsIn(answer).filter((text) => !known.texts.has(text));
  try {
    const results = wanted.length > 0 ? await ask("decode", wanted) : [];
    for (const [index, text] of wanted.entries()) {
      const result = results[index];
      if (typeof result === "string") known.texts.set(text, result);
      else complain("The codec cannot decode a payload. It may lack its key.");
      known.size += text.length;
    }
  } catch (error) {
    complain((error as Error).message);
  }
  return withDecoded(answer, known.texts);
}

/** A payload to send, and the parameter that says so if it is encoded. It throws rather than let one go out readable. */
export async function outgoing(
  payload: unknown,
  isForDefinition = false,
): Promise<{ payload: unknown; encoded?: true }> {
  // A stored definition runs in the sidecar, which could not read it.
  if (!usesCodec() || isForDefinition || payload === undefined) return { payload };
  const [encoded] = await ask("encode", [JSON.stringify(payload)]);
  if (typeof encoded !== "string") throw new Error("The codec did not encode the payload.");
  return { payload: { encoded }, encoded: true };
}

async function ask(method: "encode" | "decode", texts: string[]): Promise<unknown[]> {
  const response = await fetch(`${codecUrl}/${method}`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ texts }),
    // For an endpoint that a team shares, behind a proxy that signs people in.
    credentials: "include",
    signal: AbortSignal.timeout(TIMEOUT),
  }).catch(() => {
    throw new Error(
      `The codec at ${codecUrl} cannot be reached. Run: perdure codec-server --codec FILE --origin ${location.origin}`,
    );
  });
  const body = await response.json().catch(() => undefined);
  if (response.ok && Array.isArray(body?.texts)) return body.texts;
  throw new Error(`The codec at ${codecUrl} answered ${response.status}. ${body?.detail ?? ""}`);
}

function complain(message: string): void {
  if (message !== lastComplaint) toast(message, "bad");
  lastComplaint = message;
}
